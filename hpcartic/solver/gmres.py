"""What the solver needs of GMRES. It is preconditioned on the right, to see the true residual."""

from collections.abc import Callable
from typing import Protocol

from hpcartic.arrays import Floats

Map = Callable[[Floats], Floats]

RESTART = 100


class Krylov(Protocol):
    """An iterative solver over the ranks.

    Attributes:
        is_plain: Whether it is GMRES that first restarts after `RESTART` iterations.
    """

    name: str
    is_plain: bool

    def solve(
        self,
        matrix: Map,
        preconditioner: Map,
        rhs: Floats,
        *,
        target: float,
        max_iterations: int,
        monitor: Callable[[float], None],
        flexible: bool = False,
    ) -> tuple[Floats, str | None]:
        """Iterate from zero until the residual's norm is at most `target`. Collective.

        `monitor` gets that norm after each iteration. If it is `flexible` (Saad, 1993), the
        preconditioner need not be linear, and the vectors take twice the memory.

        Returns:
            This rank's part of the solution, and None or the reason for giving up.
        """

"""What every mobility engine offers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from hpcartic.arrays import Floats, Indices
from hpcartic.model.domain import GreensFunction

WhiteNoise = Callable[[Indices, int], Floats]  # (items, columns), the same on any ranks


@dataclass(frozen=True)
class Geometry(GreensFunction):
    """The Green's function and the blobs' radius, in an engine's units.

    Attributes:
        blob_radius: That of all blobs, or the least if each has its own.
        largest_radius: If each has its own, the largest; else None.
    """

    blob_radius: float = field(kw_only=True)
    largest_radius: float | None = field(default=None, kw_only=True)

    @property
    def unequal(self) -> bool:
        """Whether each blob has a radius of its own."""
        return self.largest_radius is not None

    @property
    def radius_range(self) -> tuple[float, float]:
        """The least radius and the largest."""
        return self.blob_radius, self.largest_radius or self.blob_radius


class Engine(Protocol):
    """One way to multiply by the blob mobility matrix M, in a fluid of unit viscosity.

    An engine is made as `Engine(geometry, tolerance, comm)`, where the tolerance bounds the
    relative 2-norm error of a product. Each rank passes its own blobs, perhaps none, and every
    method is collective. Arrays are checked, contiguous and left unchanged. Results are the same
    bit for bit whenever the arguments, ranks and threads are, whatever was computed before.

    The caller lifts blobs that overlap the wall to z = a and damps their loads and velocities, so
    an engine sees no blob below that height. It also changes the units, by powers of two, so that
    the least blob radius and the largest load are near 1.
    """

    name: str

    def set_positions(self, positions: Floats, radii: Floats | None = None) -> None:
        """Prepare for products with this rank's blobs at `positions` (n, 3), wrapped or not.

        They come with `radii` (n,) if the geometry's are unequal.
        """

    def apply(self, loads: Floats, tolerance: float) -> Floats:
        """Map forces (n, 3) to velocities, or forces and torques (n, 6) to velocities and spins.

        The tolerance is the engine's own or looser, and a looser product may be cheaper.
        """

    def flow(self, loads: Floats, targets: Floats, target_radius: float) -> Floats:
        """Give velocity and spin (half the vorticity), (m, 6), at this rank's `targets` (m, 3).

        The targets carry no load. They are points (radius 0) or blobs, whose radius is the
        blobs' own unless those are unequal.
        """

    def work(self) -> Floats:
        """Give each blob's share of a product's cost, (n,), counted in pair interactions."""


class PositiveSplit(NamedTuple):
    """M = A + B with A, B >= 0, as products with A and one draw of noise of covariance B."""

    multiply: Callable[[Floats, float], Floats]
    noise: Floats


# Gives a split from the blobs' positions, white noise, and the width of their loads. Collective.
Splitter = Callable[[Floats, WhiteNoise, int], PositiveSplit]


@dataclass(frozen=True)
class Offer:
    """What an engine can do, and at what cost. Each is listed in `registry.OFFERS`.

    Attributes:
        geometries: In words for a message, the geometries for which `supports` is true.
        tightest_tolerance: The engine is never made with a smaller one.
        seconds: Given the geometry, the tolerance and the numbers of blobs and of targets on all
            ranks, estimates the time of a flow at the targets, or of a product with forces if
            there are none. It is for one AVX2 core, since only its ratio to the others matters.
        create: Makes the engine from the geometry, the tolerance and the communicator.
        options: The keywords that `create` takes besides, which come from `Mobility`.
        torque_cost: How many times longer a product takes with torques.
        takes_norm: Whether `apply` takes as `norm` what is expected of the velocities.
        splitter: If the engine has a positive split of equal blobs, makes it in the caller's units,
            from their radius, the viscosity, periods, a tolerance, their number and the ranks.
    """

    name: str
    geometries: str
    supports: Callable[[Geometry], bool]
    tightest_tolerance: float
    seconds: Callable[[Geometry, float, int, int], float]
    create: Callable[..., Engine]
    options: tuple[str, ...] = ()
    torque_cost: float = 1.7
    takes_norm: bool = False
    splitter: Callable[..., Splitter] | None = None

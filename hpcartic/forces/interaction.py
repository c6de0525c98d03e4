"""What every force in `[interactions]` is."""

from collections.abc import Sequence
from typing import ClassVar

from hpcartic.forces.terms import Terms
from hpcartic.keys.expressions.formula import Tree
from hpcartic.keys.values import Keys
from hpcartic.model.configuration import Configuration
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population


class Interaction(Keys):
    """A force whose fields are its keys. A line in `registry.py` gives it a name."""

    # Whether bodies exert it on each other. It then adds to `Terms.virials`, where those are kept.
    is_between_pairs: ClassVar[bool] = False
    # Whether a case may have a list of its tables, whose forces then add up.
    may_repeat: ClassVar[bool] = False

    def check(self, fluid: Fluid) -> None:
        """Raise `InputError` if it makes no sense in this fluid."""

    def check_bodies(self, populations: Sequence[Population], fluid: Fluid, ranks: int) -> None:
        """Raise `InputError` if it makes no sense for these bodies, as they are placed."""

    def formulas(self) -> list[Tree]:
        """Give those that its keys hold as text, if they may depend on time."""
        return []

    def doubts(self, configuration: Configuration) -> dict[str, str]:
        """Give warnings, by kind, that its model is poor here. The watch asks. Collective."""
        return {}

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        """Add its part to the terms, as any `Force` does."""
        raise NotImplementedError

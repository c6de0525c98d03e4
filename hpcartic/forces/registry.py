"""The forces that a case can ask for in `[interactions]`, and that table itself."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    create_model,
    model_validator,
)

from hpcartic.base.registry import Registry
from hpcartic.errors import InputError
from hpcartic.forces.interaction import Interaction
from hpcartic.forces.lubrication.keys import LubricationSwitch
from hpcartic.keys.description import written_as
from hpcartic.keys.values import Flag, Keys, NonNegative

INTERACTIONS: Registry[type[Interaction]] = Registry(
    "hpcartic.forces",
    {
        "blob": "repulsion:BlobRepulsion",
        "wall": "repulsion:WallRepulsion",
        "body": "repulsion:BodyRepulsion",
        "firm": "firm:FirmRepulsion",
        "bonds": "bonds:Bonds",
        "dipoles": "dipoles:Dipoles",
        "potential": "potential:PairPotential",
    },
)


class _FixedKeys(Keys):
    """The keys of `[interactions]`: these, and a table for each force that is to act.

    Attributes:
        max_overlap: The fraction of the smaller diameter by which blobs of different assemblies may
            overlap during a step, and of a radius by which one may overlap the wall. By default
            there is no limit.
        self_contact: Whether that limit also holds within an assembly, but for bodies that a joint
            pins together.
        lubrication: Whether the drag of spheres in narrow gaps is corrected, or a table of how.
    """

    max_overlap: Annotated[NonNegative, Field(lt=1)] | None = None
    self_contact: Flag = False
    lubrication: LubricationSwitch = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.self_contact and self.max_overlap is None:
            raise InputError("'self_contact' needs the limit 'max_overlap', such as 0.1")
        return self

    def forces(self) -> Iterator[Interaction]:
        """Give those that the case has asked for."""
        return (force for _, force in self.named())

    def named(self) -> Iterator[tuple[str, Interaction]]:
        """Give each of those with its key, which several may share."""
        for key, value in self:
            for force in value if isinstance(value, tuple) else (value,):
                if isinstance(force, Interaction):
                    yield key, force


def _table(name: str) -> Any:
    def forms() -> list[Any]:
        kind: Any = INTERACTIONS[name]
        return [kind, tuple[kind, ...]] if kind.may_repeat else [kind]

    @written_as(forms)
    def validate(table: Any, info: ValidationInfo) -> Interaction | tuple[Interaction, ...]:
        kind: Any = INTERACTIONS[name]
        if kind.may_repeat and isinstance(table, list | tuple):
            return TypeAdapter(tuple[kind, ...]).validate_python(table, context=info.context)
        return kind.model_validate(table, context=info.context)

    return Annotated[Interaction, PlainValidator(validate)] | None, None


if TYPE_CHECKING:
    Interactions = _FixedKeys
else:
    _tables = {name: _table(name) for name in INTERACTIONS}
    Interactions = create_model("Interactions", __base__=_FixedKeys, __module__=__name__, **_tables)

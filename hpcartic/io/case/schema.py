"""The tables of a case. Most are declared beside what they set."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hpcartic.base.messages import shown, suggestion
from hpcartic.bodies.population import PopulationKeys
from hpcartic.bodies.tracers import TracerKeys
from hpcartic.errors import InputError
from hpcartic.forces.registry import Interactions
from hpcartic.forces.user_keys import UserForce
from hpcartic.io.case.legacy_keys import LegacyKeys
from hpcartic.keys.values import (
    Count,
    Flag,
    Keys,
    PathText,
    PositiveOrInfinite,
)
from hpcartic.model.fluid import FluidKeys
from hpcartic.solver.settings import THERMAL_TOLERANCE, SolverSettings
from hpcartic.stepping.settings import TimeSettings

FORMAT = 1


class OutputKeys(Keys):
    """Where frames go, how many steps lie between two, and what more they hold.

    Attributes:
        every: A frame is saved at each multiple of this step, besides the first and the last.
        blob_forces: Whether frames also hold each blob's force and torque.
        stress: Whether frames also hold the bulk stress.
        directory: The run's folder, unless `-o` gives one. By default, the case's name and
            `-output`.
    """

    every: Count = 1
    blob_forces: Flag = False
    stress: Flag = False
    directory: PathText | None = None


class CheckpointKeys(Keys):
    """How many steps, or minutes, lie between two checkpoints.

    Attributes:
        every: A checkpoint is written at each multiple of this step.
        minutes: And when so much wall time has passed since the last; `inf` for never.
    """

    every: Count | None = None
    minutes: PositiveOrInfinite = 10.0


class Case(Keys):
    """A validated case. It is complete in itself: the files that it named have been read.

    Attributes:
        format: The version of the case file.
        title: What reports call the case.
        fluid: The fluid, its boundaries and its background flow.
        time: The scheme and its steps. A case that is only solved needs none.
        solver: Tolerances and methods.
        interactions: Repulsions, lubrication and other forces between bodies.
        output: What is saved.
        checkpoint: How often the whole state is saved.
        legacy: Also write RigidMultiblobsWall's output files.
        population: The bodies: a table for each kind of assembly.
        force: Loads and slip from Python functions of your own.
        tracers: Points that move with the fluid.
    """

    format: Count = FORMAT
    title: str = ""
    fluid: FluidKeys = Field(default_factory=FluidKeys)
    time: TimeSettings = Field(default_factory=TimeSettings)
    solver: SolverSettings = Field(default_factory=dict, validate_default=True)
    interactions: Interactions = Field(default_factory=Interactions)
    output: OutputKeys = Field(default_factory=OutputKeys)
    checkpoint: CheckpointKeys = Field(default_factory=CheckpointKeys)
    legacy: LegacyKeys | None = None
    population: Annotated[tuple[PopulationKeys, ...], Field(min_length=1)]
    force: tuple[UserForce, ...] = ()
    tracers: TracerKeys | None = None

    @property
    def forces_alone(self) -> bool:
        """Whether slender bodies go without torques, unless they ask for them."""
        return self.legacy is not None

    @field_validator("solver")
    @classmethod
    def _tolerance_for_noise(cls, solver: SolverSettings, info: ValidationInfo) -> SolverSettings:
        is_thermal = "fluid" in info.data and info.data["fluid"].kT
        if not is_thermal or "tolerance" in solver.model_fields_set:
            return solver
        values = dict(solver, tolerance=THERMAL_TOLERANCE)
        return SolverSettings.model_construct(solver.model_fields_set, **values)

    @field_validator("population", "force", mode="before")
    @classmethod
    def _list_of_tables(cls, tables: Any, info: ValidationInfo) -> Any:
        if not isinstance(tables, list | tuple):
            key = info.field_name
            raise InputError(f"expected a list of tables; write [[{key}]], with two brackets")
        if info.field_name == "force":
            return tables
        return [
            {"name": f"population_{number}", **table} if isinstance(table, dict) else table
            for number, table in enumerate(tables)
        ]

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        seen = set()
        for population in self.population:
            if population.name in seen:
                raise InputError(f"two populations are called {shown(population.name)}")
            seen.add(population.name)
        return self

    @model_validator(mode="after")
    def _forces_have_populations(self) -> Self:
        names = [population.name for population in self.population]
        if sum(force.legacy is not None for force in self.force) > 1:
            raise InputError("force: only one of them can have the table 'legacy'")
        for number, force in enumerate(self.force):
            if force.population is not None and force.population not in names:
                raise InputError(
                    f"force.{number}.population: none is called {shown(force.population)}; "
                    f"{suggestion(force.population, names)}"
                )
        return self

"""The table `legacy` of a case, which `hpcartic.legacy` fills in and acts on."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal

from hpcartic.keys.values import Count, Flag, Keys, Number, PathText, list_of
from hpcartic.model.population import Population
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.memory import memory_of_a_rank, require_memory

# The original's keys that can still be set once its input has become a case, as in a checkpoint.
ALIASES = {
    "dt": "time.step",
    "n_steps": "time.steps",
    "n_save": "output.every",
    "solver_tolerance": "solver.tolerance",
    "output_name": "legacy.output_name",
    "save_clones": "legacy.save_clones",
    "user_defined_functions": "force.0.file",
    "blob_blob_cutoff": "force.0.legacy.blob_blob_cutoff",
    "body_body_cutoff": "force.0.legacy.body_body_cutoff",
}
_GRID_POINT_BYTES = 400
_Axis = Annotated[tuple[Number, Number, Count], list_of(3)]
Grid = Annotated[tuple[_Axis, _Axis, _Axis], list_of(3)]


class LegacyKeys(Keys):
    """The files that RigidMultiblobsWall would write, under its own names for the keys.

    Attributes:
        output_name: What their names begin with.
        save_clones: How poses are shared out among files.
        save_rotation: False repeats the first orientations in every frame, as the original does for
            free rollers.
        problem: The static scheme whose files are written, instead of taking steps.
        plot_velocity_field: With `problem`, the flow is written on the grid `[[x0, x1, nx], [y0,
            y1, ny], [z0, z1, nz]]`.
    """

    output_name: PathText = "run"
    save_clones: Literal["one_file_per_step", "one_file"] = "one_file_per_step"
    save_rotation: Flag = True
    problem: Literal["mobility", "resistance", "body_mobility"] | None = None
    plot_velocity_field: Grid | None = None

    def check(self, populations: Iterable[Population]) -> None:
        """Refuse a static scheme whose result could not be held in memory."""
        available = memory_of_a_rank(Communicator())
        if self.problem == "body_mobility":
            bodies = sum(population.body_count for population in populations)
            what = f"the body_mobility of {bodies} bodies"
            require_memory(8.0 * (6 * bodies) ** 2, available, what, "use fewer bodies")
        if self.plot_velocity_field is not None:
            points = math.prod(float(cells) for _, _, cells in self.plot_velocity_field)
            what = f"plot_velocity_field, with {points:.3g} points,"
            require_memory(_GRID_POINT_BYTES * points, available, what, "use a coarser grid")

"""RigidMultiblobsWall's static schemes: mobility, resistance and body_mobility."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.io.atomic import writing
from hpcartic.io.case import Case
from hpcartic.legacy.output import named, static_paths
from hpcartic.legacy.static import Grid, cell_centres, write_rows, write_velocity_field
from hpcartic.run.protection import check_not_input
from hpcartic.run.provenance import provenance_of
from hpcartic.simulation.simulation import Simulation
from hpcartic.solver.system import System


def solve_static(simulation: Simulation, case: Case, prefix: Path) -> None:
    """Solve the case's `legacy.problem`, and write its files from the root. Collective."""
    assert case.legacy is not None
    comm, problem, grid = simulation.comm, case.legacy.problem, case.legacy.plot_velocity_field
    tables = {}
    if problem == "body_mobility":
        tables["body_mobility.dat"] = _body_mobility(simulation.system())
    else:
        frame = simulation.frame() or []
        tables["force.dat"] = _by_body(frame, "forces")
        if problem == "mobility":
            tables["velocity.dat"] = _by_body(frame, "velocities")
    flow = None if grid is None else _flow_on(grid, simulation)
    with comm.together():
        if comm.is_root:
            with writing(prefix.parent):
                prefix.parent.mkdir(parents=True, exist_ok=True)
            for ending, rows in tables.items():
                write_rows(named(prefix, ending), rows)
            if grid is not None and flow is not None:
                write_velocity_field(named(prefix, "velocity_field.vtk"), grid, flow)


def solve_static_in_place(simulation: Simulation, case: Case, overwrite: bool) -> list[Path]:
    """Write a static scheme's files where the original does, and give the root their names."""
    if case.legacy is None or case.legacy.problem is None:
        return []
    comm, prefix = simulation.comm, Path(case.legacy.output_name)
    paths = static_paths(case.legacy, prefix) if comm.is_root else []
    taken = [path for path in paths if path.exists() and not overwrite]
    if taken:
        warn(f"{taken[0]} exists, so the scheme's files are not written; --overwrite replaces them")
    if comm.any(bool(taken)):
        return []
    with comm.together():
        for path in paths:
            check_not_input(path, provenance_of(case).files)
    solve_static(simulation, case, prefix)
    return paths


def _by_body(frame: Sequence[Mapping[str, Floats]], name: str) -> Floats:
    return np.concatenate([np.empty((0, 6)), *(each[name].reshape(-1, 6) for each in frame)])


def _body_mobility(system: System) -> Floats:
    """Give the root the matrix N, whose columns are the velocities under unit loads."""
    layout, comm = system.configuration.layout, system.solver.comm
    rows, size = 6 * layout.body_ids[:, None] + np.arange(6), 6 * int(comm.sum(layout.body_count))
    acts = np.array([1.0, 1, 0, 1, 1, 0]) if layout.fluid.in_plane else 1.0
    driven = system.solve(np.zeros_like(system.rhs)).velocities
    own = np.empty((rows.size, size))
    for column in range(size):
        solution = system.solve(system.operator.loads_alone(acts * (rows == column)))
        own[:, column] = (solution.velocities - driven).ravel()
    return comm.gather(own)[np.argsort(comm.gather(rows.ravel()))]


def _flow_on(grid: Grid, simulation: Simulation) -> Floats:
    """Give the root the velocity at each cell's centre, which is zero within solid surfaces."""
    comm = simulation.comm
    points = np.array_split(cell_centres(grid), comm.size)[comm.rank]
    in_fluid = simulation.problem.fluid.domain.distances(points) > 0
    velocities = np.zeros_like(points)
    velocities[in_fluid] = simulation.flow(points[in_fluid])[:, :3]
    return comm.gather(velocities)

"""The original's static schemes: mobility, resistance and body_mobility."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.io import atomic
from hpcartic.io.case.legacy_keys import Grid, LegacyKeys
from hpcartic.keys.text.tables import format_table
from hpcartic.legacy.output.names import named, static_paths
from hpcartic.simulation.simulation import Simulation
from hpcartic.solver.system import System


def solve_static(simulation: Simulation, keys: LegacyKeys, prefix: Path) -> None:
    """Solve `keys.problem`, and write its files from the root. Collective."""
    comm, problem, grid = simulation.comm, keys.problem, keys.plot_velocity_field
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
            for ending, rows in tables.items():
                with atomic.producing(named(prefix, ending)) as partial, partial.open("w") as file:
                    np.savetxt(file, rows, delimiter="  ")
            if grid is not None and flow is not None:
                _write_velocity_field(named(prefix, "velocity_field.vtk"), grid, flow)


def solve_static_in_place(
    simulation: Simulation, keys: LegacyKeys, overwrite: bool, check: Callable[[Path], None]
) -> list[Path]:
    """Write those files where the original does, unless `check` refuses one, and list them."""
    comm, prefix = simulation.comm, Path(keys.output_name)
    paths = static_paths(keys, prefix) if comm.is_root else []
    taken = [path for path in paths if path.exists() and not overwrite]
    if taken:
        warn(f"{taken[0]} exists, so the scheme's files are not written; --overwrite replaces them")
    if comm.any(bool(taken)):
        return []
    with comm.together():
        for path in paths:
            check(path)
    solve_static(simulation, keys, prefix)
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
    points = np.array_split(_cell_centres(grid), comm.size)[comm.rank]
    in_fluid = simulation.problem.fluid.domain.distances(points) > 0
    velocities = np.zeros_like(points)
    velocities[in_fluid] = simulation.flow(points[in_fluid])[:, :3]
    return comm.gather(velocities)


def _cell_edges(grid: Grid) -> list[Floats]:
    return [np.linspace(low, high, cells + 1) for low, high, cells in grid]


def _cell_centres(grid: Grid) -> Floats:
    """Give the points of `plot_velocity_field` in VTK's order, in which x varies fastest."""
    centres = [(edges[1:] + edges[:-1]) / 2 for edges in _cell_edges(grid)]
    z, y, x = np.meshgrid(*reversed(centres), indexing="ij")
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()])


def _write_velocity_field(path: Path, grid: Grid, velocities: Floats) -> None:
    """Write the velocities at the `_cell_centres`, as a rectilinear grid in VTK's text format."""
    edges = _cell_edges(grid)
    with atomic.producing(path) as partial, partial.open("w") as file:
        file.write("# vtk DataFile Version 2.0\nVelocity field\nASCII\nDATASET RECTILINEAR_GRID\n")
        file.write(f"DIMENSIONS {' '.join(str(len(along)) for along in edges)}\n")
        for axis, along in zip("XYZ", edges, strict=True):
            file.write(f"{axis}_COORDINATES {len(along)} double\n")
            file.write(format_table(along[None], counted=False))
        file.write(f"CELL_DATA {len(velocities)}\nVECTORS velocity double\n")
        file.write(format_table(velocities, counted=False))

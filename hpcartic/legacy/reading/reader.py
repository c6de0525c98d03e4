"""From a legacy input to a case, saying wherever the two programs would differ."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcartic.base.messages import located, warn
from hpcartic.errors import InputError, InputWarning
from hpcartic.io.case.document import case_from_document
from hpcartic.io.case.overrides import Override, key_and_value
from hpcartic.io.case.schema import Case
from hpcartic.keys.rows import Files
from hpcartic.keys.text import columns
from hpcartic.keys.text.files import read_lines
from hpcartic.legacy.reading.bodies import Group, Table, read_groups, read_table
from hpcartic.legacy.reading.lubrication import is_lubricated, lubrication_tables
from hpcartic.legacy.reading.options import Options
from hpcartic.legacy.reading.schemes import (
    Scheme,
    has_force_laws,
    has_radii,
    read_scheme,
    solver_tolerance,
)
from hpcartic.legacy.reading.user_functions import UserFunctions

_LIBRARIES = ("python", "C++", "numba", "pycuda")
_WITH_RADII = ("radii", "radii_python", "radii_numba", "radii_pycuda")
# Inputs ask for up to 1e-14, which suits the original's preconditioned residual but not a true one.
_TIGHTEST_TOLERANCE = 1e-12


def load_legacy(path: Path, overrides: Sequence[Override] = ()) -> Case:
    """Read a legacy project. An override may name one of its keys, or one of a case's."""
    theirs, ours = [], []
    for override in overrides:
        key, value = key_and_value(override)
        if "." in key or key in Case.model_fields:
            ours.append(override)
        else:
            theirs.append((key, " ".join(map(str, np.array(value, object).flat))))
    options = Options(read_lines(path), theirs)
    # After an error the reading goes on with made-up values, so its warnings may be untrue.
    with warnings.catch_warnings(record=True) as held:
        warnings.simplefilter("always", InputWarning)
        document = _document(options, overrides)
    options.raise_errors()
    for each in held:
        warnings.warn(each.message, stacklevel=2)
    with located(str(path)):
        return case_from_document(document, ours, Files(options.folders))


def _document(options: Options, overrides: Sequence[Override]) -> Table:
    """Give the case's tables, which mean nothing if the options then have errors."""
    scheme = read_scheme(options)
    functions = UserFunctions(
        options, scheme, [each for each in overrides if isinstance(each, str)]
    )
    settings = {
        "fluid": _fluid(options, scheme),
        "time": _time(options, scheme),
        "solver": _solver(options, scheme),
        "interactions": _interactions(options, scheme, functions.own_choices),
        "output": {"every": options.whole("n_save", least=1)},
        "legacy": _output(options, scheme),
    }
    groups = read_groups(options, scheme)
    populations = [_population(group, options, scheme) for group in groups]
    if len(groups) == len(options.bodies) or not options.errors:
        with options.collecting_errors():
            _add_given_rows(populations, [len(group.poses) for group in groups], options, scheme)
    if not (scheme.rollers or functions.are_run) and has_force_laws(options, scheme):
        _warn_of_spin(options)
    return {**settings, "population": populations, "force": functions.tables(groups)}


def _warn_of_spin(options: Options) -> None:
    if any(options.numbers("omega_one_roller", 3)):
        options.warn("omega_one_roller", "it is ignored, as it acts in _rollers schemes only")


def _fluid(options: Options, scheme: Scheme) -> Table:
    period = [max(side, 0.0) for side in options.numbers("periodic_length", 3)]
    wall = _has_wall(options, scheme)
    if period[2] if wall else any(period) and not all(period):
        mend = "above a wall, make the third 0" if wall else "with no wall, give all three or none"
        options.refuse("periodic_length", f"these periods are not supported; {mend}")
    elif any(period) and scheme.coupling == "all":
        theirs = "none in this scheme" if scheme.dense else "only the nearest ones"
        options.warn(
            "periodic_length",
            f"the flow is summed over all periodic images, where RigidMultiblobsWall sums "
            f"{theirs}, so results will differ somewhat",
        )
    return {
        "viscosity": options.positive("eta"),
        "blob_radius": options.positive("blob_radius"),
        "wall": wall,
        "period": period,
        "in_plane": _in_plane(options, scheme) and _all_are_free(options),
        "kT": scheme.kT,
        "coupling": scheme.coupling,
    }


def _domain(options: Options) -> str:
    return options.choice("domain", ("single_wall", "no_wall", "in_plane"))


def _in_plane(options: Options, scheme: Scheme) -> bool:
    return scheme.rollers and _domain(options) == "in_plane"


def _all_are_free(options: Options) -> bool:
    unheld = all(entry.key == "structure" for entry in options.bodies)
    return unheld and options.flag("free_kinematics")


def _has_wall(options: Options, scheme: Scheme) -> bool:
    domain = _domain(options)
    if scheme.rollers:
        return domain != "no_wall" or is_lubricated(options)
    product = "mobility_vector_prod_implementation"
    key = "mobility_blobs_implementation" if scheme.dense else product
    name = options.word(key)
    wall = not name.endswith("_no_wall")
    flow = f"the flow has {'a wall' if wall else 'no wall'}"
    if name.removesuffix("_no_wall") not in (*_LIBRARIES, *_WITH_RADII):
        options.warn(key, f"'{name}' is not known; as only the ending _no_wall counts, {flow}")
    if product in options and options.word(product).endswith("_no_wall") == wall:
        options.warn(product, f"{scheme.name} goes by {key} instead, so {flow}")
    if domain == "in_plane":
        options.warn("domain", "in_plane holds bodies in their plane in _rollers schemes only")
    elif "domain" in options and wall != (domain == "single_wall"):
        options.warn("domain", f"in {scheme.name} it is {key} that decides, so {flow}")
    return wall


def _time(options: Options, scheme: Scheme) -> Table:
    if scheme.static:
        return {}
    first, last = options.whole("initial_step"), options.whole("n_steps")
    if last < first:
        options.refuse("n_steps", f"{last} is before initial_step; it counts from step 0")
    step = options.positive("dt") if last or options.number("dt") else None
    keys = {"scheme": scheme.integrator, "step": step, "steps": last, "first_step": first}
    return keys | {"seed": options.whole("seed") if scheme.kT else 0}


def _solver(options: Options, scheme: Scheme) -> Table:
    tolerance = solver_tolerance(options, scheme)
    if tolerance >= 1:
        options.refuse("solver_tolerance", "expected a number below 1")
    return {
        "tolerance": max(tolerance, _TIGHTEST_TOLERANCE),
        "link_tolerance": max(options.positive("nonlinear_solver_tolerance"), _TIGHTEST_TOLERANCE),
    } | ({"correction": "dogbox"} if scheme.articulated and not scheme.kT else {})


def _interactions(options: Options, scheme: Scheme, own_choices: list[str]) -> Table:
    if not has_force_laws(options, scheme):
        return {}
    blobs, bodies = "blob_blob_force_implementation", "body_body_force_torque_implementation"
    more = {key: [options.word(key)] if key in own_choices else [] for key in (blobs, bodies)}
    laws = ("None", *_LIBRARIES, "tree_numba", "radii_numba", *more[blobs])
    between_blobs = options.choice(blobs, laws)
    between_bodies = options.choice(bodies, ("None", "python", *more[bodies])) == "python"
    if between_bodies and scheme.rollers:
        options.warn(bodies, f"it is ignored, as {scheme.name} has no body-body forces")
    wall = _repulsion(options, "_wall")
    blob = _repulsion(options) if between_blobs != "None" else None
    if has_radii(options, scheme):  # of the original's repulsions, only one knows of them
        for table in filter(None, [wall, None if between_blobs == "radii_numba" else blob]):
            table["blob_radius"] = options.positive("blob_radius")
    return {
        "wall": wall,
        "blob": blob,
        **(lubrication_tables(options, between_blobs != "None") if is_lubricated(options) else {}),
        "body": _repulsion(options) if between_bodies and not scheme.rollers else None,
    }


def _repulsion(options: Options, suffix: str = "") -> Table | None:
    strength = options.number(f"repulsion_strength{suffix}")
    if strength == 0:
        return None
    return {"strength": strength, "range": options.positive(f"debye_length{suffix}")}


def _output(options: Options, scheme: Scheme) -> Table:
    for key in ("save_blobs_mobility", "save_body_mobility", "call_HydroGrid"):
        if options.word(key) == "True" and not scheme.static:
            options.warn(key, "hpcartic does not write these files")
    return {
        "output_name": options.output_name,
        "save_clones": options.choice("save_clones", ("one_file_per_step", "one_file")),
        "save_rotation": scheme.articulated or not scheme.rollers or is_lubricated(options),
        "problem": scheme.name if scheme.static else None,
        "plot_velocity_field": _grid(options, scheme),
    }


def _grid(options: Options, scheme: Scheme) -> list[list[float]] | None:
    key = "plot_velocity_field"
    if options.is_none(key):
        return None
    if scheme.name not in ("mobility", "resistance"):
        options.warn(key, f"{scheme.name} ignores it; `hpcartic flow` gives the flow of any frame")
        return None
    if options.number("tracer_radius"):
        options.warn("tracer_radius", "it is ignored; the flow is given at points")
    numbers = options.numbers(key, 9)
    if not all(cells >= 1 and cells.is_integer() for cells in numbers[2::3]):
        options.refuse(key, "expected x0 x1 nx y0 y1 ny z0 z1 nz, with whole nx, ny, nz")
    return [numbers[0:3], numbers[3:6], numbers[6:9]]


def _population(group: Group, options: Options, scheme: Scheme) -> Table:
    model, fixed, where = group.model, group.entry.key == "obstacle", group.entry.where
    if scheme.name in ("resistance", "body_mobility"):
        if fixed or model.pop("joint", None):
            warn(f"{where}: {scheme.name} takes each of these as a body on its own")
        fixed = False
    elif model.get("joint") and not scheme.articulated:
        warn(
            f"{where}: the links are kept in full, which RigidMultiblobsWall does only in its "
            f"articulated_ schemes and not in {scheme.name}, so results will differ"
        )
    if scheme.rollers and fixed:
        warn(f"{where}: these are held still, where RigidMultiblobsWall would let them roll")
    elif scheme.rollers:
        _drive_rollers(model, options, scheme)
    return {
        "name": group.name,
        "model": model,
        "place": {"type": "poses", "bodies": group.poses},
        "weight": options.number("g") if has_force_laws(options, scheme) else 0.0,
        "fixed": fixed,
    }


def _drive_rollers(model: Table, options: Options, scheme: Scheme) -> None:
    bodies, spin = model.get("body", [model]), options.numbers("omega_one_roller", 3)
    if not options.flag("free_kinematics"):
        if scheme.articulated:
            cause = "the spin is prescribed, where RigidMultiblobsWall would apply a torque"
            options.warn("free_kinematics", cause)
        for body in bodies:
            body["spin"] = spin
    elif any(spin):
        drag = 8 * math.pi * options.number("eta") * math.prod([options.number("blob_radius")] * 3)
        torque = [drag * component for component in spin]
        model["load"] = [{"body": number, "torque": torque} for number in range(len(bodies))]
    if _in_plane(options, scheme) and not _all_are_free(options):
        options.warn(
            "domain",
            "RigidMultiblobsWall has in_plane for free rollers only; here a vertical force, "
            "which also drives a flow, holds each bead at its height",
        )
        held = {"type": "link", "arms": [[0, 0, 0], "start"], "directions": [[0, 0, 1]]}
        planes = [{**held, "bodies": [number, "laboratory"]} for number in range(len(bodies))]
        model["joint"] = [*model.get("joint", []), *planes]


def _add_given_rows(
    populations: list[Table], counts: list[int], options: Options, scheme: Scheme
) -> None:
    """Share out the six numbers a body that a static problem is given."""
    for key, problem in (("force_file", "mobility"), ("velocity_file", "resistance")):
        if scheme.name != problem and not options.is_none(key):
            options.warn(key, f"it is ignored, as only the scheme {problem} reads it")
    if scheme.name == "resistance":
        key, target, layout = "velocity_file", "velocities", columns.VELOCITIES
    elif scheme.name == "mobility" and not options.is_none("force_file"):
        key, target, layout = "force_file", "loads", columns.LOADS
    else:
        return
    rows = np.zeros((sum(counts), 6))
    if not options.is_none(key):
        path = options.find(options.word(key), options[key])
        # The original reshapes whatever it finds, so a body's numbers may take one row or two.
        layout = columns.Layout(layout.columns, (6, 3, rows.size))
        numbers, _ = read_table(path, layout, counted=None)
        if numbers.size != rows.size:
            found = f"{path} has {numbers.size} numbers"
            raise InputError(f"{found}; expected {layout.columns} for each of {len(rows)} bodies")
        rows = numbers.reshape(-1, 6)
    for population, share in zip(populations, np.split(rows, np.cumsum(counts)[:-1]), strict=True):
        population[target] = share

"""The lines `structure`, `obstacle` and `articulated`, each of which becomes a population."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import located, shown, warn
from hpcartic.errors import InputError
from hpcartic.keys.rows import finish_blobs, finish_numbers, finish_poses
from hpcartic.keys.text import columns, tables
from hpcartic.keys.text.files import find_file, read_lines
from hpcartic.legacy.output.names import frame_path
from hpcartic.legacy.reading.links import read_links
from hpcartic.legacy.reading.options import Entry, Options, file_names
from hpcartic.legacy.reading.schemes import Scheme, has_radii

Table = dict[str, Any]
# To the original, a comment never names columns.
read_table = partial(tables.read_table, counted=True, names_in_comments=False)

# Irrational fractions, so that no sample falls on a kink or a zero of a periodic stroke.
_FRACTIONS = np.modf(np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0]))[0]


@dataclass(frozen=True)
class Group:
    """What one line adds: the table of a model, and the poses of its copies' bodies."""

    entry: Entry
    name: str
    model: Table
    poses: Floats

    @property
    def stem(self) -> str:
        """The original's ID of these bodies, which another line may have too."""
        return PureWindowsPath(self.entry.files[1]).stem


def unread_files(entry: Entry) -> list[str]:
    """List the names on a line that the original passes over, unless a user's code reads them."""
    if entry.key == "articulated":
        return entry.files[4:]
    return [name for name in entry.files[2:] if not name.endswith(".slip")]


def read_groups(options: Options, scheme: Scheme) -> list[Group]:
    """Read every line's files, in the order in which the original numbers bodies."""
    groups: list[Group] = []
    for entry in options.bodies:
        with options.collecting_errors():
            group = _group(entry, [group.name for group in groups], options, scheme)
            if len(group.poses):
                groups.append(group)
            else:
                warn(f"{entry.where}: {entry.files[1]} holds no bodies, so this line is left out")
    if not (groups or options.errors):
        raise InputError(f"{options.path}: its .clones files hold no bodies")
    return groups


def whole_slip(entry: Entry, options: Options) -> Floats | None:
    """Give all rows of a line's slip file, if it has one."""
    path = _slip_file(entry, options)
    return None if path is None else read_table(path, columns.SLIP)[0]


def _slip_file(entry: Entry, options: Options) -> Path | None:
    slips = [name for name in entry.files[2:] if name.endswith(".slip")]
    names = entry.files[3:4] if entry.key == "articulated" else slips
    return options.find(names[-1], entry) if names else None


def _group(entry: Entry, taken: list[str], options: Options, scheme: Scheme) -> Group:
    is_articulated = entry.key == "articulated"
    if len(entry.files) < 2 + is_articulated:
        files = ".list_vertex, .clones and .const" if is_articulated else ".vertex and .clones"
        raise InputError(f"{entry.where}: expected the names of its {files} files")
    for name in unread_files(entry):
        warn(f"{entry.where}: {name} is ignored, as it is by RigidMultiblobsWall")
    name, model = _distinct_name(entry, taken), {}
    with options.collecting_errors():  # the poses may have one of their own
        model = (_assembly if is_articulated else _rigid_body)(entry, options, scheme)
    poses = _poses(entry, name, len(model.get("body", [model])), options)
    return Group(entry, name, model, poses)


def _distinct_name(entry: Entry, taken: list[str]) -> str:
    name = stem = PureWindowsPath(entry.files[1]).stem
    copy = 1
    while name in taken:
        copy += 1
        name = f"{stem}_{copy}"
    if name != stem:
        warn(f"{entry.where}: the output name '{stem}' is taken, so these bodies go by '{name}'")
    return name


def _poses(entry: Entry, name: str, bodies: int, options: Options) -> Floats:
    step = options.whole("initial_step")
    saved = str(frame_path(Path(options.output_name), name, step))
    if step == 0:
        path = options.find(entry.files[1], entry)
    elif entry.key != "articulated" or any((f / saved).is_file() for f in options.folders):
        path = options.find(saved, options["initial_step"])
    else:  # the original's users restart assemblies by naming the saved file themselves
        path = options.find(entry.files[1], entry)
        options.warn("initial_step", f"there is no {saved}, so these poses come from {path}")
    rows, lines = read_table(path, columns.POSES)
    if len(rows) % bodies:
        raise InputError(f"{path}: {len(rows)} bodies do not make whole assemblies of {bodies}")
    return finish_poses(rows, lines.where)


def _rigid_body(entry: Entry, options: Options, scheme: Scheme) -> Table:
    blobs, slip = (
        _blobs(options.find(entry.files[0], entry), options, scheme),
        _slip_file(entry, options),
    )
    return {"type": "rigid", **_bodies([blobs], slip, entry, scheme)[0]}


def _assembly(entry: Entry, options: Options, scheme: Scheme) -> Table:
    listing, _, constraints = entry.files[:3]
    links = read_links(options.find(constraints, entry), _sample_times(options))
    paths = _listed_files(options.find(listing, entry), options)
    if len(paths) != links.bodies:
        raise InputError(f"{links.where}: {links.bodies} bodies, but {listing} lists {len(paths)}")
    blobs = {path: _blobs(path, options, scheme) for path in dict.fromkeys(paths)}
    bodies = _bodies([blobs[path] for path in paths], _slip_file(entry, options), entry, scheme)
    return {"type": "custom", "body": bodies, "joint": links.joints}


def _sample_times(options: Options) -> list[float]:
    """Give times within the first steps and, since a run may be extended, over at least 100."""
    step, first = options.number("dt"), options.whole("initial_step")
    if step <= 0:
        return [float(fraction) for fraction in _FRACTIONS]
    spans = (10, max(options.whole("n_steps") - first, 100))
    return [step * (first + span * float(fraction)) for span in spans for fraction in _FRACTIONS]


def _listed_files(listing: Path, options: Options) -> list[Path]:
    lines = read_lines(listing)
    found: dict[str, Path] = {}
    paths = []
    for index, text in enumerate(lines.texts):
        name, *others = file_names(text) or [text]
        if index == 0 and others and not PureWindowsPath(name).suffix:
            continue  # a title
        if name not in found:
            with located(lines.where(index)):
                found[name] = find_file(name, (*options.folders, listing.parent))
        paths.append(found[name])
    return paths


def _blobs(path: Path, options: Options, scheme: Scheme) -> Floats:
    rows, lines = read_table(path, columns.BLOBS)
    if len(rows) == 0:
        raise InputError(f"{path}: a body needs at least one blob")
    if rows.shape[1] > 3 and np.any(rows[:, 3] != options.number("blob_radius")):
        if has_radii(options, scheme):
            return finish_blobs(rows, lines.where)
        if options.word(key := "blob_blob_force_implementation") == "radii_numba":
            options.refuse(
                key,
                f"the repulsion would have the radii of {path}, and the flow would not; give the "
                "flow them too, with mobility_vector_prod_implementation radii_numba, or use numba",
            )
        warn(
            f"{path}: its fourth column, of per-blob radii, is ignored, as it is by "
            f"RigidMultiblobsWall without a radii_* mobility_vector_prod_implementation; every "
            f"blob has the radius {options.word('blob_radius')}"
        )
    return finish_blobs(rows[:, :3], lines.where)


def _bodies(shapes: list[Floats], slip: Path | None, entry: Entry, scheme: Scheme) -> list[Table]:
    if scheme.rollers:
        if any(len(blobs) > 1 or blobs[:, :3].any() for blobs in shapes):
            warn(f"{entry.where}: in {scheme.name} each body is one blob, at its tracking point")
        if slip is not None:
            warn(f"{entry.where}: {scheme.name} has no slip, so {slip} is ignored")
        return [{"shape": "bead"} for _ in shapes]
    bodies: list[Table] = [{"shape": {"type": "blobs", "positions": blobs}} for blobs in shapes]
    if slip is not None and scheme.name != "body_mobility":
        rows = _slip(slip, [len(blobs) for blobs in shapes])
        for body, blobs in zip(bodies, shapes, strict=True):
            body["slip"] = rows[: len(blobs)]
    return bodies


def _slip(path: Path, blob_counts: list[int]) -> Floats:
    rows, lines = read_table(path, columns.SLIP)
    if len(rows) < max(blob_counts):
        raise InputError(f"{path} has {len(rows)} rows, for a body of {max(blob_counts)} blobs")
    if any(count != len(rows) for count in blob_counts):
        counts = shown(sorted(set(blob_counts))).strip("[]")
        warn(
            f"{path} has {len(rows)} rows, for bodies of {counts} blobs; as in "
            "RigidMultiblobsWall, each body takes its slip from the first rows"
        )
    return finish_numbers(rows, lines.where)

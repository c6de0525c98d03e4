"""What the files are called, and where they go."""

import re
from pathlib import Path

from hpcartic.io.case.legacy_keys import LegacyKeys

_FOLDER_SUFFIX = ".hpcartic"
INDEX = "legacy-frames.txt"

_STATIC_FILES = {
    "mobility": ("velocity.dat", "force.dat"),
    "resistance": ("force.dat",),
    "body_mobility": ("body_mobility.dat",),
}
_OUTPUT = re.compile(
    r".*\.(config(\.before-\d+)?|\d{8,}\.clones|bodies_info|velocity_field\.vtk"
    r"|(velocity|force|body_mobility)\.dat)((\.\d+)?\.replaced)?"
)


def own_folder(keys: LegacyKeys) -> Path:
    """Give the default folder of a run, for all that the original does not write."""
    return Path(keys.output_name + _FOLDER_SUFFIX)


def prefix_for(keys: LegacyKeys, folder: Path) -> Path:
    """Give `output_name` with its folder: beside a run's default folder, inside any other."""
    default = own_folder(keys).name
    spellings = (folder, folder.resolve())  # the folder may be given as "."
    parent = next((path.parent for path in spellings if path.name == default), folder)
    return parent / default.removesuffix(_FOLDER_SUFFIX)


def named(prefix: Path, ending: str) -> Path:
    """Give the file `<output_name>.<ending>`."""
    return Path(f"{prefix}.{ending}")


def frame_path(prefix: Path, population: str, step: int) -> Path:
    """Give the file that holds one frame of a population."""
    return named(prefix, f"{population}.{step:08d}.clones")


def static_paths(keys: LegacyKeys, prefix: Path) -> list[Path]:
    """List the files of a static scheme; for any other there are none."""
    if keys.problem is None:
        return []
    flow = ["velocity_field.vtk"] if keys.plot_velocity_field else []
    return [named(prefix, ending) for ending in (*_STATIC_FILES[keys.problem], *flow)]


def is_legacy_output(path: Path) -> bool:
    """Tell whether a file is one of those that lie beside the `bodies_info` of their run."""
    if not path.is_file() or not _OUTPUT.fullmatch(path.name):
        return False
    prefixes = (path.name[:place] for place, mark in enumerate(path.name) if mark == ".")
    return any(path.with_name(f"{prefix}.bodies_info").exists() for prefix in prefixes)

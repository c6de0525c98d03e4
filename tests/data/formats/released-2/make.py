"""Store what release c2325d2 offers: small runs, how it continues them, and its interface.

Run it in this folder, with the Python of that release, and the folder of its manual as argument.
"""

import contextlib
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import hpcartic

FIRST = Path(__file__).resolve().parents[1] / "released"


def store_run(source):
    folder = Path(source.stem)
    hpcartic.run_case(hpcartic.load_case(source, {"time.steps": 3}), folder)
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch) / "run")
        summary = hpcartic.run_case(
            hpcartic.load_case(source, {"time.steps": 6}), copy, resume=True
        )
        run = hpcartic.Trajectory(copy)
        return {
            "poses": {name: each.poses[-1].tolist() for name, each in run.populations.items()},
            "tracers": run.tracers and run.tracers.positions[-1].tolist(),
            "warnings": summary["warnings"],
        }


def imports(manual):
    """Give the names that the manual imports or describes, by module."""
    text, found = "\n".join(page.read_text() for page in manual.rglob("*.md")), {}
    imported = re.findall(r"^from (hpcartic\S*) import (.+)", text, re.MULTILINE)
    for module, names in imported + re.findall(r"<!-- python: (\S+)\.(\w+) -->", text):
        found[module] = sorted({*found.get(module, ()), *names.split(", ")})
    return dict(sorted(found.items()))


if __name__ == "__main__":
    first = runpy.run_path(str(FIRST / "make.py"))
    write = first["write"]
    write("ends.json", {each.name: store_run(each) for each in sorted(Path().glob("*.toml"))})
    write("imports.json", imports(Path(sys.argv[1])))
    write("commands.json", first["commands"]())
    with contextlib.chdir(FIRST):
        names = first["names"]()
    write("names.json", names)

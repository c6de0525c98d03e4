"""Write hpcartic/legacy/reading/shipped*.txt from the history of a clone of RigidMultiblobsWall.

    python scripts/fingerprint_original.py CLONE [COMMIT]

Run it after a change to legacy/reading/fingerprints.py, or to follow a newer commit. Nothing of the
clone is executed.
"""

import ast
import subprocess
import sys
import textwrap
from functools import cache
from pathlib import Path

from hpcartic.legacy.functions.source import parse
from hpcartic.legacy.reading import fingerprints
from hpcartic.legacy.reading.fingerprints import fingerprint, functions_of

SCRIPTS = ("multi_bodies/multi_bodies.py", "multi_bodies/multi_bodies_utilities.py")
INTEGRATORS = tuple(
    f"quaternion_integrator/quaternion_integrator_{name}.py" for name in ("multi_bodies", "rollers")
)
FORCES = tuple(
    f"multi_bodies/{name}.py"
    for name in ("multi_bodies_functions", "forces_numba", "forces_pycuda")
)
FILES = (*SCRIPTS, *INTEGRATORS, *FORCES, *fingerprints.LIBRARIES)
# Examples of the lubrication program, each with its functions that hold a law which we lack.
FIRM = {"Uniform_Rollers": (), "Colloidal_Sheets": ("blob_blob_force",)}
# Releases with other laws than the last have other physics, so their force files do not count.
LAWS = (
    *("blob_external_force", "blob_blob_force"),
    *("bodies_external_force_torque", "body_body_force_torque"),
)


def main(clone: str, last: str = "ed1b899") -> None:
    def git(*words: str) -> str:
        done = subprocess.run(["git", "-C", clone, *words], capture_output=True, check=True)
        return done.stdout.decode(errors="replace")

    @cache
    def tree_of(blob: str) -> ast.Module:
        return parse(git("cat-file", "blob", blob)) or ast.Module([], [])

    def files_at(commit: str) -> dict[str, str]:
        rows = git("ls-tree", commit, *FILES).splitlines()
        return {path: blob for _, _, blob, path in map(str.split, rows)}

    @cache
    def laws_of(blob: str) -> set[int]:
        return {fingerprint(f) for name, f in functions_of(tree_of(blob)).items() if name in LAWS}

    laws, versions = laws_of(files_at(last)[FORCES[0]]), set()
    for commit in git("rev-list", last, "--", *FILES).split():
        files = files_at(commit)
        has_the_laws = FORCES[0] in files and laws_of(files[FORCES[0]]) == laws
        versions |= {each for each in files.items() if has_the_laws or each[0] not in FORCES}
    numbers = set()
    for path, blob in versions:
        pieces = list(functions_of(tree_of(blob)).values())
        for statement in fingerprints.physical_statements(tree_of(blob)) * (path in SCRIPTS):
            fingerprints.take_further_arguments(statement)
            pieces.append(statement)
        numbers |= set(map(fingerprint, pieces))
    write(fingerprints.SHIPPED, numbers)
    print(f"{len(numbers)} fingerprints of {len(versions)} versions of files")
    firm = set()
    for example, foreign in FIRM.items():
        tree = tree_of(
            f"{last}:Lubrication/Lubrication_Examples/{example}/multi_bodies_functions.py"
        )
        firm |= {fingerprint(f) for name, f in functions_of(tree).items() if name not in foreign}
    write(fingerprints.SHIPPED_FIRM, firm)


def write(path: Path, numbers: set[int]) -> None:
    words = " ".join(f"{number:08x}" for number in sorted(numbers))
    path.write_text(textwrap.fill(words, 100) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])

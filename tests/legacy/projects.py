"""Small legacy projects, written on the spot."""

from pathlib import Path

CASES = Path(__file__).parents[1] / "data/cases"
TETRAHEDRON = "4\n1 1 1\n1 -1 -1\n-1 1 -1\n-1 -1 1\n"
FILES = {
    "body.vertex": TETRAHEDRON,
    "blob.vertex": "1\n0 0 0\n",
    "free.clones": "2\n0 0 4 1 0 0 0\n5 1 5 1 0 1 0\n",
    "post.clones": "1\n0 7 4 1 0 0 0\n",
    "pair.list_vertex": "body.vertex\nbody.vertex\n",
    "pair.clones": "2\n0 -9 4 1 0 0 0\n4 -9 4 1 0 0 0\n",
    "pair.const": "2\n1\n0 1 2 0 0 -2 0 0\n",
}
FREE = "structure body.vertex free.clones\n"
BEADS = "structure blob.vertex free.clones\n"
POST = "obstacle body.vertex post.clones\n"
PAIR = "articulated pair.list_vertex pair.clones pair.const\n"
ARTICULATED = "scheme articulated_deterministic_midpoint\n"


def write_project(folder, text, **files):
    """Write input.dat with the usual files, and others as in `pair_const="..."`."""
    named = {".".join(name.split("_", 1)): content for name, content in files.items()}
    for name, content in {**FILES, **named, "input.dat": text}.items():
        (folder / name).write_text(content)
    return folder / "input.dat"

"""A small legacy case for tests of whole runs, and ways to compare what runs have written."""

import json
from pathlib import Path

import numpy as np

from hpcartic.base import lazy
from hpcartic.io import slabs, tables
from hpcartic.io.case import load_case
from hpcartic.io.trajectory import Trajectory

INPUT = Path(__file__).parent.parent / "data" / "cases" / "filaments_blob" / "input.dat"
SCHEMES = ["euler", "midpoint", "adams-bashforth"]
ARRAYS = ["poses", "velocities", "forces", "link_forces", "power"]


def small_case(steps, *overrides):
    """Four settling filaments of 15 beads, with a frame at every second step."""
    settings = [f"time.steps={steps}", "output.every=2", "solver.tolerance=1e-9", *overrides]
    return load_case(INPUT, settings)


def treat_all_as_large(assign=setattr):
    """Make a small case's arrays lazy and its output go in slabs, to a file that has to grow."""
    assign(lazy, "BATCH_BYTES", 100)
    assign(slabs, "SLAB_BYTES", 300)
    assign(tables, "_FIRST_BYTES", 1)


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def checkpoint_steps(folder):
    return sorted(int(path.stem[-8:]) for path in Path(folder).glob("checkpoint-0*.h5"))


def contents(folder):
    """Every file in a folder, to show that nothing has touched it."""
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def legacy_frames(folder):
    paths = [*Path(folder).glob("*.config"), *Path(folder).glob("*.clones")]
    return {path.name: path.read_text() for path in paths}


def assert_same_run(folder, reference, tolerance=0.0):
    """Require the same frames, each once; without a tolerance, the same bits in every format."""
    found, expected = Trajectory(folder), Trajectory(reference)
    assert found.steps.tolist() == expected.steps.tolist()
    assert found.history["step"].tolist() == expected.history["step"].tolist()
    for name, population in expected.populations.items():
        for array in ARRAYS:
            wanted = getattr(population, array)
            bound = tolerance * np.abs(wanted).max(initial=0)
            np.testing.assert_allclose(getattr(found.populations[name], array), wanted, 0, bound)
    assert summary(folder)["status"] == "finished"
    assert len(summary(folder)["step_seconds"]) == summary(reference)["steps"]
    assert legacy_frames(folder).keys() == legacy_frames(reference).keys()
    if not tolerance:
        assert summary(folder)["iterations"] == summary(reference)["iterations"]
        assert legacy_frames(folder) == legacy_frames(reference)

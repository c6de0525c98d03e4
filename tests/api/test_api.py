"""The public Python interface."""

import inspect
import mmap
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic.io.case import build_problem, case_to_document
from hpcartic.io.record import Record
from hpcartic.io.trajectory_writer import TrajectoryWriter
from tests.commands import ABORT_AT_ONCE

CASES = Path(__file__).parents[1] / "data" / "cases"

FIBRES = {
    "time": {"step": 0.5, "steps": 4},
    "solver": {"tolerance": 1e-10},
    "population": [
        {
            "name": "fibres",
            "model": {"type": "filament", "spheres": 4, "radius": 1},
            "place": {"type": "lattice", "count": [1, 3, 1], "spacing": 4},
            "weight": 1,
        }
    ],
}
POINTS = np.random.default_rng(0).normal(size=(5, 1, 3)) * 9


def test_the_public_names_and_arguments_stay():
    promised = {
        "load_case": ["source", "changes"],
        "Simulation": ["case", "comm"],
        "run_case": ["case", "directory", "resume", "overwrite", "callback", "comm"],
        "converge": ["case", "steps", "minutes", "comm"],
        "saved_flow": ["trajectory", "points", "frame", "changes", "comm"],
        "Trajectory": ["path"],
        "mean_squared_displacement": ["trajectory", "population", "frames", "axes"],
        "orientational_correlation": ["trajectory", "population", "frames", "body", "axis"],
        "height_distribution": ["trajectory", "population", "frames", "bins"],
        "radial_distribution": ["trajectory", "population", "frames", "bins"],
    }
    for name, arguments in promised.items():
        assert list(inspect.signature(getattr(hpcartic, name)).parameters) == arguments
    others = {"Mobility", "InputError", "InputWarning", "RunError"}
    assert set(hpcartic.__all__) == {*promised, *others}
    assert all(getattr(hpcartic, name).__name__ == name for name in hpcartic.__all__)


def test_importing_the_package_and_listing_the_commands_load_nothing_heavy():
    script = (
        "import sys, hpcartic.cli.main as main; main.cli(['--help'], standalone_mode=False);"
        "print({'numpy', 'matplotlib', 'h5py', 'pydantic'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.endswith("set()\n")


def test_a_legacy_input_solves_to_its_reference():
    frame = hpcartic.Simulation(CASES / "bacterium" / "input.dat").solve()
    expected = np.loadtxt(CASES / "bacterium" / "expected" / "velocities.txt")
    (population,) = frame.values()
    assert population.velocities[0] == pytest.approx(expected, abs=1e-4)


def test_changes_leave_their_source_alone():
    case = hpcartic.load_case(FIBRES)
    poses = {"type": "poses", "assemblies": np.array([[1.0, 2, 3]])}
    changed = hpcartic.load_case(case, {"population.fibres.place": poses, "time": None})
    assert (changed.time.step, case.time.step) == (None, 0.5)
    assert hpcartic.load_case(FIBRES, {"time.steps": 9}).time.steps == 9
    assert FIBRES["time"]["steps"] == 4
    assert hpcartic.Simulation(changed).solve()["fibres"].poses[0, 0, :3] == pytest.approx(
        [1, 2, 3]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hpcartic.load_case(3), "expected a file's name, a dict or a case"),
        (lambda: hpcartic.load_case(FIBRES, ["time.steps=3"]), "changes must be a dict"),
        (lambda: hpcartic.load_case(FIBRES, {"time.stepz": 3}), "did you mean"),
        (lambda: hpcartic.Simulation(FIBRES).step(-1), "number of steps"),
        (lambda: hpcartic.Simulation(FIBRES | {"time": {}}).step(), "no time.step"),
        (lambda: hpcartic.Simulation(FIBRES).flow([1, 2]), r"shape \(..., 3\)"),
        (lambda: hpcartic.Simulation(FIBRES).flow([[1, 2, 3], [4]]), "array of numbers"),
        (lambda: hpcartic.Simulation(FIBRES, comm=2), "mpi4py communicator"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(hpcartic.InputError, match=message):
        call()


def test_steps_in_memory_are_those_of_a_run(tmp_path):
    seen = []
    hpcartic.run_case(FIBRES, tmp_path, callback=lambda now: seen.append((now.time, now.solve())))
    saved = hpcartic.Trajectory(tmp_path).populations["fibres"]
    simulation = hpcartic.Simulation(FIBRES)
    simulation.solve()["fibres"].poses[:] = 0  # which is the caller's own copy
    simulation.step(4)
    assert [time for time, _ in seen] == [0.5, 1, 1.5, 2]
    for fibres in (simulation.solve()["fibres"], seen[-1][1]["fibres"]):
        for name in ("poses", "velocities", "forces", "link_forces", "power"):
            assert np.array_equal(getattr(fibres, name), getattr(saved, name)[-1])
        assert fibres.blob_positions() == pytest.approx(saved.blob_positions(-1))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_one_frame_of_a_long_run_is_read_without_the_others(tmp_path):
    case = hpcartic.load_case(FIBRES, {"population.fibres.place.count": [1, 50, 1]})
    populations = build_problem(case).populations
    frame = hpcartic.Simulation(case).solve()["fibres"]
    arrays = {name: each for name, each in vars(frame).items() if isinstance(each, np.ndarray)}
    path = tmp_path / "trajectory.h5"
    writer = TrajectoryWriter(path, Record(case_to_document(case)), populations, 2500, 0)
    writer.start()
    for step in range(2500):
        writer.add_frame(step, step, [arrays | {"power": frame.power + step}])
    writer.close()

    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    before = resident_bytes()
    saved = hpcartic.Trajectory(path).populations["fibres"]
    assert np.array_equal(saved.power[1234], frame.power + 1234)
    assert saved.blob_positions(1234) == pytest.approx(frame.blob_positions())
    # The system may map a few pages of 2 MB around what is read.
    assert resident_bytes() - before < saved.poses.nbytes / 2


def test_a_failed_callback_leaves_a_checkpoint(tmp_path):
    with pytest.raises(hpcartic.RunError, match=r"test_api.py, line \d+.*cannot take steps"):
        hpcartic.run_case(FIBRES, tmp_path, callback=lambda now: now.step())
    assert hpcartic.run_case(FIBRES, tmp_path, resume=True)["session"]["first_step"] == 1


def test_a_script_does_on_three_ranks_what_it_does_on_one(tmp_path, mpiexec):
    result = mpiexec(3, __file__, tmp_path, check=False, env=ABORT_AT_ONCE)
    assert result.returncode != 0
    assert "one rank alone" in result.stderr, result.stderr
    expected = script_results(hpcartic.Simulation(FIBRES))
    for rank in range(3):
        assert np.load(tmp_path / f"{rank}.npy") == pytest.approx(expected, abs=1e-8)


def script_results(simulation):
    simulation.step(2)
    return np.concatenate([simulation.solve()["fibres"].poses, *simulation.flow(POINTS)], axis=None)


def script(folder):
    from mpi4py import MPI

    rank = MPI.COMM_WORLD.rank
    results = script_results(hpcartic.Simulation(FIBRES))
    alone = hpcartic.Simulation(FIBRES, comm=MPI.COMM_SELF)
    assert alone.is_root
    assert script_results(alone) == pytest.approx(results, abs=1e-8)

    def fail_before_a_collective_call(now):
        assert rank != 1, "in the callback"
        now.solve()

    with pytest.raises(hpcartic.RunError, match="in the callback"):
        hpcartic.run_case(FIBRES, folder / "run", callback=fail_before_a_collective_call)
    stopped = hpcartic.run_case(FIBRES, folder / "run", resume=True, callback=lambda now: rank == 2)
    assert (stopped["status"], stopped["step"]) == ("stopped", 2)
    flow = np.ravel(hpcartic.saved_flow(folder / "run", POINTS))
    assert flow == pytest.approx(results[-len(flow) :], abs=1e-8)

    np.save(folder / f"{rank}.npy", results)
    MPI.COMM_WORLD.Barrier()
    assert rank != 0, "one rank alone"
    MPI.COMM_WORLD.Barrier()


if __name__ == "__main__":
    script(Path(sys.argv[1]))

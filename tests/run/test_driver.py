import os
import shutil
import signal
import time

import numpy as np
import pytest

from hpcartic.errors import InputError, InputWarning, RunError
from hpcartic.io import tables
from hpcartic.io.case import build_problem
from hpcartic.io.trajectory import Trajectory
from hpcartic.run.driver import run
from hpcartic.run.folder import RunFolder, default_folder
from hpcartic.run.start import frames_due, is_frame_due
from hpcartic.simulation.simulation import Simulation
from tests.io.test_trajectory import file_size_limit
from tests.run.cases import (
    SCHEMES,
    assert_same_run,
    checkpoint_steps,
    contents,
    small_case,
    summary,
)

EVERY_THIRD = "checkpoint.every=3"


def stop_at(step):
    return lambda simulation: simulation.step_number == step


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    run(small_case(7, EVERY_THIRD), folder)
    return folder


@pytest.fixture
def finished(reference, tmp_path):
    return shutil.copytree(reference, tmp_path / "run")


def test_files_hold_what_the_simulation_gives(reference):
    simulation = Simulation(build_problem(small_case(7)))
    reports = [simulation.step() for _ in range(7)]
    trajectory, facts = Trajectory(reference), summary(reference)
    assert trajectory.steps.tolist() == [0, 2, 4, 6, 7]
    np.testing.assert_allclose(trajectory.times, 0.05 * trajectory.steps)
    for name, array in simulation.frame()[0].items():
        np.testing.assert_array_equal(getattr(trajectory.populations["filaments"], name)[-1], array)
    assert trajectory.case.time.steps == facts["steps"] == len(facts["step_seconds"]) == 7
    iterations = [report.iterations for report in reports]
    assert facts["iterations"] == trajectory.history["iterations"].tolist() == iterations
    assert facts["max_link_error"] == max(report.link_error for report in reports)
    assert checkpoint_steps(reference) == [6, 7]


def test_a_frames_solve_counts_in_the_step_that_reuses_it(tmp_path):
    facts = run(small_case(4, "output.every=1"), tmp_path)
    later_steps = facts["session"]["mean_step"]["phase_seconds"]
    solving = later_steps["solver"] + later_steps["mobility"] + later_steps["preconditioner"]
    assert np.mean(facts["step_seconds"][1:]) >= solving > 0


@pytest.mark.parametrize("first", [0, 3, 4])
@pytest.mark.parametrize("last", [4, 9, 12])
def test_frames_are_counted_as_they_fall_due(first, last):
    case = small_case(last, "output.every=4")
    case = case.model_copy(update={"time": case.time.model_copy(update={"first_step": first})})
    for start in range(first, last + 2):
        assert frames_due(case, start) == sum(is_frame_due(case, n) for n in range(start, last + 1))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_stopped_and_extended_run_equals_an_unbroken_one(tmp_path, scheme):
    setting, folder = f"time.scheme={scheme}", tmp_path / "broken"
    run(small_case(7, setting), tmp_path / "unbroken")
    assert run(small_case(5, setting), folder, callback=stop_at(2))["status"] == "stopped"
    assert run(small_case(5, setting), folder, resume=True)["session"]["steps"] == 3
    run(small_case(7, setting), folder, resume=True)
    assert_same_run(folder, tmp_path / "unbroken")


@pytest.mark.parametrize("steps", [7, 3])
def test_resuming_a_finished_run_changes_nothing(finished, steps):
    before = contents(finished)
    assert run(small_case(steps), finished, resume=True)["step"] == 7
    assert contents(finished) == before


def test_a_failing_callback_loses_no_step(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run(small_case(7), tmp_path, callback=lambda simulation: 0 / (3 - simulation.step_number))
    assert checkpoint_steps(tmp_path) == [3]
    with pytest.raises(InputError, match="past the end"):
        run(small_case(2), tmp_path, resume=True)


@pytest.mark.parametrize("damage", ["truncated", "flipped"])
@pytest.mark.parametrize("steps, restart", [([7], 6), ([6, 7], 0)])
def test_damaged_checkpoints_are_skipped(finished, reference, damage, steps, restart):
    for step in steps:
        path = RunFolder(finished).checkpoint(step)
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 4
        path.write_bytes(data if damage == "flipped" else data[:1000])
    with pytest.warns(InputWarning, match=r"skipped .*checkpoint-0000000[67].h5, which is damaged"):
        facts = run(small_case(7, EVERY_THIRD), finished, resume=True)
    assert facts["session"]["first_step"] == restart
    assert_same_run(finished, reference)
    assert len(list(finished.glob("*.damaged"))) == len(steps)


def test_a_damaged_trajectory_is_kept_and_a_new_one_begun(finished):
    os.truncate(finished / "trajectory.h5", 3000)
    with pytest.warns(InputWarning, match="trajectory.h5, which is damaged"):
        run(small_case(10), finished, resume=True)
    assert Trajectory(finished).steps.tolist() == [8, 10]
    assert (finished / "trajectory.h5.damaged").stat().st_size == 3000


@pytest.mark.parametrize("checkpoints", ["kept", "removed"])
def test_other_physics_is_refused_by_key(finished, checkpoints):
    for path in finished.glob("checkpoint-*") if checkpoints == "removed" else []:
        path.unlink()
    before = contents(finished)
    with pytest.raises(InputError, match=r"differ: fluid\.viscosity\."):
        run(small_case(9, "fluid.viscosity=2", "time.step=0.01"), finished, resume=True)
    assert contents(finished) == before


def test_output_and_tolerances_may_change(finished):
    run(small_case(9, "output.every=1", "solver.tolerance=1e-6"), finished, resume=True)
    assert Trajectory(finished).steps.tolist() == [0, 2, 4, 6, 7, 8, 9]
    assert Trajectory(finished).case.solver.tolerance == 1e-6


def test_a_run_is_replaced_only_on_request_and_only_its_own_files(finished):
    mine = {"notes.txt": b"a", "checkpoint-best.h5": b"b", "trajectory.h5.bak": b"c"}
    for name, data in mine.items():
        (finished / name).write_bytes(data)
    before = contents(finished)
    with pytest.raises(InputError, match="--overwrite"):
        run(small_case(2), finished)
    with pytest.raises(InputError, match="wall"):
        run(small_case(2, "fluid.wall=true", "fluid.blob_radius=1"), finished, overwrite=True)
    assert contents(finished) == before
    run(small_case(2), finished, overwrite=True)
    assert checkpoint_steps(finished) == [2]
    assert Trajectory(finished).steps.tolist() == [0, 2]
    assert mine.items() <= contents(finished).items()


def test_legacy_files_go_where_the_original_puts_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = small_case(2, "legacy.output_name=data/test")
    theirs = tmp_path / "data" / "test.filaments.config"
    theirs.parent.mkdir()
    theirs.write_text("written by another program")
    with pytest.raises(InputError, match=theirs.name):
        run(case, default_folder(case, "input"), resume=True)
    assert list(theirs.parent.iterdir()) == [theirs]
    run(case, default_folder(case, "input"), overwrite=True)
    assert len(theirs.read_text().splitlines()) == 2 * 61
    assert len(Trajectory("data/test.hpcartic")) == 2


def test_two_runs_cannot_write_one_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("hpcartic.run.lock._PATIENCE_SECONDS", 0)

    def intrude(simulation):
        with pytest.raises(InputError, match=f"process {os.getpid()}"):
            run(small_case(1), tmp_path, overwrite=True)

    assert run(small_case(1), tmp_path, callback=intrude)["status"] == "finished"


def test_the_trajectory_can_be_read_during_the_run(tmp_path):
    lengths = []
    run(small_case(5), tmp_path, callback=lambda _: lengths.append(len(Trajectory(tmp_path))))
    assert lengths == [1, 1, 2, 2, 3]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
def test_a_signal_stops_the_run_at_a_checkpoint(tmp_path, number):
    handler = signal.getsignal(number)
    facts = run(small_case(7), tmp_path, callback=lambda _: signal.raise_signal(number))
    assert (facts["status"], facts["reason"], facts["step"]) == ("stopped", number.name, 1)
    assert summary(tmp_path)["step"] == checkpoint_steps(tmp_path)[-1] == 1
    assert signal.getsignal(number) is handler


def test_a_spent_budget_still_allows_one_step(tmp_path, monkeypatch):
    assert run(small_case(7), tmp_path, wall_time=0)["reason"] == "the wall-time limit"
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 600))
    monkeypatch.setattr("hpcartic.run.wall_time._RESERVE_SECONDS", 600.0)
    monkeypatch.setattr("hpcartic.run.wall_time._RESERVE_SHARE", 1.0)
    assert run(small_case(7), tmp_path, resume=True)["step"] == 2
    assert checkpoint_steps(tmp_path) == [1, 2]


def test_checkpoints_come_by_the_clock(tmp_path):
    seen = []
    case = small_case(3, "checkpoint.minutes=1e-9")
    run(case, tmp_path, callback=lambda _: seen.append(checkpoint_steps(tmp_path)))
    assert seen == [[], [1], [1, 2]]


def test_a_failed_solve_leaves_a_run_that_can_be_resumed(tmp_path, reference):
    run(small_case(3), tmp_path)
    with pytest.raises(RunError):
        run(small_case(7, "solver.max_iterations=1"), tmp_path, resume=True)
    assert summary(tmp_path)["status"] == "failed"
    run(small_case(7), tmp_path, resume=True)
    assert_same_run(tmp_path, reference)


@pytest.mark.parametrize("limit", [25_000, 100_000])
def test_a_run_that_ran_out_of_space_can_be_resumed(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(tables, "_FIRST_BYTES", 1)
    with file_size_limit(limit), pytest.raises(RunError, match="cannot write"):
        run(small_case(40, EVERY_THIRD), tmp_path / "run")
    last = max([7, *checkpoint_steps(tmp_path / "run")]) + 1
    run(small_case(last), tmp_path / "run", resume=True)
    run(small_case(last), tmp_path / "unbroken")
    assert_same_run(tmp_path / "run", tmp_path / "unbroken")

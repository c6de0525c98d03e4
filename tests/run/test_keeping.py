"""No result is lost: to a resumption, a replacement, a removal, or an output option."""

import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic import InputWarning, RunError, Trajectory
from hpcartic.legacy.output.names import INDEX
from hpcartic.run.lock import locked
from tests.commands import hpcartic_command
from tests.conftest import ROOT
from tests.run import small
from tests.run.cases import checkpoint_steps, contents, summary

RELEASED = ROOT / "tests" / "data" / "formats" / "released"
LEGACY = {"legacy_save_clones": "one_file"}
pytestmark = pytest.mark.filterwarnings("ignore::hpcartic.InputWarning")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    base = small.write_case(tmp_path_factory.mktemp("finished")).parent
    assert small.run(base, **LEGACY) == 0
    return base


@pytest.fixture
def here(finished, tmp_path, monkeypatch):
    """Work in a copy of a case and its finished run."""
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "copy"))
    return Path()


def remove(pattern):
    for path in Path("out").glob(pattern):
        path.unlink()


def test_resuming_without_a_checkpoint_keeps_the_old_frames(here):
    before = contents("out")
    for ending in (".replaced", ".2.replaced"):
        remove("checkpoint-*")
        assert small.run(here, "--resume", time_steps=1, **LEGACY) == 0
        for name in ("trajectory.h5", "summary.json", "run.beads.config"):
            assert Path(f"out/{name}{ending}").exists()
    for name in ("trajectory.h5", "summary.json", "run.beads.config"):
        assert Path(f"out/{name}.replaced").read_bytes() == before[name]


def test_frames_that_a_resumed_run_will_not_repeat_are_kept(here):
    remove("checkpoint-*4.h5")
    assert small.run(here, "--resume", time_steps=3) == 0
    assert (len(Trajectory("out")), len(Trajectory("out/trajectory.h5.replaced"))) == (4, 5)


def test_every_damaged_file_stays(here):
    for text in ("first", "second"):
        for name in ("checkpoint-00000004.h5", "trajectory.h5"):
            Path("out", name).write_text(text)
        assert small.run(here, "--resume") == 0
    assert small.run(here, "--overwrite") == 0
    texts = sorted(path.read_text() for path in Path("out").glob("*.damaged"))
    assert texts == ["first", "first", "second", "second"]


def test_the_advice_for_a_damaged_folder_works(here, capsys):
    remove("trajectory.h5")
    for path in Path("out").glob("checkpoint-*"):
        path.write_text("damaged")
    assert small.run(here, **LEGACY) == 2 and "--resume" in capsys.readouterr().err
    assert small.run(here, "--resume", **LEGACY) == 0
    for path in Path("out").iterdir():
        if path.suffix != ".config":
            path.unlink()
    assert small.run(here, **LEGACY) == 2 and "--resume" not in capsys.readouterr().err


@pytest.mark.parametrize("start", [["run", "case.toml"], ["restart", "out/checkpoint-00000002.h5"]])
def test_an_overwritten_run_stays_until_the_new_one_has_a_frame(here, start):
    before = contents("out")
    failing = ["--set=solver.max_iterations=1", "--set=solver.preconditioner=none"]
    assert hpcartic_command(*start, "-o", "out", "--overwrite", *failing) == 1
    assert contents("out") == before
    assert hpcartic_command(*start, "-o", "out", "--overwrite", "--set=time.steps=3") == 0
    assert (len(Trajectory("out")), checkpoint_steps("out")) == (4, [2, 3])


def test_a_hard_link_to_a_trajectory_is_not_rewound(here):
    os.link("out/trajectory.h5", "backup.h5")
    remove("checkpoint-*4.h5")
    case = hpcartic.load_case("case.toml", {"legacy.save_clones": "one_file"})
    hpcartic.run_case(case, "out", resume=True, callback=lambda _: True)
    assert (len(Trajectory("out")), len(Trajectory("backup.h5"))) == (4, 5)


def run_with(accident, step):
    case = hpcartic.load_case("case.toml", {"legacy.save_clones": "one_file"})
    return hpcartic.run_case(
        case, "new", callback=lambda now: now.step_number == step and accident() and False
    )


@pytest.mark.parametrize("step", [1, 4])
@pytest.mark.parametrize("name", ["", "trajectory.h5", "run.beads.config"])
def test_what_is_removed_during_a_run_is_written_anew(here, name, step):
    facts = run_with(lambda: (os.unlink if name else shutil.rmtree)(f"new/{name}"), step)
    assert facts == summary("new") and "written anew" in facts["warnings"][0]
    assert len(Trajectory("new")) == 5 and small.last_poses("new") == small.last_poses("out")
    for text in ("run.beads.config", "run.pinned.config", INDEX):
        assert Path("new", text).read_text() == Path("out", text).read_text()


def test_a_trajectory_that_is_emptied_during_the_run_fails_it(here):
    with pytest.raises(RunError, match="cut short"):
        run_with(lambda: os.truncate("new/trajectory.h5", 0), 3)
    assert (summary("new")["status"], checkpoint_steps("new")[-1]) == ("failed", 4)


def test_a_run_whose_folder_another_has_taken_leaves_it_alone(here, monkeypatch):
    with pytest.raises(RunError, match="another run"):
        run_with(lambda: (shutil.rmtree("new"), shutil.copytree("out", "new")), 1)
    assert contents("new") == contents("out")
    monkeypatch.setattr("hpcartic.run.lock._PATIENCE_SECONDS", 0)
    shutil.rmtree("new")
    other = locked(Path("new"))
    with pytest.raises(RunError, match="another run"):
        run_with(lambda: (shutil.rmtree("new"), other.__enter__()), 1)
    assert os.listdir("new") == [".lock"]
    other.__exit__(None, None, None)


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_no_output_option_replaces_a_runs_file_or_an_input(here, link, capsys):
    results = ["trajectory.h5", "checkpoint-00000002.h5", "summary.json"]
    others = [] if link is os.link else [INDEX, "run.beads.config", "run.bodies_info"]
    commands = {
        ".txt": ["solve", "case.toml", "--velocities"],
        ".toml": ["convert", "case.toml", "--overwrite", "-o"],
        ".csv": ["export", "out", "-o"],
        ".png": ["plot", "out", "-o"],
        ".vtk": ["flow", "out", "-o"],
    }
    before = everything()
    for target in ["case.toml", "beads.csv", *(f"out/{name}" for name in results + others)]:
        for suffix, command in commands.items():
            name = target if link is None else f"link{suffix}"
            if link is not None:
                link(target, name)
            assert hpcartic_command(*command, name) == 2, (target, command)
            assert name in capsys.readouterr().err
            if link is not None:
                os.unlink(name)
    assert hpcartic_command(*commands[".txt"], "out/checkpoint-00000009.h5") == 2
    assert everything() == before
    for _ in range(2):
        assert hpcartic_command("export", "out", "-o", "out/frames.csv") == 0


def test_files_with_derived_names_replace_no_input(here):
    for path in RELEASED.glob("rods.*"):
        shutil.copy(path, here)
    text = (RELEASED / "legacy.dat").read_text().replace("one_file", "one_file_per_step")
    for name in ("run.force.dat", "scaling.csv"):
        Path(name).write_text("1 0 0 0 0 0\n" * 2)
    os.symlink(shutil.copy("rods.clones", "run.start.00000000.clones"), "start.clones")
    Path("frames.dat").write_text(text.replace("rods.clones", "start.clones"))
    Path("new.rods.vertex").write_text("5\n" + "".join(f"{x} {x * x} 0\n" for x in range(5)))
    Path("shape.dat").write_text(text.replace("rods.vertex", "new.rods.vertex"))
    static = text.replace("deterministic_adams_bashforth", "mobility\nforce_file run.force.dat")
    Path("static.dat").write_text(static)
    Path("loaded.toml").write_text(small.CASE.replace("[[1, 0, 0, 0, 0, 1]]", '"scaling.csv"'))
    before = everything()
    for command in (
        ["run", "frames.dat", "--overwrite"],
        ["convert", "shape.dat", "-o", "new.toml", "--overwrite"],
        ["solve", "static.dat", "--overwrite"],
        ["run", "static.dat", "--overwrite"],
        ["scaling", "loaded.toml", "-o", ".", "--ranks=1", "--overwrite"],
    ):
        assert hpcartic_command(*command) == 2, command
    assert everything() == before


def test_a_resumed_run_keeps_its_placement_when_the_random_numbers_change(here, monkeypatch):
    assert hpcartic_command("run", "case.toml", "-o", "whole", "--set=time.steps=6") == 0
    flow = hpcartic.saved_flow("out", [20, 0, 0])
    monkeypatch.setattr(np.random, "default_rng", None)
    for source in ("out/trajectory.h5", "out/checkpoint-00000002.h5"):
        assert hpcartic_command("info", source) == 0
        assert (
            hpcartic_command("restart", source, "-o", "new", "--overwrite", "--set=time.steps=6")
            == 0
        )
        np.testing.assert_allclose(
            small.last_poses("new")[0], small.last_poses("whole")[0], 0, 1e-9
        )
    np.testing.assert_array_equal(hpcartic.saved_flow("out", [20, 0, 0]), flow)
    assert small.run(here, "--resume", time_steps=6) == 0
    assert small.last_poses("out") == small.last_poses("whole")


@pytest.mark.parametrize("choice, first", [([], 4), (["--frame=-2"], 3), (["--step=1"], 1)])
def test_restart_goes_on_from_a_frame(here, choice, first):
    assert hpcartic_command("restart", "out", "-o", "whole", "--set=time.steps=5") == 0
    shutil.copy("out/trajectory.h5", "saved.h5")
    assert hpcartic_command("restart", "saved.h5", *choice, "--set=time.steps=5") == 0
    assert Trajectory("saved-output").steps.tolist() == list(range(first, 6))
    for found, expected in zip(*map(small.last_poses, ("saved-output", "whole")), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_restart_of_a_folder_without_checkpoints_extends_its_trajectory(here, capsys):
    remove("checkpoint-*")
    assert hpcartic_command("restart", "out/trajectory.h5", "--step=3") == 2
    assert "has gone on to step 4" in capsys.readouterr().err
    assert hpcartic_command("restart", "out", "--step=9") == 2
    assert hpcartic_command("restart", "out", "--set=time.steps=6") == 0
    assert Trajectory("out").steps.tolist() == list(range(7))
    assert len(Path("out/run.beads.config").read_text().splitlines()) == 7 * 3


def test_the_summary_and_info_have_a_runs_findings(here, monkeypatch, capsys):
    found = {"widest_swing": {"angle": 0.25, "bodies": [1, 2]}}
    monkeypatch.setattr("hpcartic.simulation.simulation.Simulation.findings", lambda _: found)
    assert found.items() <= hpcartic.run_case("case.toml", "new").items()
    assert hpcartic_command("info", "new") == 0
    assert "widest swing: angle 0.25, bodies (1, 2)" in capsys.readouterr().out


def test_warnings_are_kept_once_each_through_a_resumption(here, capsys):
    Path("beads.csv").write_text("1\n-4,0,0,1,0,0,0\n-4,3,0,1,0,0,0\n")  # with a surplus row
    long = "\N{GREEK SMALL LETTER MU}" * 3000

    def complain(now):
        warnings.warn(long if now.step_number > 1 else "early", InputWarning, stacklevel=1)
        return now.step_number == 3

    case = hpcartic.load_case(hpcartic.load_case("case.toml"), {"time.steps": 5})
    hpcartic.run_case(case, "new", callback=complain)  # which hides them, by this file's filter
    assert hpcartic_command("restart", "new") == 0
    loading, *later = texts = summary("new")["warnings"]
    assert "beads.csv" in loading and later == ["early", long]
    assert Trajectory("new").warnings == texts
    assert hpcartic_command("run", "case.toml", "-o", "cli") == 0
    assert summary("cli")["warnings"] == Trajectory("cli").warnings == [loading]
    capsys.readouterr()
    for source in ("new", "new/checkpoint-00000005.h5"):
        assert hpcartic_command("info", source) == 0
        shown = capsys.readouterr().out
        assert [shown.count(text) for text in texts] == [1, 1, 1]

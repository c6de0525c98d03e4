"""All that releases b2bfd85 and c2325d2 offer keeps working, and their runs open and go on."""

import json
import shutil
from importlib import import_module

import click
import h5py
import numpy as np
import pytest

import hpcartic
from hpcartic.cli.main import cli
from hpcartic.io.case import build_problem
from tests.commands import hpcartic_command
from tests.conftest import ROOT
from tests.data.formats.released import make

RELEASED = ROOT / "tests" / "data" / "formats" / "released"
SECOND = RELEASED.with_name("released-2")
ARRAYS = ["poses", "velocities", "forces", "link_forces", "power", "blobs", "blob_bodies"]

each_release = pytest.mark.parametrize("release", [RELEASED, SECOND], ids=["b2bfd85", "c2325d2"])


def stored(name, release=RELEASED):
    return json.loads((release / f"{name}.json").read_text())


@pytest.mark.parametrize("source, end", stored("ends").items(), ids=stored("ends"))
def test_a_stored_run_opens_whole_and_ends_where_the_release_ends_it(tmp_path, source, end):
    old = RELEASED / source.partition(".")[0]
    folder = shutil.copytree(old, tmp_path / "run")
    assert (
        hpcartic_command(
            "run", RELEASED / source, "-o", folder, "--resume", "--set", "time.steps=6"
        )
        == 0
    )
    assert not [*folder.glob("*.damaged"), *folder.glob("*.replaced")]
    before, after = hpcartic.Trajectory(old), hpcartic.Trajectory(folder)
    assert after.steps.tolist() == [*before.steps, 4, 5, 6]
    np.testing.assert_allclose(after.times, 0.1 * after.steps)
    np.testing.assert_allclose(after.history["time"], 0.1 * after.history["step"])
    with h5py.File(old / "trajectory.h5") as file:
        for name, group in file["populations"].items():
            for array in ARRAYS:
                np.testing.assert_array_equal(
                    getattr(before.populations[name], array), group[array]
                )
            for array in ARRAYS[:5]:
                kept = getattr(after.populations[name], array)[: len(before)]
                np.testing.assert_array_equal(kept, group[array])
    for name, arrays in end.items():
        for array, expected in arrays.items():
            found = getattr(after.populations[name], array)[-1]
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)
    if source == "legacy.dat":
        assert len((folder / "run.rods.config").read_text().splitlines()) == 7 * 3


@pytest.mark.filterwarnings("ignore::hpcartic.InputWarning")
@pytest.mark.parametrize("source", stored("ends", SECOND))
def test_a_run_of_version_2_ends_where_the_release_ends_it(tmp_path, source):
    end = stored("ends", SECOND)[source]
    folder = shutil.copytree(SECOND / source.partition(".")[0], tmp_path / "run")
    case = hpcartic.load_case(SECOND / source, {"time.steps": 6})
    summary, run = hpcartic.run_case(case, folder, resume=True), hpcartic.Trajectory(folder)
    assert summary["session"]["first_step"] == 3
    assert run.steps.tolist() == list(range(7))
    for name, poses in end["poses"].items():
        np.testing.assert_allclose(run.populations[name].poses[-1], poses, rtol=0, atol=1e-8)
    if end["tracers"]:
        np.testing.assert_allclose(run.tracers.positions[-1], end["tracers"], rtol=0, atol=1e-8)
    # The release knew fewer kinds of warning. Its own are kept, and are not given again.
    known = [each for each in summary["warnings"] if each.startswith("tracer")]
    assert known == end["warnings"]


def test_every_name_in_the_manual_imports_from_where_it_did():
    for module, names in stored("imports", SECOND).items():
        for name in names:
            assert hasattr(import_module(module), name), f"{module}.{name}"


@each_release
def test_every_command_and_flag_is_there(release):
    now = make.commands()
    for verb, flags in stored("commands", release).items():
        assert flags.items() <= now[verb].items()
        parameters = cli.get_command(click.Context(cli), verb).params
        assert not any(each.required for each in parameters if isinstance(each, click.Option))


@each_release
def test_every_public_name_takes_the_arguments_that_it_took(release, monkeypatch):
    monkeypatch.chdir(RELEASED)
    now = make.names()
    for name, arguments in stored("names", release).items():
        assert name in now
        if arguments is not None:
            assert now[name][: len(arguments)] == arguments
            assert all("=" in added for added in now[name][len(arguments) :])


@pytest.mark.filterwarnings("ignore::hpcartic.InputWarning")
@pytest.mark.parametrize("document", stored("keys").values(), ids=stored("keys"))
def test_every_key_of_a_case_is_taken(document):
    problem = build_problem(hpcartic.load_case(document))
    assert [each.name for each in problem.populations] == ["population_0"]

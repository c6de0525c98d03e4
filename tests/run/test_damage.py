"""Whatever the damage, every command gives right data or names it.

`python -m tests.run.test_damage FIRST COUNT` tries more seeds than the suite has time for.
"""

import io
import os
import pickle
import shutil
import sys
import tempfile
import warnings
import zlib
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcartic
from hpcartic import InputError, InputWarning, Trajectory
from hpcartic.io import checksums, trajectory_contents, trajectory_file
from hpcartic.io.hdf5_probe import probe
from tests.commands import hpcartic_command
from tests.conftest import ROOT
from tests.run import small
from tests.run.cases import ARRAYS

RELEASED = ROOT / "tests" / "data" / "formats" / "released"
LONGER = "--set=time.steps=6"


LISTINGS = {}


def probe_once(descriptor):
    """Spare the commands a child process each for the same bytes."""
    data = os.pread(descriptor, 1 << 24, 0)
    if data not in LISTINGS:
        LISTINGS[data] = probe(descriptor)
    return LISTINGS[data]


@pytest.fixture(autouse=True)
def fewer_processes(monkeypatch):
    monkeypatch.setattr(trajectory_file, "probe", probe_once)


def call(*arguments):
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
        status = hpcartic_command(*arguments)
    assert "Traceback" not in errors.getvalue(), errors.getvalue()
    return status, output.getvalue(), errors.getvalue()


def products(source, scratch, plot):
    """Give each command's status, what it has made, and its messages."""
    status, output, errors = call("info", source)
    found = {"info": (status, output.splitlines()[1:], errors)}
    commands = {"export": ["x.csv"], "flow": ["x.vtk", "--points=3"], "plot": ["x.png", "--dpi=30"]}
    for verb, (name, *options) in list(commands.items())[: 2 + plot]:
        status, _, errors = call(verb, source, "-o", scratch / name, *options)
        found[verb] = status, (scratch / name).read_bytes() if status == 0 else b"", errors
    return found


def make_sound(base):
    case = small.write_case(base)
    assert call("run", case, "-o", base / "out")[0] == 0
    assert call("run", case, "-o", base / "longer", LONGER)[0] == 0
    return base, products(base / "out", base, plot=True)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return make_sound(tmp_path_factory.mktemp("sound"))


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound[0] / "out", tmp_path / "out")


def spoil(path, random):
    """Flip a bit, replace some bytes or cut the file short, mostly where it is not just padding."""
    data = bytearray(path.read_bytes())
    place = random.choice(np.flatnonzero(data) if random.random() < 0.8 else len(data))
    kind = random.choice(["bit", "bytes", "zeros", "cut"], p=[0.5, 0.2, 0.1, 0.2])
    size = len(data[place : place + (512 if kind == "zeros" else 8)])
    if kind == "bit":
        data[place] ^= 1 << random.integers(8)
    elif kind == "cut":
        del data[place:]
    else:
        data[place : place + size] = bytes(size) if kind == "zeros" else random.bytes(size)
    path.write_bytes(data)


def assert_frames_are_right(source, reference, tolerance=0.0):
    found, expected = Trajectory(source), Trajectory(reference)
    frames = np.searchsorted(expected.steps, found.steps)
    np.testing.assert_array_equal(found.steps, expected.steps[frames])
    np.testing.assert_allclose(found.times, expected.times[frames], 0, tolerance)
    np.testing.assert_allclose(found.history["time"], 0.1 * found.history["step"])
    for name, population in expected.populations.items():
        np.testing.assert_array_equal(found.populations[name].blobs, population.blobs)
        for array in ARRAYS:
            values = getattr(found.populations[name], array)
            np.testing.assert_allclose(values, getattr(population, array)[frames], 0, tolerance)
    return found


def try_damage(sound, scratch, seed, plot=False):
    base, expected = sound
    random, folder = np.random.default_rng(seed), shutil.copytree(base / "out", scratch / "out")
    names = ["trajectory.h5", "checkpoint-00000004.h5", "summary.json"]
    path = folder / random.choice(names, p=[0.75, 0.2, 0.05])
    spoil(path, random)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = assert_frames_are_right(folder, base / "out")
            is_complete = (len(found), len(found.history["step"])) == (5, 4)
            assert is_complete or "is damaged" in str(caught[0].message)
        except InputError as error:
            assert "damaged" in str(error)
    for verb, (status, made, errors) in products(folder, scratch, plot).items():
        assert (status, made) == expected[verb][:2] or "damaged" in errors, verb
        if verb == "export":
            assert set(made.splitlines()) <= set(expected[verb][1].splitlines())
    status, _, errors = call("restart", path, "-o", scratch / "new", LONGER)
    assert status == 0 or (status == 2 and "damaged" in errors)
    if status == 0:
        assert assert_frames_are_right(scratch / "new", base / "longer", 1e-9).steps[-1] == 6
    assert call("run", base / "case.toml", "-o", folder, "--resume", LONGER)[0] == 0
    with warnings.catch_warnings(action="error"):
        assert assert_frames_are_right(folder, base / "longer").steps[-1] == 6


def try_damage_to_version_1(scratch, seed):
    """No checksum guards its numbers, but nothing may end in a traceback or a signal."""
    folder = shutil.copytree(RELEASED / "springs", scratch / "out")
    spoil(folder / "trajectory.h5", np.random.default_rng(seed))
    products(folder, scratch, plot=False)
    call("restart", folder / "trajectory.h5", "-o", scratch / "new", LONGER)
    assert call("run", RELEASED / "springs.toml", "-o", folder, "--resume", LONGER)[0] == 0


@pytest.mark.parametrize("seed", range(10))
def test_random_damage_gives_right_data_or_is_named(sound, tmp_path, seed):
    try_damage(sound, tmp_path, seed, plot=seed < 2)


def test_random_damage_to_version_1_gives_no_traceback(tmp_path):
    try_damage_to_version_1(tmp_path, 0)


def offset(path, dataset):
    with h5py.File(path) as file:
        return file[dataset].id.get_offset()


@pytest.mark.parametrize("size", ["small", "large"])
def test_a_flipped_bit_costs_only_its_frame(sound, folder, monkeypatch, size):
    path = folder / "trajectory.h5"
    small.flip(path, offset(path, "populations/beads/poses") + 2 * 14 * 8)
    if size == "large":
        monkeypatch.setattr(trajectory_contents, "_SMALL_BYTES", 0)
        poses = Trajectory(folder).populations["beads"].poses
        assert poses[3].shape == (2, 1, 7)
        with pytest.raises(InputError, match=r"damaged.*beads/poses is lost at step 2"):
            poses[:, 0]
    with pytest.warns(InputWarning, match="frames that are left out: 2"):
        assert Trajectory(folder).checked().steps.tolist() == [0, 1, 3, 4]
    status, _, errors = call("export", folder, "-o", folder / "x.csv")
    assert (status, "damaged" in errors) == (0, True)
    assert set(np.loadtxt(folder / "x.csv", delimiter=",", skiprows=1, usecols=0)) == {0, 1, 3, 4}
    assert call("export", folder, "-o", folder / "x.csv", "--frames=2")[0] == 2
    assert call("export", folder, "-o", folder / "x.csv", "--frames=3")[0] == 0
    assert set(np.loadtxt(folder / "x.csv", delimiter=",", skiprows=1, usecols=0)) == {3}


@pytest.mark.parametrize("part", ["header", "HDF5", "count"])
def test_damage_to_a_description_costs_no_frame(sound, folder, part):
    path = folder / "trajectory.h5"
    places = {"header": 100, "HDF5": path.read_bytes().index(b"TREE")}
    small.flip(path, places.get(part) or offset(path, "frames/count"), bit=2)
    with pytest.warns(InputWarning, match=f"is damaged.*{part}"):
        assert len(assert_frames_are_right(folder, sound[0] / "out")) == 5


def test_a_table_that_hdf5_cannot_find_is_read_by_the_header(sound, folder):
    with h5py.File(folder / "trajectory.h5", "r+") as file:
        file.move("steps", "misspelt")
    with pytest.warns(InputWarning, match="HDF5's own structures"):
        assert len(assert_frames_are_right(folder, sound[0] / "out").history["step"]) == 4


@pytest.fixture
def large(folder, monkeypatch):
    """A population's poses as a large file gives them, and as an array."""
    whole = Trajectory(folder).populations["pinned"].poses
    monkeypatch.setattr(trajectory_contents, "_SMALL_BYTES", 0)
    monkeypatch.setattr("hpcartic.base.lazy.BATCH_BYTES", 500)
    return Trajectory(folder).populations["pinned"].poses, whole


def test_a_large_files_arrays_act_as_arrays(large):
    lazy, whole = large
    at, mask = np.s_, np.arange(5) % 2 == 0
    keys = [
        *(2, -1, np.int64(1), [3, 0, 3], mask, [], (), None, ..., at[::-2], at[9:], whole > 0),
        *(at[:, 0, :, 2], at[..., :3], at[..., None], at[1, ..., 0], at[1, 0, 1, 2], at[None, 1]),
        *(at[[0, 4], :, 0, [1, 2]], at[1:, [1, 0], :, [0, 1]], at[2, :, [1, 0]], at[..., [0, 2]]),
        *(at[..., 1, 0, 1, 2], np.array([[0, 1], [4, 4]]), at[mask, 1]),
    ]
    uses = [
        *(lambda a, key=key: a[key] for key in keys),
        *(np.asarray, np.sin, np.ptp, np.diff, len, list, np.shape, abs, np.zeros_like),
        lambda a: (2 * a - a / 3, -(a**2), a > 0, whole @ a.transpose(0, 1, 3, 2), a == whole),
        lambda a: (a.mean(axis=0), a.reshape(-1, 7), a.T, a.astype("f4"), a.copy(), a.tolist()),
        lambda a: (a.shape, a.ndim, a.size, a.nbytes, a.dtype.str, a.flags.writeable),
        lambda a: (np.concatenate([a, a]), np.linalg.norm(a, axis=-1), np.einsum("fcbi->i", a)),
        lambda a: pickle.loads(pickle.dumps(a)),
    ]
    for use in uses:
        np.testing.assert_equal(use(lazy), use(whole))
    assert all(np.shape(lazy[key]) == np.shape(whole[key]) for key in keys)
    with pytest.raises(IndexError):
        lazy[5]
    with pytest.raises(ValueError, match="read-only"):
        lazy += 1


def test_an_open_file_may_be_replaced_or_cut_short(large, folder):
    lazy, whole = large
    moved = (folder / "trajectory.h5").rename(folder / "moved")
    (folder / "trajectory.h5").write_text("another file")
    np.testing.assert_array_equal(lazy, whole)
    os.truncate(moved, 100)
    with pytest.raises(hpcartic.InputError, match="has changed since it was opened"):
        lazy[-1]


@pytest.mark.parametrize("rows", [3, 1000])
def test_checksums_are_zlibs(rows):
    values, steps = np.random.default_rng(0).normal(size=(rows, 2)), np.arange(rows) << 29
    expected = [zlib.crc32(row, int(step) % 2**32) for row, step in zip(values, steps, strict=True)]
    assert checksums.of_rows(values, steps).tolist() == expected


if __name__ == "__main__":
    trajectory_file.probe = probe_once
    first, count = map(int, sys.argv[1:3])
    with tempfile.TemporaryDirectory() as root:
        prepared = make_sound(Path(root))
        for number in range(first, first + count):
            print(number, end=" ", flush=True)
            with tempfile.TemporaryDirectory() as place:
                if number % 4:
                    try_damage(prepared, Path(place), number, plot=number % 10 == 1)
                else:
                    try_damage_to_version_1(Path(place), number)

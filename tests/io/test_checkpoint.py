import math
from dataclasses import asdict

import h5py
import numpy as np
import pytest

from hpcartic.errors import RunError
from hpcartic.io.checkpoint import (
    Checkpoint,
    DamagedCheckpointError,
    read_checkpoint,
    write_checkpoint,
)
from hpcartic.io.record import Record
from hpcartic.simulation.snapshot import Snapshot
from tests.io.test_trajectory import file_size_limit


def example(step=7):
    random = np.random.default_rng(step)
    arrays = {"owner": np.arange(4), "none": np.ones((4, 0)), "memory/flags": np.ones(4, bool)}
    populations = [{"poses": random.normal(size=(4, 2, 7)), **arrays} for _ in range(12)]
    case = {"solver": {"link_tolerance": math.inf}, "shapes": [{"blobs": np.eye(3)}]}
    placement = {"poses": np.ones((4, 2, 7)), "start_time": np.array(0.5)}
    return Checkpoint(
        Record(case, {"b/µ": placement, "a": placement}, [{"path": "../case.toml"}]),
        Snapshot(step, 3, populations, 0.1 + step, {"step": 0.1, "worst": {"bodies": [1, 2]}}),
        threads=2,
        history={"iterations": np.arange(step)},
        warnings=["one", "\u00b5 and\ntwo"],
    )


def test_round_trip(tmp_path):
    write_checkpoint(tmp_path / "c.h5", example())
    np.testing.assert_equal(asdict(read_checkpoint(tmp_path / "c.h5")), asdict(example()))
    with h5py.File(tmp_path / "c.h5") as file:
        assert file.attrs["step"] == 7


def test_any_flipped_bit_or_truncation_is_noticed(tmp_path):
    path = tmp_path / "c.h5"
    write_checkpoint(path, example())
    good = path.read_bytes()
    for place in [0, 30, 511, 512, len(good) - 1, *np.random.default_rng(1).choice(len(good), 50)]:
        flipped = bytearray(good)
        flipped[place] ^= 1 << place % 8
        for damaged in (flipped, good[:place]):
            path.write_bytes(damaged)
            with pytest.raises(DamagedCheckpointError, match=r"c\.h5"):
                read_checkpoint(path)


@pytest.mark.parametrize("limit", [0, 600, 5000, 20_000])
def test_a_failed_write_leaves_the_earlier_file(tmp_path, limit):
    write_checkpoint(tmp_path / "c.h5", example(7))
    with file_size_limit(limit), pytest.raises(RunError, match="cannot write"):
        write_checkpoint(tmp_path / "c.h5", example(8))
    assert read_checkpoint(tmp_path / "c.h5").step == 7
    assert [path.name for path in tmp_path.iterdir()] == ["c.h5"]

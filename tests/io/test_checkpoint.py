import math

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
from tests.io.test_trajectory import file_size_limit


def example(step=7):
    random = np.random.default_rng(step)
    return Checkpoint(
        case={"solver": {"link_tolerance": math.inf}, "shapes": [{"blobs": np.eye(3)}]},
        step=step,
        ranks=3,
        threads=2,
        populations=[
            {"poses": random.normal(size=(4, 2, 7)), "owner": np.arange(4), "none": np.ones((4, 0))}
            for _ in range(12)
        ],
        history={"iterations": np.arange(step)},
    )


def test_round_trip(tmp_path):
    write_checkpoint(tmp_path / "c.h5", example())
    np.testing.assert_equal(vars(read_checkpoint(tmp_path / "c.h5")), vars(example()))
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

import math
import time

import pytest

from hpcartic.errors import InputError
from hpcartic.run.wall_time import WallTime, parse_duration, slurm_seconds_left


@pytest.mark.parametrize(
    "text, seconds",
    [("90s", 90), ("30m", 1800), ("1.5 H", 5400), ("2-12:00:05", 216005), ("none", math.inf)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "30", "12:00", "-5s", "soon", "nan"])
def test_what_is_ambiguous_is_refused(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration(text)


def test_the_budget_leaves_room_for_the_next_step():
    budget = WallTime(3600)
    budget.note_step(1000)
    assert not budget.is_spent()
    budget.note_step(1790)
    assert budget.is_spent()


@pytest.mark.parametrize("offset, left", [(600, 600), (-600, math.inf)])
def test_slurms_end_time_counts_unless_it_is_outlived(monkeypatch, offset, left):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + offset))
    assert slurm_seconds_left() == pytest.approx(left, abs=30)

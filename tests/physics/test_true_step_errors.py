"""The true errors that `validation/step_error.py` measures, against Euler's scheme in a trap."""

import numpy as np
import pytest

from validation.step_error import true_error
from validation.trials import deterministic, members, thermal
from validation.trials.trial import BEAD, DRAG, Draw, Trial, placed, positions


def test_error_of_a_relaxation():
    draw, rate, n = Draw(np.random.default_rng(0), "euler", 0), 0.4, np.arange(11)
    case = draw.case(rate, 10 * rate, placed(BEAD, np.array([1.0, 2, 3])))
    error, _ = true_error(Trial({**case, "force": deterministic.harmonic(DRAG)}, positions))
    exact = np.max(np.exp(-rate * n) - (1 - rate) ** n) / (1 - np.exp(-10 * rate))
    assert error == pytest.approx(exact, rel=1e-3)


def test_error_of_a_variance():
    """A step that relaxes by r, with the force taken after half the noise, lacks r / 2 of it."""
    trial = thermal.noisy_trap(Draw(np.random.default_rng(0), "midpoint", 0.8), 300)
    rate = trial.case["time"]["step"] * (3 / trial.exact) / DRAG
    error, spread = true_error(trial)
    assert abs(error - rate / 2) < 4 * spread < 0.1 * error


def test_a_judged_run_has_the_steps_of_the_ensemble_that_gives_its_error():
    assert all(each.case["time"] == each.trial.case["time"] for each in members(3))

"""Short forms of the validation. Each mean must lie within a few of its own standard errors."""

import warnings

import numpy as np
import pytest

from hpcartic.base.random import Purpose
from hpcartic.stepping.thermal.bath import HeatBath
from hpcartic.stepping.thermal.fit import Fit
from hpcartic.stepping.thermal.noise import Noise
from validation import boomerangs, ensembles
from validation.ensembles import BEAD, BOOMERANG, at_rest, mean_and_error, time_means

pytestmark = pytest.mark.filterwarnings("error::hpcartic.errors.InputWarning")

# In equilibrium, the validation's softer wall lets one heavy bead in 20,000 halfway in, and the run
# rightly warns of that.
FIRM_WALL = {"strength": 12.0, "range": 0.5}


def agrees(per_copy, expected):
    mean, error = mean_and_error(per_copy)
    return np.all(np.abs(mean - expected) < 3.5 * error)


def test_a_bead_diffuses_as_stokes_and_einstein_say():
    assert agrees(ensembles.diffusion(blobs=1, copies=2000, steps=2), 1.0)


def leave_out(monkeypatch, owner, term):
    original = getattr(owner, term)
    monkeypatch.setattr(owner, term, lambda *arguments: 0 * original(*arguments))


def has_boltzmanns_heights(blobs, weight, copies, step, steps):
    found = ensembles.heights(blobs, weight, copies, step, steps, FIRM_WALL)
    return agrees(found[:, 0], ensembles.boltzmann_heights(blobs, weight, FIRM_WALL)[0])


def test_beads_keep_boltzmanns_heights_thanks_to_the_random_difference(monkeypatch):
    assert has_boltzmanns_heights(BEAD, 2.5, 2000, step=0.7, steps=36)
    leave_out(monkeypatch, HeatBath, "_random_difference")
    assert not has_boltzmanns_heights(BEAD, 2.5, 2000, step=0.7, steps=36)


def test_boomerangs_keep_boltzmanns_heights():
    assert has_boltzmanns_heights(BOOMERANG, 0.1, 40, step=0.7, steps=24)


def test_a_free_joint_favours_no_angle_thanks_to_the_geometric_force(monkeypatch):
    warnings.filterwarnings("ignore", ".*is too long")  # for its rotation, not for the mean angle
    assert agrees(ensembles.free_joint(1200, step=1.5, steps=40)[:, 0], 1 / 3)
    leave_out(monkeypatch, Fit, "geometric_force")
    assert not agrees(ensembles.free_joint(1200, step=1.5, steps=40)[:, 0], 1 / 3)


def test_a_stiff_chain_has_its_persistence_length_thanks_to_the_noise_of_its_springs(monkeypatch):
    time = {"scheme": "implicit", "step": 1.0, "steps": 12}
    expected = 1 - ensembles.joint_cosine(2500) ** np.arange(1, 5)
    assert agrees(ensembles.worm_like_chain(5, 2500, 100, time), expected)
    normal = Noise.normal
    monkeypatch.setattr(Noise, "normal", lambda *a: normal(*a) * (a[1] != Purpose.JOINT_SPRINGS))
    assert not agrees(ensembles.worm_like_chain(5, 2500, 100, time), expected)


@pytest.mark.parametrize("length, dimensions", [(0, 3), (3, 1)])
def test_a_stiff_tether_shares_the_thermal_energy(length, dimensions):
    ends, stiffness = [[2, 0, 0], [2 + length, 0, 0]], 1000
    spring = {"type": "spring", "bodies": [0, "laboratory"], "at": ends, "stiffness": stiffness}
    model = {"type": "rigid", "shape": "bead", "position": ends[0], "joint": [spring]}

    def energy(poses):
        return stiffness / 2 * (np.linalg.norm(poses[:, 0, :3] - ends[1], axis=1) - length) ** 2

    time = {"scheme": "implicit", "step": 0.2, "steps": 10}
    found = time_means({"model": model, "place": at_rest(300)}, energy, time, discard=3)
    assert agrees(found, dimensions / 2)


def test_two_boomerangs_keep_the_distance_of_monte_carlo():
    time = {"scheme": "implicit", "step": 0.01, "steps": 30, "seed": 1}
    (mean, _), (spread, _) = boomerangs.MONTE_CARLO["distance"]
    assert agrees(boomerangs.dynamics(12, time, discard=10)[:, 2:4], [mean, spread])

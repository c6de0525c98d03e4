"""Results of theory, each met within an error that shrinks with the resolution."""

import warnings

import numpy as np
import pytest

from hpcartic.bodies.placements.oriented import random_orientations
from hpcartic.bodies.shapes.sphere import icosphere
from hpcartic.errors import InputWarning
from hpcartic.model import rotations
from tests.physics.running import first_copy, path, start


def test_a_reciprocal_stroke_goes_nowhere():
    def travelled(angles, steps):
        model = {"type": "purcell", "length": 8, "angles": angles}
        poses = path(start(model, fluid={"blob_radius": 1}, time={"step": 1 / steps}), steps)
        return np.linalg.norm(poses[-1, 0, :3] - poses[0, 0, :3])

    # Quick one way and slow the other, so that the errors of the steps do not cancel by symmetry.
    stroke = "sin(2*pi*t + 0.7*sin(2*pi*t + 1))"
    coarse, fine = (travelled([stroke, f"0.5*{stroke}"], steps) for steps in (20, 40))
    assert fine < coarse / 3.5
    assert fine < 0.01 * travelled(["cos(2*pi*t)", "sin(2*pi*t)"], 20)


def test_a_sphere_with_a_squirmers_slip_tends_to_two_thirds_of_b1():
    errors = []
    for blobs in (42, 162, 642):
        normals = icosphere(blobs)[0]
        slip = 3 * (normals[:, 2:] * normals - (0, 0, 1))
        model = {"type": "rigid", "shape": {"type": "sphere", "blobs": blobs}, "slip": slip}
        errors.append(first_copy(start(model), "velocities")[0, 2] / 2 - 1)
    # First order in the blobs' spacing, which halves each time, so the limit can be extrapolated.
    assert errors[1] == pytest.approx(errors[0] / 2, rel=0.05)
    assert abs(2 * errors[2] - errors[1]) < 0.005


def test_a_squirmer_swims_at_two_thirds_of_b1_in_blakes_flow():
    radius, b1, b2, r = 2.0, 3.0, -5.0, 1.5  # r in radii
    normals = rotations.rotate(random_orientations(50, np.random.default_rng(0)), (0, 0, 1))
    c = normals[:, 2:]
    radial = 2 / 3 * b1 * c / r**3 + b2 * (r**-4 - r**-2) * (3 * c**2 - 1) / 2
    expected = radial * normals + (b1 / 3 / r**3 + b2 * c / r**4) * (c * normals - (0, 0, 1))
    errors = []
    for blobs in (42, 162, 642):
        simulation = start(
            {"type": "squirmer", "radius": radius, "blobs": blobs, "b1": b1, "b2": b2}
        )
        (velocity,) = first_copy(simulation, "velocities")
        np.testing.assert_allclose(velocity, [0, 0, 2, 0, 0, 0], atol=1e-6)
        flow = simulation.flow(r * radius * normals)[:, :3]
        errors.append(np.linalg.norm(flow - expected) / np.linalg.norm(expected))
    assert errors[2] < errors[1] / 3.5 < errors[0] / 3.5**2
    assert errors[2] < 0.005


def test_a_clamped_filament_bends_as_a_beam():
    force, modulus, errors = 0.01, 2.0, []
    for spheres, steps in ((3, 30), (5, 150)):
        spacing = 1 / (spheres - 1)
        radius = spacing / 2.5
        model = {"type": "filament", "spheres": spheres, "radius": radius, "base": "clamped"}
        model |= {
            "bending_modulus": modulus,
            "load": [{"body": spheres - 1, "force": [0, force, 0]}],
        }
        time = {"scheme": "euler", "step": 10 * radius**3 * spacing / modulus}
        tip = path(start(model, time=time), steps)[:, -1, 1]
        # By now only the slowest mode is left, whose limit Aitken's extrapolation gives.
        a, b, c = tip[-21::10]
        deflection = c - (c - b) ** 2 / (a - 2 * b + c)
        errors.append(abs(deflection / (force / (3 * modulus)) - 1))
    assert errors[1] < min(0.02, errors[0] / 3.5)


def test_rest_curvature_rolls_a_filament_into_an_arc():
    model = {"type": "filament", "spheres": 4, "radius": 1, "bending_modulus": 30}
    simulation = start(
        model | {"rest_curvature": [0, 0, 0.2]}, time={"scheme": "euler", "step": 0.8}
    )
    orientations = path(simulation, 120)[-1, :, 3:]
    turns = rotations.multiply(rotations.inverse(orientations[:-1]), orientations[1:])
    np.testing.assert_allclose(rotations.to_rotation_vectors(turns), [[0, 0, 0.5]] * 3, atol=1e-4)


@pytest.mark.parametrize("scheme", ["euler", "adams-bashforth"])
def test_springs_that_turn_unstable_draw_a_warning(scheme):
    model = {"type": "filament", "spheres": 6, "radius": 1, "bending_modulus": 2.5}
    model["load"] = [{"body": 2, "torque": [0, 0, 1e-2]}]

    def growth(step):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            turns = path(start(model, time={"scheme": scheme, "step": step}), 30)[:, 2, 6]
        zigzag = np.abs(np.diff(turns, 2))
        return zigzag[-1] / zigzag[10], [str(warning.message) for warning in caught]

    limit = 12.6 if scheme == "euler" else 6.3
    below, above = growth(0.93 * limit), growth(1.07 * limit)
    assert below[0] < 1 < above[0]
    assert "is too long" in above[1][0] and not growth(0.02 * limit)[1]


def test_a_spheroid_in_shear_follows_a_jeffery_orbit():
    ratio, duration, steps = 2.0, 4.0, 16
    begin = np.array([0.6, 0.48, 0.64])
    # The axis moves as a material line in the flow W + (r^2 - 1) / (r^2 + 1) E.
    phase = duration / (ratio + 1 / ratio)
    x = begin[0] * np.cos(phase) + ratio * begin[2] * np.sin(phase)
    z = begin[2] * np.cos(phase) - begin[0] / ratio * np.sin(phase)
    expected = np.array([x, begin[1], z]) / np.linalg.norm([x, begin[1], z])
    errors = []
    for blob_radius in (0.4, 0.2, 0.1):
        model = {"type": "rigid", "shape": {"type": "spheroid", "length": 2 * ratio, "radius": 1}}
        model["orientation"] = [1 + begin[0], 0, -begin[2], begin[1]]
        fluid = {"blob_radius": blob_radius, "flow": {"shear_rate": 1}}
        end = path(start(model, fluid=fluid, time={"step": duration / steps}), steps)[-1, 0]
        errors.append(np.linalg.norm(rotations.rotate(end[3:], (1, 0, 0)) - expected))
    # The axis has turned by about a radian, with an error of first order in the blob radius.
    assert errors[2] < errors[1] / 1.8 < errors[0] / 1.8**2
    assert errors[2] < 0.02

"""What is right at the start of a run, and has to stay so."""

import numpy as np
import pytest

from hpcartic import InputError, InputWarning
from hpcartic.simulation.simulation import Simulation
from tests.physics.running import first_copy, path, start

BEAD = {"type": "rigid", "shape": "bead"}
UNIT = {"blob_radius": 1}
ABOVE = {"type": "poses", "assemblies": [[1, 0, 3]]}


def turned(poses):
    """Follow the angle of a body that turns about z."""
    return 2 * np.unwrap(np.arctan2(poses[..., 6], poses[..., 3]), axis=0)[-1]


@pytest.mark.parametrize("scheme", ["midpoint", "implicit"])
@pytest.mark.parametrize("angle", [4.0, 2 * np.pi, -15.0])
@pytest.mark.parametrize("kind", ["hinge", "twist", "load"])
def test_a_spring_winds_past_half_a_turn(kind, angle, scheme):
    ramp = f"{angle}*minimum(t/2, 1)"
    joint = {"type": "hinge", "bodies": ["laboratory", 0], "axis": [0, 0, 1], "stiffness": 160}
    more = {
        "hinge": {"joint": [joint | {"rest": ramp}]},
        "twist": {"joint": [joint | {"type": "ball", "rest": [0, 0, ramp]}]},
        "load": {"joint": [joint], "load": [{"torque": [0, 0, f"160*{ramp}"]}]},
    }[kind]
    simulation = start(BEAD | more, fluid=UNIT, time={"scheme": scheme, "step": 0.125})
    early = path(simulation, 14)
    simulation = Simulation(simulation.problem, snapshot=simulation.snapshot())
    assert turned(np.concatenate([early, path(simulation, 14)])) == pytest.approx(angle, abs=1e-3)


@pytest.mark.parametrize(
    ("fluid", "fault"),
    [
        ({"flow": {"gradient": [["t**2", 0, 0], [0, 0, 0], [0, 0, 0]]}}, "incompressible"),
        ({"flow": {"shear_rate": "where(t > 0.5, 1, 0)"}, "period": [9, 9, 9]}, "periodic"),
        ({"flow": {"velocity": [0, 0, "sin(10*pi*t)**2"]}, "wall": True}, "above a wall"),
    ],
)
def test_a_flow_that_goes_wrong_later_is_refused(fluid, fault):
    with pytest.raises(InputError, match=f"fluid.flow.*{fault}.*at t ="):
        start(BEAD, place=ABOVE, fluid=UNIT | fluid, time={"step": 0.1, "steps": 10})
    open_ended = start(BEAD, place=ABOVE, fluid=UNIT | fluid, time={"step": 0.1})
    with pytest.raises(InputError, match=fault):
        path(open_ended, 10)


def test_a_wall_that_slides_later_is_warned_of():
    fluid = UNIT | {"wall": True, "flow": {"velocity": ["t**2", 0, 0]}}
    with pytest.warns(InputWarning, match="wall slides"):
        start(BEAD, place=ABOVE, fluid=fluid, time={"step": 0.1, "steps": 10})


def test_only_links_need_a_derivative():
    model = BEAD | {"load": [{"force": ["6*pi*sqrt(t)", 0, 0]}], "spin": ["sqrt(t)", 0, 0]}
    simulation = start(model, fluid=UNIT | {"flow": {"shear_rate": "sqrt(t)"}}, time={"step": 0.25})
    simulation.step()
    np.testing.assert_allclose(first_copy(simulation, "velocities")[0, [0, 3]], 0.5)


def test_contacts_keep_the_heights_of_beads_in_a_plane():
    model = BEAD | {"load": [{"force": [20, 0, 0], "frame": "anchor"}]}
    place = {"type": "poses", "assemblies": [[-2, 0, 2, 1, 0, 0, 0], [2, 0, 2.5, 0, 0, 0, 1]]}
    fluid = UNIT | {"wall": True, "in_plane": True}
    tables = {"fluid": fluid, "time": {"step": 0.5}, "interactions": {"max_overlap": 0.1}}
    simulation = start(model, place=place, **tables)
    path(simulation, 30)
    first, second = simulation.snapshot().populations[0]["poses"][:, 0, :3]
    assert (first[2], second[2]) == (2, 2.5)
    assert 1.8 <= np.linalg.norm(first - second) < 1.9


@pytest.mark.parametrize("self_contact", [False, True])
@pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")
def test_a_filament_passes_through_itself_unless_it_is_told_not_to(self_contact):
    model = {"type": "filament", "spheres": 14, "spacing": 2.2, "bending_modulus": 1e3}
    model["rest_curvature"] = [0, 0, "0.26*minimum(t/400, 1)"]
    contacts = {"max_overlap": 0.1, "self_contact": self_contact}
    time = {"scheme": "implicit", "step": 20}
    centres = path(start(model, fluid=UNIT, time=time, interactions=contacts), 30)[..., :3]
    distances = np.linalg.norm(centres[:, :, None] - centres[:, None], axis=-1)
    nearest = distances[:, *np.triu_indices(14, 2)].min()
    assert nearest >= 1.8 - 1e-6 if self_contact else nearest < 1.2

"""Prescribed angles that jump, and smooth ones that resemble them."""

import pytest

from tests.health.runs import at, case, run


def hinged(joint):
    rod = {"type": "rod", "length": 6}
    bodies = [{"shape": rod, "position": [x, 0, 0]} for x in (-3.5, 3.5)]
    return at([0, 0, 0], model={"type": "custom", "body": bodies, "joint": [joint]}, name="pair")


@pytest.mark.parametrize(
    ("angle", "time", "is_jump"),
    [
        ("0.3 * sign(t - 0.45)", {}, True),
        ("0.3 * sign(t - 0.45)", {"scheme": "implicit"}, True),
        ("0.3 * tanh(300 * (t - 0.43))", {}, True),
        ("0.3 * tanh(300 * (t - 0.43))", {"tolerance": 0.01}, True),
        ("0.1 * sin(60 * t)", {"tolerance": 0.05}, False),
        ("0.3 * tanh(8 * (t - 0.43))", {}, False),
        ("abs(t - 0.43)", {}, False),
        ("0.3 * sin(9 * t)", {}, False),
    ],
)
def test_an_angle_that_jumps_is_reported(angle, time, is_jump):
    motor = {"type": "motor", "bodies": [0, 1], "axis": [0, 0, 1], "angle": angle}
    _, texts = run(case(hinged(motor), step=0.1, steps=8, time=time))
    jumps = [text for text in texts if "jumps" in text]
    assert len(jumps) == is_jump
    assert all(text.startswith("at step 5, population 'pair'") for text in jumps)

"""What `Mobility` accepts and refuses."""

import numpy as np
import pytest

from hpcartic import Mobility
from tests.mobility.samples import cloud, placed


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blob_radius": 0}, "blob_radius"),
        ({"blob_radius": "1"}, "blob_radius"),
        ({"blob_radius": np.nan}, "blob_radius"),
        ({"viscosity": -1}, "viscosity"),
        ({"viscosity": np.inf}, "viscosity"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": 2}, "tolerance"),
        ({"wall": "no"}, "wall"),
        ({"period": (1, 2)}, "period"),
        ({"period": (-1, 0, 0)}, "period"),
        ({"period": None}, "period"),
        ({"engine": "fast"}, "choose from auto, direct"),
        ({"engine": "direct", "wall": True, "period": (5, 5, 0)}, "does not support"),
        ({"wall": True, "period": (5, 5, 5)}, "supported geometries are:\n  direct"),
        ({"period": (5, 0, 0)}, "no engine supports"),
        ({"comm": 2}, "comm"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        Mobility(**({"blob_radius": 1} | settings))


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ([1, 2, 3], "shape"),
        ([[1, 2, 3], [1, 2]], "numbers"),
        ([[1j, 0, 1]], "real"),
        ([[0, 0, 1], [0, np.inf, 1]], "row 1"),
        ([[0, 0, 1], [0, 0, -0.1]], "row 1 of positions is below the wall"),
    ],
)
def test_bad_positions(positions, message):
    with pytest.raises(ValueError, match=message):
        placed(positions, wall=True)


def test_bad_products():
    with pytest.raises(ValueError, match="set_positions"):
        Mobility(1).apply([[1, 0, 0]])
    mobility = placed([[0, 0, 1]], wall=True)
    for loads in ([[1, 0, 0, 0]], np.ones((2, 3)), [[np.nan, 0, 0]]):
        with pytest.raises(ValueError, match="loads"):
            mobility.apply(loads)
    with pytest.raises(ValueError, match="target_radius"):
        mobility.flow([[1, 0, 0]], [[0, 0, 3]], target_radius=0.1)
    with pytest.raises(ValueError, match="below the wall"):
        mobility.flow([[1, 0, 0]], [[0, 0, -3]])


def test_arrays_of_any_layout_are_read_and_left_alone():
    positions, loads = cloud(40)
    expected = placed(positions, wall=True).apply(loads)
    given = np.asfortranarray(positions)
    mobility = placed(given, wall=True)
    assert np.array_equal(given, positions)
    given[:] = 0
    loads.flags.writeable = False
    assert np.array_equal(mobility.apply(np.repeat(loads, 2, axis=0)[::2]), expected)
    assert np.array_equal(mobility.apply(loads.tolist()), expected)


def test_auto_sums_directly_below_the_reach_of_fast_engines():
    assert placed(cloud(100_000)[0], tolerance=1e-14).engine == "direct"


def test_auto_gives_each_product_to_the_cheapest_engine():
    positions, loads = cloud(2500)
    auto = placed(positions, wall=True, tolerance=1e-12)
    assert auto.engine == "direct"
    for engine, tolerance in (("direct", None), ("fmm", 1e-2)):
        named = placed(positions, wall=True, tolerance=1e-12, engine=engine)
        assert np.array_equal(auto.apply(loads, tolerance), named.apply(loads, tolerance))
    assert placed(cloud(100_000)[0], wall=True).engine == "fmm"

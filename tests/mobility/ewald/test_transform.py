"""The core's Fourier transforms, against NumPy's."""

import numpy as np
import pytest

from hpcartic._core import ewald


@pytest.mark.parametrize("shape", [(1, 4, 16), (6, 10, 18), (25, 24, 20), (8, 54, 50), (3, 64, 30)])
@pytest.mark.parametrize("share", [0.3, 1.0])
def test_the_kept_modes_are_those_of_a_full_transform(instruction_set, shape, share):
    rng, (planes, height, width) = np.random.default_rng(0), shape
    is_kept = rng.random((height, width // 2)) < share
    is_kept[height // 2] = False
    rows, columns = map(np.ascontiguousarray, np.nonzero(is_kept))
    values, modes = rng.standard_normal((*shape, 3)), np.empty((planes, len(rows), 3), complex)
    ewald.planes_to_modes(values, rows, columns, modes)
    ewald.transform_lines(modes, is_inverse=False)
    full = np.fft.rfftn(values, axes=(0, 1, 2))
    np.testing.assert_allclose(modes, full[:, rows, columns], rtol=0, atol=1e-12)

    full[:] = 0
    full[:, rows, columns] = modes
    ewald.transform_lines(modes, is_inverse=True)
    ewald.modes_to_planes(values, rows, columns, modes)
    expected = np.fft.irfftn(full, shape, axes=(0, 1, 2))
    np.testing.assert_allclose(values / np.prod(shape), expected, rtol=0, atol=1e-14)


def test_a_length_with_a_large_prime_factor_is_refused():
    with pytest.raises(ValueError, match="prime factor"):
        ewald.transform_lines(np.zeros((14, 1, 3), complex), is_inverse=False)

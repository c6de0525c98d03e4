"""The core's calls of SciPy's LAPACK, whose integers have 32 or 64 bits as SciPy was built."""

import ctypes
from ctypes import POINTER, c_char_p, c_double, c_int64, c_void_p, py_object

import numpy as np
import pytest
from scipy.linalg import cython_lapack, lapack

from hpcartic._core import solver

INTEGER, REAL = POINTER(c_int64), POINTER(c_double)
new_capsule = ctypes.PYFUNCTYPE(py_object, c_void_p, c_char_p, c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def columns(pointer, size):
    return np.ctypeslib.as_array(pointer, (size[0], size[0])).T


@ctypes.CFUNCTYPE(None, c_void_p, INTEGER, REAL, INTEGER, INTEGER)
def wide_dpotrf(_, size, matrix, stride, info):
    columns(matrix, size)[:], info[0] = lapack.dpotrf(columns(matrix, size), lower=True)


@ctypes.CFUNCTYPE(None, c_void_p, INTEGER, REAL, INTEGER, INTEGER, INTEGER, REAL, REAL, INTEGER)
def wide_dpstrf(_, size, matrix, stride, pivots, rank, floor, work, info):
    factor, order, rank[0], info[0] = lapack.dpstrf(columns(matrix, size), floor[0], lower=True)
    columns(matrix, size)[:] = factor
    np.ctypeslib.as_array(pivots, (size[0],))[:] = order


def declare(monkeypatch, signature):
    for name, routine in (("dpotrf", wide_dpotrf), ("dpstrf", wide_dpstrf)):
        capsule = new_capsule(ctypes.cast(routine, c_void_p), signature, None)
        monkeypatch.setitem(cython_lapack.__pyx_capi__, name, capsule)


def factor_redundant_links():
    jacobian = np.random.default_rng(0).normal(size=(1, 15, 2, 6))  # 15 rows on 12 velocities
    bodies, mobility = np.tile([0, 1], (15, 1)), np.eye(12)[None, None]
    compliance, shifts, floors = np.zeros((1, 15)), np.zeros(1), np.full(1, 1e-12)
    return solver.factor_links(jacobian, bodies, mobility, compliance, shifts, floors)


def factor_a_large_block():
    positions = np.ascontiguousarray(2.5 * np.indices((7, 7, 7)).reshape(3, -1).T[None])
    slots, spin_slip = 2 * np.arange(7**3), np.zeros(7**3)
    return [solver.factor_blocks_double(positions, slots, spin_slip, False)]


@pytest.mark.parametrize("factor", [factor_redundant_links, factor_a_large_block])
def test_64_bit_integers_give_the_same_factors(monkeypatch, factor):
    expected = factor()
    declare(monkeypatch, b"void (char *, int64_t *, double *, int64_t *, int64_t *)")
    for found, wanted in zip(factor(), expected, strict=True):
        assert np.allclose(found, wanted, rtol=1e-12, atol=1e-12)


def test_an_unknown_signature_is_not_called(monkeypatch):
    declare(monkeypatch, b"void (char *, short *, double *, short *, short *)")
    with pytest.raises(RuntimeError, match=r"SciPy declares dpstrf as .*short"):
        factor_redundant_links()

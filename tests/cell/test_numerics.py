"""The cell's own numerical parts, against NumPy and SciPy."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
from numba import njit
from scipy.ndimage import gaussian_filter1d
from support import approx

from femcell.cell import differential
from femcell.cell.kernel import tridiagonal
from femcell.cell.kernel.compiling.reference import Reference


@pytest.mark.parametrize("blocks", [1, 2, 17])
def test_the_block_solve_agrees_with_a_dense_one(blocks):
    random, coupled = np.random.default_rng(blocks), np.array([[1, 0, 0], [1, 1, 0], [0, 0, 1]])
    lower, diagonal, upper = random.normal(size=(3, blocks, 3, 3))
    diagonal += 6 * np.eye(3)
    dense, rhs = np.zeros((blocks, 3, blocks, 3)), random.normal(size=(blocks, 3))
    for k in range(blocks):
        dense[k, :, k] = diagonal[k]
        if k:
            dense[k, :, k - 1], dense[k - 1, :, k] = coupled * lower[k], coupled * upper[k - 1]
    expected = np.linalg.solve(dense.reshape(3 * blocks, -1), rhs.ravel())
    njit(tridiagonal.solve.py_func)(lower, diagonal, upper, rhs)
    assert rhs.ravel() == approx(expected, rel=1e-11)


class Pair(NamedTuple):
    values: np.ndarray
    where: np.ndarray


@njit
def double(pair):
    pair.values[pair.where[0], pair.where[1], pair.where[2]] *= 2
    return pair.values.sum()


def test_compiled_code_writes_through_a_reference_and_a_copy_has_its_own_arrays():
    pair = Pair(np.arange(24.0).reshape(2, 3, 4), np.array([1, 2, 1]))
    copy = pickle.loads(pickle.dumps(reference := Reference(pair)))
    assert (double(reference), pair.values[1, 2, 1]) == (276 + 21, 42)
    assert (double(copy), pair.values[1, 2, 1]) == (276 + 21, 42)
    with pytest.raises(TypeError, match="contiguous"):
        Reference(pair._replace(values=pair.values.T))


@pytest.mark.parametrize("count", [1, 3, 200])
def test_differential_capacity_is_smoothed_by_a_gaussian(count):
    values = np.random.default_rng(count).random(count)
    expected = gaussian_filter1d(values, differential.SMOOTHING / differential.BIN)
    assert differential._smoothed(values) == approx(expected, rel=1e-12)

"""Two discretizations of diffusion in the unit sphere."""

import functools

import numpy as np
from numpy.polynomial import Legendre
from scipy.linalg import eigh

from femcell.constants import Array


@functools.cache
def diffusion_modes(count: int) -> Array:
    """Rows of decay rate, surface weight, and centre value over surface value, for a constant diffusivity.

    These are the eigenmodes of a Galerkin basis of even polynomials. The slow ones are the sphere's own, and
    the fast ones stand in for all the rest: the steady surface value is exact, because the basis holds r².
    """
    points, weights = np.polynomial.legendre.leggauss(2 * count + 2)
    r = (points + 1) / 2
    weights = 1.5 * weights * r**2
    # P_(2k+1)(r) / r are even, and orthogonal on the sphere. The constant (k = 0) is the mean, kept apart.
    basis = [Legendre.basis(2 * k + 1) // Legendre.basis(1) for k in range(1, count + 1)]
    values, slopes = np.array([b(r) for b in basis]), np.array([b.deriv()(r) for b in basis])
    rates, vectors = eigh((slopes * weights) @ slopes.T, (values * weights) @ values.T)
    surface, centre = (np.array([b(at) for b in basis]) @ vectors for at in (1.0, 0.0))
    return np.array([rates, surface**2, centre / surface])


@functools.cache
def radial_shells(count: int, grading: float) -> Array:
    """Rows of volume share and conductance to the next shell. The last node lies on the surface."""
    even = np.linspace(0, 1, count)
    r = 1 - np.sinh(grading * (1 - even)) / np.sinh(grading)
    faces = (r[1:] + r[:-1]) / 2
    volumes = np.diff(np.concatenate([[0], faces, [1]]) ** 3)
    return np.array([volumes, np.append(3 * faces**2 / np.diff(r), 0)])

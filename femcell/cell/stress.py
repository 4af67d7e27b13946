"""Diffusion-induced stress in the cell's spherical particles, from the closed form for a sphere."""

import numpy as np

from femcell.cell.discretize import Group
from femcell.constants import Array


def biaxial(group: Group, tallies: Array) -> Array:
    """A modulus that varies is taken at the middle of the stoichiometries that the particle passed through."""
    return group.population.material.biaxial_stress((tallies["min_mean"] + tallies["max_mean"]) / 2)


def surface_stress_range(group: Group, all_tallies: Array) -> tuple[Array, Array]:
    """The least and greatest hoop stress at the surface of each particle, in Pa."""
    tallies = all_tallies[group.particles]
    ends = biaxial(group, tallies) * [tallies["min_gap"], tallies["max_gap"]]
    return ends.min(axis=0), ends.max(axis=0)


def centre_stress_range(group: Group, all_tallies: Array) -> tuple[Array, Array]:
    tallies = all_tallies[group.particles]
    ends = 2 / 3 * biaxial(group, tallies) * [tallies["min_centre_gap"], tallies["max_centre_gap"]]
    return ends.min(axis=0), ends.max(axis=0)


def peak_tension(group: Group, tallies: Array) -> Array:
    """Tension peaks at the surface while a swelling material empties, and at the centre while it fills."""
    return np.maximum(np.maximum(surface_stress_range(group, tallies)[1], centre_stress_range(group, tallies)[1]), 0)

"""Salt, ions and electrons across the cell, at each frequency.

Within a node the coefficients are constant, so its two faces are related exactly, however thin the layer that a high
frequency reaches. The unknowns are the swings of the salt's diffusion potential, of φe and of φs.
"""

from dataclasses import dataclass

import numpy as np

from femcell.cell.kernel.layout import LIQUID, SALT, SOLID
from femcell.constants import Array


@dataclass(frozen=True)
class Slabs:
    """One for each node. All conductivities are effective, in S/m."""

    width: Array
    salt_capacitance: Array  # F/m3
    salt_conductivity: Array
    ionic_conductivity: Array
    electronic_conductivity: Array  # zero in the separator
    salt_gain: float  # the diffusion potential's source, per current that enters the liquid
    admittance: Array  # of the particles, per volume; by frequency and node


def _faces(slabs: Slabs, s: Array) -> tuple[Array, Array]:
    """For -K u'' + A u = 0: the fluxes into a face from that face's values, and from the other's."""
    conduction = np.zeros((len(slabs.width), 3, 3))
    conduction[:, SALT, SALT], conduction[:, LIQUID, SALT] = slabs.salt_conductivity, -slabs.ionic_conductivity
    conduction[:, LIQUID, LIQUID] = slabs.ionic_conductivity
    solid = slabs.electronic_conductivity
    conduction[:, SOLID, SOLID] = np.where(solid > 0, solid, 1.0)
    sinks = slabs.admittance[..., None, None] * np.outer([-slabs.salt_gain, -1, 1], [0, -1, 1])
    sinks[..., SALT, SALT] += s[:, None] * slabs.salt_capacitance
    squares, modes = np.linalg.eig(np.linalg.inv(conduction) @ sinks * slabs.width[:, None, None] ** 2)
    depth = np.sqrt(squares) + 1e-30
    conduction[:, SOLID, SOLID] = solid
    left, right, gap = conduction / slabs.width[:, None, None] @ modes, np.linalg.inv(modes), -np.expm1(-2 * depth)
    own, other = depth * (2 - gap) / gap, -2 * depth * np.exp(-depth) / gap
    return left * own[..., None, :] @ right, left * other[..., None, :] @ right


def impedance_across(slabs: Slabs, s: Array) -> Array:
    """From the negative collector, which is the ground, to the positive one, in Ω m2."""
    own, other = _faces(slabs, s)
    seen = np.zeros((len(s), 3, 3), complex)  # the admittance of all that lies before a face
    for node, solid in enumerate(slabs.electronic_conductivity > 0):
        pivot, onward = seen + own[:, node], other[:, node].copy()
        if node == 0 or not (solid or slabs.electronic_conductivity[node - 1]):
            pivot[:, SOLID], onward[:, SOLID] = (0, 0, 1), 0  # φs is zero here, or there is no solid.
        seen = own[:, node] - other[:, node] @ np.linalg.solve(pivot, onward)
    return np.asarray(np.linalg.inv(seen)[:, SOLID, SOLID])

"""Rigid particles on their bonds, swelling on a collector that does not, and what is left when the weak ones open.

The top is free. A bond that has opened never heals or conducts again, but still bears compression.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from femcell.constants import Array
from femcell.errors import SolveError
from femcell.fem.contact.bonds import Bonds
from femcell.geometry.electrodes.jamming import Pressed
from femcell.geometry.electrodes.media import links

SHEAR = 0.82  # Mindlin's stiffness over Hertz's, 2 (1 - ν) / (2 - ν), at ν = 0.3
TOGETHER = 1.1  # Bonds whose strains are within this factor open in one go.
GROUND = 1e-7  # of the median stiffness, which holds what has come loose
MAX_ITERATIONS = 200


class Network:
    def __init__(self, spheres: Pressed, bonds: Bonds) -> None:
        self._spheres, self._bonds, self._count = spheres, bonds, len(spheres.radii)
        self._bears = bonds.pairs.second <= self._count
        self._motions, self._misfits = self._kinematics()
        rolling = (bonds.radii / spheres.scale) ** 2 * 2 / 3
        shares = np.column_stack([np.ones_like(rolling), *[np.full_like(rolling, SHEAR)] * 2, *[rolling] * 3])
        self._springs = shares * (self._bears * bonds.stiffness / np.median(bonds.stiffness))[:, None]

    def _kinematics(self) -> tuple[Any, Array]:
        """From the particles' motions to each bond's opening, slips and turns. Then its overlap at unit strain."""
        spheres, pairs = self._spheres, self._bonds.pairs
        normals = spheres.gaps(pairs)[1]
        across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        frames, radii = np.stack([normals, across, np.cross(normals, across)], axis=1), np.r_[spheres.radii, 0, 0]
        matrix = sparse.csr_array((6 * len(normals), 6 * (self._count + 2)))
        for ends, sign in ((pairs.first, -1), (pairs.second, 1)):
            arms = -sign * radii[ends, None, None] * normals[:, None]
            blocks = sign * np.block([[frames, np.cross(arms, frames)], [0 * frames, frames]])
            matrix += sparse.bsr_array((blocks, ends, np.arange(len(ends) + 1)), shape=matrix.shape)
        return sparse.csr_array(matrix)[:, : 6 * self._count], np.outer(
            radii[pairs.first] + radii[pairs.second], np.eye(6)[0]
        )

    def _settled(self, intact: Array, sign: float, moved: Array) -> Array:
        """At a strain of ±1. The energy is convex and piecewise quadratic, so Newton's method with halving ends."""

        def springs(at: Array) -> tuple[Array, Array]:
            strains = (self._motions @ at).reshape(-1, 6) - sign * self._misfits
            acting = intact[:, None] | ((strains < 0) & (np.arange(6) == 0))
            return (self._springs * acting).ravel(), strains.ravel()

        def energy(at: Array) -> float:
            stiffness, strains = springs(at)
            return float(stiffness @ strains**2 + GROUND * at @ at)

        for _ in range(MAX_ITERATIONS):
            (stiffness, strains), before = springs(moved), energy(moved)
            matrix = self._motions.T @ sparse.diags_array(stiffness) @ self._motions + GROUND * sparse.eye_array(
                len(moved)
            )
            step = spsolve(matrix.tocsc(), -self._motions.T @ (stiffness * strains) - GROUND * moved, "MMD_AT_PLUS_A")
            if np.array_equal(springs(moved + step)[0], stiffness):
                return np.asarray(moved + step)
            moved = min((moved + step / 2**halvings for halvings in range(30)), key=energy)
            if energy(moved) > before * (1 - 1e-9):
                return moved
        raise SolveError("the contacts' forces did not converge")

    def opening_strains(self, most: float) -> Array:
        """For each bond, the size of the linear strain at which it opens on the way to `most`, or else infinity.

        Forces are proportional to the strain between one opening and the next, so the weakest is found by one solve.
        """
        bonds, found = self._bonds, np.full(len(self._misfits), np.inf)
        moved, reached = np.zeros(6 * self._count), 0.0
        while (intact := np.isinf(found) & self._bears).any():
            moved = self._settled(intact, np.sign(most), moved)
            strains = (self._motions @ moved).reshape(-1, 6) - np.sign(most) * self._misfits
            # Opening and slip release energy in proportion to their stiffness.
            apart = np.sqrt(np.maximum(strains[:, 0], 0) ** 2 + SHEAR * np.sum(strains[:, 1:3] ** 2, axis=1))
            loading = intact * apart * self._spheres.scale * bonds.stiffness / bonds.strength
            if loading.max() * abs(most) < 1:
                break
            opens = loading >= max(loading.max() / TOGETHER, 1 / abs(most))
            found[opens] = np.maximum(1 / loading[opens], reached)
            reached = float(found[opens].min())
        return found

    def _conductors(self, intact: Array) -> Any:
        """The Laplacian of the particles, the two plates and the bridges."""
        bonds, bridges = self._bonds, self._count + 2 + np.arange(len(intact))
        (first, second), (one, other, joins) = (bonds.pairs.first, bonds.pairs.second), bonds.joins
        values = np.r_[
            bonds.conductance * intact, (bonds.sides.T * intact).ravel(), joins * intact[one] * intact[other]
        ]
        ends = (np.r_[first, first, second, bridges[one]], np.r_[second, bridges, bridges, bridges[other]])
        return links(ends[0][values > 0], ends[1][values > 0], values[values > 0], self._count + 2 + len(intact))

    def conduction(self, intact: Array) -> tuple[float, float, float]:
        """The isolated share of the volume, the conductance to the collector per area, and the rest's conductivity."""
        spheres, collector, matrix = self._spheres, self._count, self._conductors(intact)
        below = np.delete(np.arange(matrix.shape[0]), collector + 1)
        pieces = connected_components(matrix[below][:, below], directed=False)[1]
        wired = pieces == pieces[collector]
        isolated = float(np.sum(spheres.radii[~wired[:collector]] ** 3) / np.sum(spheres.radii**3))
        section, to_collector = spheres.box[:2].prod() * spheres.scale**2, matrix[collector, collector]
        nodes = below[wired & (below != collector)]
        to_bottom, to_top = -matrix[nodes][:, [collector, collector + 1]].toarray().T
        if not to_top.any():
            return isolated, to_collector / section, 0.0
        rest = 1 / (to_bottom @ np.atleast_1d(spsolve(matrix[nodes][:, nodes].tocsc(), to_top))) - 1 / to_collector
        return isolated, to_collector / section, float(spheres.box[2] * spheres.scale / section / rest)

"""Laplace's equation on an image's voxels, distributed in slabs.

Faces connect, and corners do not. The preconditioner merges blocks of 2×2×2 voxels of one phase for a few levels,
which costs almost nothing to set up, and leaves the small remainder to algebraic multigrid.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from femcell.constants import Array
from femcell.errors import SolveError
from femcell.fem.core.solvers.petsc_options import configure
from femcell.fem.electrode.effective import Conduction
from femcell.geometry.electrodes.image import reaching
from femcell.geometry.mesh import Region
from femcell.runtime.parallel import on_root

# The effective value comes from the energy, whose error is the square of this.
TOLERANCE = 3e-5
COARSE_UNKNOWNS = 40_000
# Merged voxels are about twice as stiff as the smooth field that they stand for (Braess 1995).
OVER_CORRECTION = 1.7


def conduction(
    phases: Array, edges: Array, conductivities: Mapping[Region, float], contact_resistance: float, comm: Any
) -> Conduction:
    """Along the first axis. A voxel's `edges` and the contact resistance are in units of its edge along that."""
    spanning = on_root(lambda: reaching(np.isin(phases, list(conductivities)), 0, -1), comm)
    if not spanning.any():
        return Conduction(0.0)
    unit = max(conductivities.values())
    halves = np.full(max(Region) + 1, np.inf)  # the resistance of half a voxel of each phase
    halves[list(conductivities)] = [unit / (2 * value) for value in conductivities.values()]
    resistances = edges[:, None, None] * (halves[:, None] + halves)  # by axis, and the two phases
    resistances[:, [Region.PARTICLE, Region.CARBON], [Region.CARBON, Region.PARTICLE]] += unit * contact_resistance
    system = _System(
        phases * spanning, (edges.prod() / edges)[:, None, None] / resistances, edges.prod() / halves, comm
    )
    energy, imbalance = system.solve()
    return Conduction(unit * energy * phases.shape[0] / (phases.shape[1] * phases.shape[2] * edges.prod()), imbalance)


class _System:
    def __init__(self, phases: Array, conductances: Array, to_ends: Array, comm: Any) -> None:
        self._comm, self._layers = comm, len(phases)
        before = np.concatenate([[0], np.cumsum(np.count_nonzero(phases, axis=(1, 2)))])
        first, last = np.searchsorted(before, before[-1] * (comm.rank + np.arange(2)) / comm.size)
        # This rank's slab, with a layer of its neighbours' or of nothing on every side.
        slab = np.pad(phases[max(first - 1, 0) : last + 1], ((first == 0, last == len(phases)), (1, 1), (1, 1)))
        flat = slab.ravel()
        numbers = np.cumsum(flat > 0, dtype=PETSc.IntType) + PETSc.IntType(before[max(first - 1, 0)] - 1)
        plane, row = slab[0].size, slab.shape[2]
        own = plane + np.flatnonzero(flat[plane : plane * (1 + last - first)])
        self._phases = flat[own]
        self._places = np.array(np.unravel_index(own - plane, slab.shape), np.int32) - np.array(
            [[0], [1], [1]], np.int32
        )
        self._heights = self._places[0] + first
        self._low, self._high = (to_ends[self._phases] * (self._heights == end) for end in (0, self._layers - 1))

        values, columns = np.empty((len(own), 7)), np.empty((len(own), 7), PETSc.IntType)
        for index, offset in enumerate((-plane, -row, -1, 0, 1, row, plane)):
            along = conductances[min(index, 6 - index, 2)]
            columns[:, index], values[:, index] = numbers[own + offset], -along[self._phases, flat[own + offset]]
        values[:, 3] = 0
        values[:, 3] = self._low + self._high - values.sum(axis=1)
        present = values != 0
        starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(PETSc.IntType)
        self._matrix = PETSc.Mat().createAIJ(
            ((len(own), None),) * 2, csr=(starts, columns[present], values[present]), comm=comm
        )

    def _levels(self) -> list[tuple[Any, Any]]:
        """From fine to coarse: each level's matrix, and the interpolation from the next."""
        levels, matrix, places, phases = [], self._matrix, self._places, self._phases
        while matrix.size[0] > COARSE_UNKNOWNS:
            places = places // 2
            shape = (*(places.max(axis=1, initial=0) + 1), max(Region) + 1)
            keys, used = np.ravel_multi_index((*places, phases), shape), np.zeros(np.prod(shape), bool)
            used[keys] = True
            *coarse, phases = np.unravel_index(np.flatnonzero(used), shape)
            parents = (np.cumsum(used)[keys] - 1 + self._comm.scan(len(phases)) - len(phases)).astype(PETSc.IntType)
            csr = (np.arange(len(keys) + 1, dtype=PETSc.IntType), parents, np.ones(len(keys)))
            interpolation = PETSc.Mat().createAIJ(((len(keys), None), (len(phases), None)), csr=csr, comm=self._comm)
            levels.append((matrix, interpolation))
            matrix, places = matrix.ptap(interpolation), np.array(coarse)
            matrix.scale(1 / OVER_CORRECTION)
        return [*levels, (matrix, None)]

    def _solver(self) -> Any:
        levels, solver = self._levels()[::-1], PETSc.KSP().create(self._comm)
        solver.setOperators(self._matrix)
        options = {"ksp_type": "cg", "ksp_norm_type": "natural", "ksp_max_it": 5000, "pc_type": "gamg"}
        if len(levels) > 1:
            preconditioner = solver.getPC()
            preconditioner.setType("mg")
            preconditioner.setMGLevels(len(levels))
            for index, (matrix, interpolation) in enumerate(levels):
                preconditioner.getMGSmoother(index).setOperators(matrix)
                if index:
                    preconditioner.setMGInterpolation(index, interpolation)
            options |= {
                "pc_type": "mg",
                "mg_levels_ksp_type": "richardson",
                "mg_levels_ksp_max_it": 1,
                "mg_levels_pc_type": "sor",
            }
            options |= {"mg_coarse_ksp_type": "preonly", "mg_coarse_pc_type": "gamg"}
        configure(solver, options)
        return solver

    def solve(self) -> tuple[float, float]:
        """The power dissipated under a unit of potential, and the relative imbalance of the fluxes."""
        potential, source = self._matrix.createVecs()
        source.array[:], potential.array[:] = self._high, (self._heights + 0.5) / self._layers
        solver, total = self._solver(), self._comm.allreduce
        solver.setInitialGuessNonzero(True)
        power = self._power(potential, source)
        # The tolerance is relative to the power, which a first solve estimates; high contrast takes a second.
        for _ in range(4):
            solver.setTolerances(rtol=0, atol=TOLERANCE * power**0.5)
            solver.solve(source, potential)
            if solver.getConvergedReason() <= 0:
                raise SolveError(f"the voxel solver did not converge in {solver.getIterationNumber()} iterations")
            assumed, power = power, self._power(potential, source)
            if power > assumed / 10:
                break
        inflow, outflow = total(self._high @ (1 - potential.array)), total(self._low @ potential.array)
        return power, abs(inflow / outflow - 1)

    def _power(self, potential: Any, source: Any) -> float:
        product = potential.duplicate()
        self._matrix.mult(potential, product)
        return float(potential.dot(product) - 2 * potential.dot(source) + source.sum())

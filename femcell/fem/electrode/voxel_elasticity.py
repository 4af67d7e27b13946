"""Elasticity on an image's voxels, as trilinear elements."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from femcell.constants import Array
from femcell.errors import SolveError
from femcell.fem.core.solvers.petsc_options import configure
from femcell.fem.core.solvers.rigid import near_null_space, rigid_modes
from femcell.fem.electrode.effective import Stiffness, peak_of, von_mises
from femcell.geometry.electrodes.image import reaching
from femcell.geometry.mesh import Region
from femcell.materials.solids import Solid

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
SPRING = 1e-9


def _gradients(at: Array) -> Array:
    """Of the eight shape functions, at a point of the unit cube."""
    factors = np.where(CORNERS, at, 1 - at)
    return np.column_stack([(2 * CORNERS[:, axis] - 1) * np.delete(factors, axis, 1).prod(axis=1) for axis in range(3)])


def _lame(solid: Solid, unit: float) -> tuple[float, float]:
    shear = solid.youngs_modulus / unit / (2 * (1 + solid.poisson_ratio))
    return 2 * shear * solid.poisson_ratio / (1 - 2 * solid.poisson_ratio), shear


def _element(lame: float, shear: float, edges: Array) -> Array:
    matrix = np.zeros((8, 3, 8, 3))
    for point in 0.5 + (CORNERS - 0.5) / np.sqrt(3):
        g = _gradients(point) / edges
        matrix += lame * np.einsum("ai,bj->aibj", g, g) + shear * (
            np.einsum("aj,bi->aibj", g, g) + np.einsum("ak,bk,ij->aibj", g, g, np.eye(3))
        )
    return matrix.reshape(24, 24) * edges.prod() / 8


def stiffness(phases: Array, edges: Array, solids: Mapping[Region, Solid], comm: Any) -> Stiffness:
    """A voxel's `edges` are in units of its first."""
    phases = phases * reaching(np.isin(phases, list(solids)), 0, -1)
    if not phases.any():
        return Stiffness()
    unit, voxels, grid = (
        max(solid.youngs_modulus for solid in solids.values()),
        np.argwhere(phases),
        np.add(phases.shape, 1),
    )
    used, nodes = np.unique(np.ravel_multi_index((voxels[:, None] + CORNERS).T, grid).T, return_inverse=True)
    points, kinds = np.column_stack(np.unravel_index(used, grid)), phases[tuple(voxels.T)]
    unknowns = (3 * nodes.reshape(-1, 8, 1) + np.arange(3)).reshape(-1, 24)
    first, last = 3 * (len(points) * (comm.rank + np.arange(2)) // comm.size)
    rows = sparse.csr_array((last - first, points.size))
    for region, solid in solids.items():
        near = unknowns[(kinds == region) & (unknowns.max(axis=1) >= first) & (unknowns.min(axis=1) < last)].astype(
            np.int32
        )
        entries = (
            np.tile(_element(*_lame(solid, unit), edges).ravel(), len(near)),
            (np.repeat(near, 24), np.tile(near, 24).ravel()),
        )
        rows += sparse.coo_array(entries, shape=(points.size,) * 2).tocsr()[first:last]
    lame, shear = _lame(solids[Region.PARTICLE], unit)
    centre, active = _gradients(np.full(3, 0.5)) / edges, unknowns[kinds == Region.PARTICLE]
    push = (lame + 2 * shear / 3) * edges.prod() * centre.ravel()
    swelling = np.bincount(active.ravel(), np.tile(push, len(active)), points.size)

    solve = _solver(rows, ((points > 0) & (points < phases.shape)).ravel(), points * edges, slice(first, last), comm)
    top = ((points == phases.shape) * [1, 0, 0]).ravel()[first:last] / (
        phases.shape[1] * phases.shape[2] * edges.prod()
    )
    modulus = comm.allreduce(top @ (rows @ solve((points * [1.0, 0, 0]).ravel(), np.zeros(last - first))))
    swollen = solve(np.zeros(points.size), swelling[first:last])
    pressure = comm.allreduce(top @ (swelling[first:last] - rows @ swollen))
    gradients = np.einsum("eai,aj->eij", swollen[active].reshape(-1, 8, 3), centre)
    peak = peak_of(von_mises(shear * (gradients + gradients.transpose(0, 2, 1))), np.ones(len(active)))
    return Stiffness(unit * modulus, unit * pressure, peak / abs(pressure) if pressure else np.nan)


def _solver(rows: Any, free: Array, points: Array, owned: slice, comm: Any) -> Any:
    """A function of the starting displacement, which holds the walls' values, and of the owned loads."""
    count = rows.shape[0]
    diagonal = sparse.diags_array(np.where(free[owned], SPRING, 1.0), offsets=owned.start, shape=rows.shape)
    held = (sparse.diags_array(free[owned] * 1.0) @ rows @ sparse.diags_array(free * 1.0) + diagonal).tocsr()
    held.sort_indices()
    csr = (held.indptr.astype(PETSc.IntType), held.indices.astype(PETSc.IntType), held.data)
    matrix = PETSc.Mat().createAIJ(((count, None),) * 2, bsize=3, csr=csr, comm=comm)
    matrix.setNearNullSpace(near_null_space([mode.ravel()[owned] for mode in rigid_modes(points.astype(float))], comm))
    solver = PETSc.KSP().create(comm)
    solver.setOperators(matrix)
    options = {"ksp_type": "cg", "ksp_rtol": 1e-6, "ksp_atol": 1e-12, "ksp_norm_type": "natural", "ksp_max_it": 3000}
    configure(solver, options | {"pc_type": "gamg", "pc_gamg_coarse_eq_limit": 2000})

    def solve(start: Array, loads: Array) -> Array:
        step, residual = matrix.createVecs()
        residual.array[:] = free[owned] * (loads - rows @ start)
        solver.solve(residual, step)
        if solver.getConvergedReason() <= 0:
            raise SolveError(f"elasticity on the voxels did not converge in {solver.getIterationNumber()} iterations")
        return np.asarray(start + np.concatenate(comm.allgather(step.array)))

    return solve

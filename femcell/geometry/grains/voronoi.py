"""A relaxed Voronoi tessellation of the unit disc or ball."""

import itertools
from typing import Any

import numpy as np
from scipy.spatial import KDTree, Voronoi
from scipy.stats import qmc

from femcell.constants import Array

# Of Lloyd's method: enough to remove slivers, and too few to leave a honeycomb.
RELAXATIONS = 8
SAMPLES_PER_GRAIN = 200
# Points this far out close every cell, and take none of the ball.
FAR = 3.5


def seeds(count: int, dim: int, seed: int) -> Array:
    generator = np.random.default_rng([seed, count])
    samples = 2 * qmc.Halton(dim, rng=generator).random(max(2 * SAMPLES_PER_GRAIN * count, 20_000)) - 1
    samples = samples[np.linalg.norm(samples, axis=1) < 1]
    points = generator.choice(samples, count, replace=False)
    for _ in range(RELAXATIONS):
        owners = nearest(points, samples)
        sums = np.column_stack([np.bincount(owners, column, count) for column in samples.T])
        sizes = np.bincount(owners, minlength=count)[:, None]
        points = np.where(sizes > 0, sums / np.maximum(sizes, 1), points)
    return np.asarray(points)


def nearest(points: Array, places: Array) -> Array:
    return np.asarray(KDTree(points).query(places)[1])


def _around(corners: Array, normal: Array) -> Array:
    """The order of a flat convex polygon's corners."""
    offsets = corners - corners.mean(axis=0)
    return np.argsort(np.arctan2(np.cross(offsets[0], offsets) @ normal / np.linalg.norm(normal), offsets @ offsets[0]))


def add_walls(occ: Any, points: Array) -> list[tuple[int, int]]:
    """The lines or faces between the cells, as OpenCASCADE's entities. They reach beyond the ball."""
    dim = points.shape[1]
    far = np.array([one for one in itertools.product((-1.0, 0.0, 1.0), repeat=dim) if any(one)])
    far += 0.05 * np.sin(np.arange(far.size) + 1.0).reshape(far.shape)  # Regular points would make degenerate cells.
    diagram = Voronoi(np.vstack([points, FAR * far / np.linalg.norm(far, axis=1, keepdims=True)]))
    corners: dict[int, int] = {}
    lines: dict[tuple[int, ...], int] = {}

    def line(*ends: int) -> int:
        for end in ends:
            if end not in corners:
                corners[end] = occ.addPoint(*np.pad(diagram.vertices[end], (0, 3 - dim)))
        if (key := tuple(sorted(ends))) not in lines:
            lines[key] = occ.addLine(*(corners[end] for end in key))
        return lines[key]

    walls = []
    for pair, vertices in zip(diagram.ridge_points, diagram.ridge_vertices, strict=True):
        if pair.max() >= len(points):
            continue
        if dim == 2:
            walls.append((1, line(*vertices)))
        else:
            ring = np.array(vertices)[_around(diagram.vertices[vertices], np.subtract(*points[pair]))].tolist()
            loop = occ.addCurveLoop([line(*ends) for ends in itertools.pairwise([*ring, ring[0]])])
            walls.append((2, occ.addPlaneSurface([loop])))
    return walls

"""Telling apart the particles of an electrode, where necks have joined them."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from femcell.constants import Array
from femcell.geometry.electrodes.media import Medium, Structure
from femcell.geometry.mesh import Region

# Two hills are one particle if the pass between them is higher than this share of the lower.
PASS = 0.75


def surface_nodes(structure: Structure, active: Medium) -> Array:
    places = np.concatenate([structure.interface(one).inner for one in (Region.ELECTROLYTE, Region.CARBON)])
    return active.nodes_at(places, Region.PARTICLE)


def hills(laplacian: Any, heights: Array) -> Array:
    """A number for each node, from 0: that of the peak to which it climbs."""
    edges = sparse.coo_array(laplacian)
    order = np.argsort(heights, kind="stable")
    ranks = np.argsort(order)
    highest = ranks.copy()
    np.maximum.at(highest, edges.row, ranks[edges.col])
    peaks = order[highest]
    while (peaks[peaks] != peaks).any():
        peaks = peaks[peaks]
    between = peaks[edges.row] < peaks[edges.col]
    pairs = np.column_stack([peaks[edges.row[between]], peaks[edges.col[between]]])
    passes = np.minimum(heights[edges.row[between]], heights[edges.col[between]])
    downward = np.argsort(-passes, kind="stable")
    tops, summits = np.unique(peaks, return_inverse=True)
    groups, height_of = DisjointSet(tops.tolist()), dict(zip(tops.tolist(), heights[tops], strict=True))
    for index in downward[np.sort(np.unique(pairs[downward], axis=0, return_index=True)[1])]:
        one, other = pairs[index].tolist()
        both = [height_of[groups[one]], height_of[groups[other]]]
        if passes[index] >= PASS * min(both):
            groups.merge(one, other)
            height_of[groups[one]] = max(both)
    return np.asarray(np.unique([groups[top] for top in tops.tolist()], return_inverse=True)[1][summits])

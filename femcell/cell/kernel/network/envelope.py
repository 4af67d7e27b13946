"""Gaussian elimination within the envelope of a matrix, for a bundle of them at once.

It needs no pivoting. It takes rows and columns in pairs, which halves the traffic to memory that limits it.
"""

from femcell.cell.kernel.compiling.jit import compiled, inlined
from femcell.cell.kernel.network.lanes import load, store
from femcell.constants import Array


@compiled
def solve(unknowns: Array, matrix: Array, steps: Array) -> None:
    """`steps` has two right-hand sides for each unknown, and becomes the solutions. The matrix is overwritten."""
    for k in range(0, unknowns.size, 2):
        _normalize(matrix, unknowns[k].origin, unknowns[k + 1].origin, k, unknowns[k].last, steps)
        for i in range(k + 2, unknowns[k].last, 2):
            if unknowns[i].first <= k:
                _eliminate(unknowns, matrix, steps, k, i)
    for i in range(unknowns.size - 1, -1, -1):
        origin, first, second = unknowns[i].origin, load(steps, 2 * i), load(steps, 2 * i + 1)
        for j in range(unknowns[i].last, i | 1, -1):
            entry = load(matrix, origin + j)
            first, second = first - entry * load(steps, 2 * j), second - entry * load(steps, 2 * j + 1)
        store(steps, 2 * i, first)
        store(steps, 2 * i + 1, second)


@inlined
def _normalize(matrix: Array, upper: int, lower: int, k: int, last: int, steps: Array) -> None:
    """Multiply a pair of rows by the inverse of their block on the diagonal."""
    a, b, c, d = (
        load(matrix, upper + k),
        load(matrix, upper + k + 1),
        load(matrix, lower + k),
        load(matrix, lower + k + 1),
    )
    inverse = 1.0 / (a * d - b * c)
    a, b, c, d = a * inverse, b * inverse, c * inverse, d * inverse
    for j in range(k + 2, last + 1):
        p, q = load(matrix, upper + j), load(matrix, lower + j)
        store(matrix, upper + j, d * p - b * q)
        store(matrix, lower + j, a * q - c * p)
    for row in range(2 * k, 2 * k + 2):
        p, q = load(steps, row), load(steps, row + 2)
        store(steps, row, d * p - b * q)
        store(steps, row + 2, a * q - c * p)


@inlined
def _eliminate(unknowns: Array, matrix: Array, steps: Array, k: int, i: int) -> None:
    """The pair of columns at k, from the pair of rows at i."""
    top, bottom, upper, lower = unknowns[k].origin, unknowns[k + 1].origin, unknowns[i].origin, unknowns[i + 1].origin
    a, b, c, d = (
        load(matrix, upper + k),
        load(matrix, upper + k + 1),
        load(matrix, lower + k),
        load(matrix, lower + k + 1),
    )
    for j in range(k + 2, unknowns[k].last + 1):
        p, q = load(matrix, top + j), load(matrix, bottom + j)
        store(matrix, upper + j, load(matrix, upper + j) - a * p - b * q)
        store(matrix, lower + j, load(matrix, lower + j) - c * p - d * q)
    for side in range(2):
        p, q = load(steps, 2 * k + side), load(steps, 2 * k + 2 + side)
        store(steps, 2 * i + side, load(steps, 2 * i + side) - a * p - b * q)
        store(steps, 2 * i + 2 + side, load(steps, 2 * i + 2 + side) - c * p - d * q)

"""The block Thomas algorithm for 3×3 blocks.

Neighbours couple each unknown to its like, and the second equation to the first unknown. The other five entries of
`lower` and `upper` are not read.
"""

from femcell.cell.kernel.compiling.jit import compiled, inlined
from femcell.constants import Array

type Triple = tuple[float, float, float]


@inlined
def _cross(u: Triple, v: Triple) -> Triple:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inlined
def _dot(u: Triple, v: Triple) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def _less(u: Triple, weight: float, v: Triple) -> Triple:
    return u[0] - weight * v[0], u[1] - weight * v[1], u[2] - weight * v[2]


@inlined
def _row(block: Array, row: int) -> Triple:
    return block[row, 0], block[row, 1], block[row, 2]


@inlined
def _ahead(adjugate: Triple, upper: Array, scale: float, kept: Array) -> Triple:
    """One row of the adjugate times the upper block. With `scale` it is that of the inverse, which is `kept`."""
    row = adjugate[0] * upper[0, 0] + adjugate[1] * upper[1, 0], adjugate[1] * upper[1, 1], adjugate[2] * upper[2, 2]
    kept[0], kept[1], kept[2] = scale * row[0], scale * row[1], scale * row[2]
    return row


@compiled
def solve(lower: Array, diagonal: Array, upper: Array, rhs: Array) -> None:
    """Overwrite `rhs` with the solution. `diagonal` is destroyed.

    Each block waits for the last one's division, so all else is done beside that, and handed on in registers.
    """
    first = second = third = known = (0.0, 0.0, 0.0)
    scale = 0.0
    for k in range(rhs.shape[0]):
        block, left = diagonal[k], lower[k]
        a = _less(_row(block, 0), scale * left[0, 0], first)
        b = _less(_less(_row(block, 1), scale * left[1, 0], first), scale * left[1, 1], second)
        c = _less(_row(block, 2), scale * left[2, 2], third)
        load = (
            rhs[k, 0] - left[0, 0] * known[0],
            rhs[k, 1] - left[1, 0] * known[0] - left[1, 1] * known[1],
            rhs[k, 2] - left[2, 2] * known[2],
        )
        u, v, w = _cross(b, c), _cross(c, a), _cross(a, b)  # the adjugate's columns
        x, y, z = (u[0], v[0], w[0]), (u[1], v[1], w[1]), (u[2], v[2], w[2])
        scale = 1.0 / _dot(a, u)
        first, second = _ahead(x, upper[k], scale, block[0]), _ahead(y, upper[k], scale, block[1])
        third = _ahead(z, upper[k], scale, block[2])
        known = scale * _dot(x, load), scale * _dot(y, load), scale * _dot(z, load)
        rhs[k, 0], rhs[k, 1], rhs[k, 2] = known
    for k in range(rhs.shape[0] - 2, -1, -1):
        block, load = diagonal[k], _row(rhs, k)
        known = (
            load[0] - _dot(_row(block, 0), known),
            load[1] - _dot(_row(block, 1), known),
            load[2] - _dot(_row(block, 2), known),
        )
        rhs[k, 0], rhs[k, 1], rhs[k, 2] = known

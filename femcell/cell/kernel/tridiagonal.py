"""The block Thomas algorithm for 3×3 blocks."""

from femcell.cell.kernel.jit import compiled, inlined
from femcell.constants import Array


@inlined
def _invert(m: Array) -> None:
    a, b, c, d, e, f, g, h, i = (
        m[0, 0],
        m[0, 1],
        m[0, 2],
        m[1, 0],
        m[1, 1],
        m[1, 2],
        m[2, 0],
        m[2, 1],
        m[2, 2],
    )
    first, second, third = e * i - f * h, f * g - d * i, d * h - e * g
    scale = 1.0 / (a * first + b * second + c * third)
    m[0, 0], m[0, 1], m[0, 2] = first * scale, (c * h - b * i) * scale, (b * f - c * e) * scale
    m[1, 0], m[1, 1], m[1, 2] = second * scale, (a * i - c * g) * scale, (c * d - a * f) * scale
    m[2, 0], m[2, 1], m[2, 2] = third * scale, (b * g - a * h) * scale, (a * e - b * d) * scale


@inlined
def _times(block: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        block[0, 0] * x + block[0, 1] * y + block[0, 2] * z,
        block[1, 0] * x + block[1, 1] * y + block[1, 2] * z,
        block[2, 0] * x + block[2, 1] * y + block[2, 2] * z,
    )


@compiled
def solve(lower: Array, diagonal: Array, upper: Array, rhs: Array) -> None:
    """Overwrite `rhs` with the solution. `diagonal` and `upper` are destroyed."""
    count = rhs.shape[0]
    for k in range(count):
        block = diagonal[k]
        if k > 0:
            for j in range(3):
                x, y, z = _times(lower[k], upper[k - 1, 0, j], upper[k - 1, 1, j], upper[k - 1, 2, j])
                block[0, j], block[1, j], block[2, j] = block[0, j] - x, block[1, j] - y, block[2, j] - z
            x, y, z = _times(lower[k], rhs[k - 1, 0], rhs[k - 1, 1], rhs[k - 1, 2])
            rhs[k, 0], rhs[k, 1], rhs[k, 2] = rhs[k, 0] - x, rhs[k, 1] - y, rhs[k, 2] - z
        _invert(block)
        for j in range(3):
            upper[k, 0, j], upper[k, 1, j], upper[k, 2, j] = _times(
                block, upper[k, 0, j], upper[k, 1, j], upper[k, 2, j]
            )
        rhs[k, 0], rhs[k, 1], rhs[k, 2] = _times(block, rhs[k, 0], rhs[k, 1], rhs[k, 2])
    for k in range(count - 2, -1, -1):
        x, y, z = _times(upper[k], rhs[k + 1, 0], rhs[k + 1, 1], rhs[k + 1, 2])
        rhs[k, 0], rhs[k, 1], rhs[k, 2] = rhs[k, 0] - x, rhs[k, 1] - y, rhs[k, 2] - z

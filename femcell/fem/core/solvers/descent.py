"""The least of an energy that is quadratic in the bulk, and anything on the joints: L-BFGS over a factorization.

Cracks that soften, open and shut make Newton's method cycle. A descent cannot, and passes through a crack's jump to
the next stable state. Along a line only the joints have to be evaluated again.
"""

import math
from collections.abc import Callable

import numpy as np

from femcell.constants import Array
from femcell.fem.core.joints import Joints
from femcell.fem.core.solvers.linear import LinearSolver
from femcell.fem.laws.cohesive import CohesiveLaw

MEMORY = 20
MAX_ITERATIONS = 6000
FLAT = 0.1  # A line search ends where its slope has fallen to this share.
# Iterations that cost about as much as a factorization, by dimension; and those that any solve needs.
PATIENCE, USUAL = {2: 40, 3: 60}, 10


def _step_along(slope_at: Callable[[float], float], first: float) -> float:
    """Onward until the energy rises, and then back between."""
    (low, below), high, above, step = (0.0, first), math.inf, 0.0, 1.0
    for _ in range(60):
        if not abs(slope := slope_at(step)) > -FLAT * first:
            break
        low, below, high, above = (step, slope, high, above) if slope < 0 else (low, below, step, slope)
        step = 2 * step if high == math.inf else low + (high - low) * min(max(below / (below - above), 0.1), 0.9)
    return step


class Descent:
    def __init__(
        self, linear: LinearSolver, product: Callable[[Array], Array], joints: Joints, law: CohesiveLaw
    ) -> None:
        """`product` multiplies by the bulk's stiffness."""
        self._linear, self._product, self._joints, self._law = linear, product, joints, law
        self._dim, self._comm = law.normals.shape[1], joints.comm
        self.jumps, self._wasted, self.iterations = np.zeros_like(law.normals), math.inf, 0
        pattern = joints.pattern(np.ones((self._dim, self._dim)))
        linear.add_coupling(lambda: joints.stiffness(law.slopes(self.jumps)), pattern, is_constant=True)

    def _dot(self, first: Array, second: Array) -> float:
        return float(self._comm.allreduce(float(np.vdot(first, second))))

    def _direction(self, gradient: Array, pairs: list[tuple[Array, Array, float]]) -> Array:
        left, shares = gradient.copy(), []
        for step, change, curvature in reversed(pairs):
            shares.append(self._dot(step, left) / curvature)
            left -= shares[-1] * change
        direction = self._linear.solve(left, 1e-2)
        for (step, change, curvature), share in zip(pairs, reversed(shares), strict=True):
            direction += (share - self._dot(change, direction) / curvature) * step
        return -direction

    def _slope(self, bulk: float, stiffness: float, moved: Array) -> Callable[[float], float]:
        weighted = self._joints.weights[:, None] * moved
        return lambda step: (
            bulk + step * stiffness + float(np.vdot(self._law.tractions(self.jumps + step * moved), weighted))
        )

    def minimize(self, displacement: Array, load: Array, tolerance: float) -> bool:
        """In place, at the owned nodes, until a step's size in the energy norm is below the tolerance."""
        joints, law, bulk = self._joints, self._law, self._product(displacement) - load
        self.jumps = joints.jumps(displacement)
        gradient = bulk + joints.forces(law.tractions(self.jumps))
        pairs: list[tuple[Array, Array, float]] = []
        for iteration in range(MAX_ITERATIONS):
            self._wasted, self.iterations = self._wasted + (iteration >= USUAL), self.iterations + 1
            if self._wasted > PATIENCE[self._dim]:
                self._linear.assemble()
                self._wasted, pairs = 0, []
            direction = self._direction(gradient, pairs)
            if not (slope := self._dot(gradient, direction)) < -(tolerance**2):
                return abs(slope) <= tolerance**2
            pushed, moved = self._product(direction), joints.jumps(direction)
            step = _step_along(self._slope(self._dot(bulk, direction), self._dot(pushed, direction), moved), slope)
            displacement += step * direction
            bulk, self.jumps, before = bulk + step * pushed, self.jumps + step * moved, gradient
            gradient = bulk + joints.forces(law.tractions(self.jumps))
            if (curvature := step * self._dot(direction, gradient - before)) > 0:
                pairs = [*pairs[1 - MEMORY :], (step * direction, gradient - before, curvature)]
        return False

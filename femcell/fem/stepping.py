"""Adaptive BDF2 through one step of a protocol, with located cut-offs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from femcell.case.protocol import Amount, Ending, Step
from femcell.fem.particle import ParticleModel, State
from femcell.fem.transport_solver import Load

MAX_GROWTH = 2.0
MAX_ATTEMPTS = 5000
MAX_FAILURES = 12  # of the nonlinear solver, in a row
MAX_TOTAL_FAILURES = 100  # in one step of the protocol: beyond this the solver only crawls
CUT_OFF_TOLERANCE = 1e-6  # V, or the like


@dataclass(frozen=True)
class Point:
    time: float  # since the protocol step began
    state: State


def _combine(weights: list[float], points: list[Point]) -> State:
    """A weighted sum whose first weight is one less the others', which keeps a constant state exact."""
    newest = points[0].state
    return {
        key: newest[key]
        + sum(weight * (point.state[key] - newest[key]) for weight, point in zip(weights, points[1:], strict=False))
        for key in newest
    }


def extrapolate(points: list[Point], time: float) -> State:
    weights = [
        math.prod((time - other.time) / (point.time - other.time) for other in points if other is not point)
        for point in points[1:]
    ]
    return _combine(weights, points)


def bdf(points: list[Point], time: float) -> tuple[State, float]:
    """The history and gamma of y = history + gamma · dy/dt."""
    step = time - points[0].time
    ratio = step / (points[0].time - points[1].time) if len(points) > 1 else 0.0
    return _combine([-(ratio**2) / (1 + 2 * ratio)], points), step * (1 + ratio) / (1 + 2 * ratio)


class Stepper:
    """Carries a model through one protocol step. `observe(time)` is called at its start and at each time step."""

    def __init__(self, model: ParticleModel, step: Step, observe: Callable[[float], None]) -> None:
        self._model, self._step, self._observe = model, step, observe
        setpoint, setup = step.setpoint, model.setup
        if setpoint.is_current:
            self._load = Load("current", setpoint.amperes(setup.one_c, setup.reacting_area))
        else:
            self._load = Load("voltage" if setpoint.unit == "V" else "power", setpoint.value)
        self._points = [Point(0.0, model.state())]
        self._falling: dict[Amount, bool] = {}

    def run(self) -> tuple[Ending, str]:
        model, step, before = self._model, self._step, self._points[0].state
        if not (model.solve(before, 0.0, self._load) and model.finish_step()):
            model.restore(before)
            return "failed", f"the particle's potentials did not converge at the start of '{step.text}'"
        model.setup.linear.refuse_unused()
        self._falling = {end: step.falls_to(end, self._present(end), model.solver.current) for end in step.cut_offs}
        if self._excess() > -2 * CUT_OFF_TOLERANCE:
            met = self._cut_off_excess() > -2 * CUT_OFF_TOLERANCE
            ending: tuple[Ending, str] = (
                ("skipped", step.skipped(model.solver.voltage)) if met else self._exhausted(0.0)
            )
            model.restore(before)
            return ending
        self._points = [Point(0.0, model.state())]
        model.begin_step()
        self._observe(0.0)
        return self._march()

    def _present(self, cut_off: Amount) -> float:
        return self._model.solver.voltage if cut_off.unit == "V" else 1 - self._model.mean

    def _cut_off_excess(self) -> float:
        """How far the nearest of the step's own cut-offs has been passed; negative before it."""
        model, excesses = self._model, [-math.inf]
        for end, falling in self._falling.items():
            if end.is_current:
                excesses.append(
                    0.1 * (1 - abs(model.solver.current) / end.amperes(model.setup.one_c, model.setup.reacting_area))
                )
            else:
                excesses.append((end.value - self._present(end)) * (1 if falling else -1))
        return max(excesses)

    def _excess(self) -> float:
        direction = self._step.direction
        return max(self._cut_off_excess(), -self._model.room(direction > 0) if direction else -math.inf)

    def _attempt(self, time: float) -> float:
        """Solve up to a time. Returns the error, which is infinite if the solver failed."""
        predicted = extrapolate(self._points, time)
        self._model.restore(predicted)
        if not self._model.solve(*bdf(self._points, time), self._load):
            return math.inf
        return max(self._model.error(predicted, self._load), self._model.load_step() ** len(self._points))

    def _locate(self, late: float, before: float, after: float) -> float | None:
        """Shorten a step that passed a cut-off until it ends on it (the Illinois method)."""
        early, side = self._points[0].time, 0
        for _ in range(40):
            time = early + (late - early) * before / (before - after)
            if self._attempt(time) == math.inf:
                return None
            value = self._excess()
            if abs(value) < CUT_OFF_TOLERANCE:
                return time
            if value > 0:
                late, after, before, side = time, value, before * (0.5 if side > 0 else 1), 1
            else:
                early, before, after, side = time, value, after * (0.5 if side < 0 else 1), -1
        return None

    def _first_size(self) -> float:
        setup = self._model.setup
        filling = setup.capacity / (abs(self._model.solver.current) + 1e-2 * setup.one_c)
        return min(2e-5 * filling, 1e-3 * setup.time_scale) * math.sqrt(setup.time_tolerance)

    def _march(self) -> tuple[Ending, str]:
        model, limit = self._model, self._step.time_limit
        size, failures, last_excess = self._first_size(), 0, self._excess()
        smallest, total_failures = 1e-7 * size, 0
        for _ in range(MAX_ATTEMPTS):
            now = self._points[0].time
            if size < smallest + 1e-12 * now or failures > MAX_FAILURES or total_failures > MAX_TOTAL_FAILURES:
                break
            time = limit if now + 1.05 * size >= limit else now + min(size, (limit - now) / 2)
            error = self._attempt(time)
            size = (time - now) * min(max(0.85 * max(error, 1e-9) ** (-1 / len(self._points)), 0.2), MAX_GROWTH)
            failures = failures + 1 if error == math.inf else 0
            total_failures += error == math.inf
            if error > 1:
                continue
            excess = self._excess()
            located = self._locate(time, last_excess, excess) if excess > CUT_OFF_TOLERANCE else time
            if located is None or not model.finish_step():
                size, failures = (time - now) / 4, failures + 1
                continue
            self._points, last_excess = [Point(located, model.state()), *self._points[:2]], excess
            self._observe(located)
            if self._cut_off_excess() > -CUT_OFF_TOLERANCE or (located == limit and self._step.duration):
                return "done", ""
            if excess > -CUT_OFF_TOLERANCE:
                return self._exhausted(located)
            if located == limit:
                return "stopped", self._step.never_reached()
        model.restore(self._points[0].state)
        return (
            "failed",
            f"the particle's time step did not converge {self._where(self._points[0].time)} during '{self._step.text}'",
        )

    def _where(self, time: float) -> str:
        return f"after {time:.6g} s at {self._model.solver.voltage:.4f} V"

    def _exhausted(self, time: float) -> tuple[Ending, str]:
        state = "full" if self._step.direction > 0 else "empty"
        goal = "its cut-off" if self._step.cut_offs else "its end"
        return (
            "stopped",
            f"'{self._step.text}' cannot reach {goal}: the particle's surface was {state} {self._where(time)}",
        )

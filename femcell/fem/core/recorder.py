"""What is kept of a particle's run: its time series, its summary and snapshots of its fields."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from femcell.constants import HOUR, MEAN_CONCENTRATION, Array, Saved, Table
from femcell.errors import InputError
from femcell.fem.core.component import Component, ParticleRun
from femcell.fem.core.model import ParticleModel
from femcell.fem.core.series import COLUMNS, joined, step_table
from femcell.geometry.mesh import Share
from femcell.runtime.progress import Update

# Of the mesh, the times of all snapshots so far, and the fields at the last of them.
type Snapshot = Callable[[Share, Sequence[float], dict[str, Array]], None]

# Fields are saved when the mean stoichiometry has moved this far, and at the end of each protocol step.
SNAPSHOT_SPACING = 0.05
MAX_SNAPSHOTS = 200
# The recorder's attributes that go into a checkpoint as they are. Their names are part of its format.
_REMEMBERED = ("time", "step_began", "rows", "snapshot_times", "snapshot_mean", "steps", "imbalance", "saving_seconds")
# Names in the summary or the time series that others than the components fill.
_TAKEN = ("format_version", "femcell_version", "study", "title", "status", "reason", "warnings", "Step", "Cycle")


class Recorder:
    def __init__(self, model: ParticleModel, update: Update, snapshot: Snapshot | None) -> None:
        self.model, self.run = model, ParticleRun(model.domain.share)
        self._update, self._snapshot = update, snapshot
        self._saving_seconds = 0.0
        self._time = self._step_began = 0.0
        self._rows: list[dict[str, float]] = []
        self._tables: list[Table] = []
        self._snapshot_times: list[float] = []
        self._snapshot_mean, self._steps, self._imbalance = math.inf, 0, 0.0

    def _collected(self, ask: Callable[[Component], dict[str, Any]], own: Iterable[str] = ()) -> dict[str, Any]:
        """What all the components answer, none of which may take another's name."""
        found: dict[str, Any] = {}
        for component in self.model.components:
            answer = ask(component)
            if taken := [key for key in answer if key in (*found, *own, *_TAKEN)]:
                raise InputError(f"physics.{component.name}: two outputs are named '{taken[0]}'")
            found |= answer
        return found

    def observe(self, step_time: float) -> None:
        particle, setup = self.model.particle, self.model.setup
        self._time, mean = self._step_began + step_time, particle.mean
        values = (
            self.model.current,
            self.model.voltage,
            particle.charge / HOUR,
            mean * setup.material.max_concentration,
        )
        row = dict(zip(COLUMNS, (self._time, *values), strict=True))
        self._rows.append(row | self._collected(lambda one: one.row(), row))
        self._steps += 1
        gained = mean - setup.initial_stoichiometry
        self._imbalance = max(self._imbalance, abs(gained - particle.charge / setup.capacity))
        (low, high), (least, most) = particle.stoichiometry_range(), self.run.stoichiometry_range
        self.run.stoichiometry_range = (min(low, least), max(high, most))
        self._update(f"{self._time:.4g} s, {self.model.voltage:.3f} V")
        if abs(mean - self._snapshot_mean) >= SNAPSHOT_SPACING and len(self._snapshot_times) < MAX_SNAPSHOTS:
            self._save()

    def _save(self) -> None:
        if self._snapshot and self._time > max(self._snapshot_times, default=-math.inf):
            start = time.perf_counter()
            self._snapshot_times.append(self._time)
            self._snapshot(self.run.mesh, self._snapshot_times, self._collected(lambda one: one.fields()))
            self._snapshot_mean = self.model.particle.mean
            self._saving_seconds += time.perf_counter() - start

    def end_step(self, index: int, cycle: int) -> None:
        if self._rows:
            smooth = [key for one in self.model.components for key in one.smooth]
            self._tables.append(step_table(self._rows, smooth, index, cycle))
        self._rows, self._step_began = [], self._time
        if len(self._snapshot_times) < MAX_SNAPSHOTS:
            self._save()

    def saved(self) -> Saved:
        return {name: getattr(self, f"_{name}") for name in _REMEMBERED} | {
            "tables": [joined(self._tables)] if self._tables else [],
            "stoichiometry_range": self.run.stoichiometry_range,
            "warnings": self.run.outcome.warnings,
        }

    def resume(self, saved: Saved) -> None:
        for name in (*_REMEMBERED, "tables"):
            setattr(self, f"_{name}", saved[name])
        self.run.stoichiometry_range = tuple(saved["stoichiometry_range"])
        self.run.outcome.warnings = saved["warnings"]

    def finish(self, seconds: float) -> ParticleRun:
        model, run, seconds = self.model, self.run, seconds - self._saving_seconds
        self._save()
        if not self._tables:
            self.observe(0.0)
            self.end_step(0, 1)
        run.timeseries = joined(self._tables)
        run.fields, run.tables = self._collected(lambda one: one.fields()), self._collected(lambda one: one.tables())
        run.outputs = {one.name: list(one.outputs) for one in model.components}
        fullest = run.timeseries[MEAN_CONCENTRATION].max() / model.setup.material.max_concentration
        systems = [system for one in model.components for system in one.systems]
        end = {"end_time": self._time, "end_voltage": model.voltage}
        effort = {
            "lithium_balance_error": self._imbalance / max(fullest, 1e-3),
            "unknowns": sum(system.unknowns for system in systems),
            "time_steps": self._steps,
            "linear_solver": systems[-1].method,
            "solve_seconds": seconds,
        }
        run.summary = end | self._collected(lambda one: one.summary(), end | effort) | effort
        run.outcome.warnings += [warning for one in model.components for warning in one.warnings(run)]
        return run

"""What is kept of a particle's run: its time series, its summary and snapshots of its fields."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femcell.case.protocol import Outcome
from femcell.constants import CAPACITY, HOUR, Array, Saved
from femcell.fem.core.model import ParticleModel
from femcell.fem.physics.intensity import Intensities
from femcell.geometry.mesh import Share
from femcell.runtime.progress import Update

# Of the mesh, the times of all snapshots so far, and the fields at the last of them.
type Snapshot = Callable[[Share, Sequence[float], dict[str, Array]], None]

# Fields are saved when the mean stoichiometry has moved this far, and at the end of each protocol step.
SNAPSHOT_SPACING = 0.05
MAX_SNAPSHOTS = 200
# Rows are added between time steps until linear interpolation is this good.
ROW_VOLTAGE_ERROR = 5e-5  # V
ROW_CURRENT_ERROR = 3e-4  # relative
# The recorder's attributes that go into a checkpoint as they are. Their names are part of its format.
_REMEMBERED = (
    "time",
    "step_began",
    "rows",
    "snapshot_times",
    "snapshot_mean",
    "steps",
    "imbalance",
    "peak_stress",
    "saving_seconds",
)


@dataclass
class ParticleRun:
    mesh: Share
    outcome: Outcome = field(default_factory=Outcome)
    summary: dict[str, Any] = field(default_factory=dict)
    timeseries: dict[str, Array] = field(default_factory=dict)
    fields: dict[str, Array] = field(default_factory=dict)  # at the end
    intensities: dict[str, Array] = field(default_factory=dict)  # along the fronts, when K was largest
    stoichiometry_range: tuple[float, float] = (math.inf, -math.inf)


class Recorder:
    def __init__(self, model: ParticleModel, update: Update, snapshot: Snapshot | None) -> None:
        self.model, self.run = model, ParticleRun(model.domain.share)
        self._update, self._snapshot = update, snapshot
        self._saving_seconds = 0.0
        self._time = self._step_began = 0.0
        self._rows: list[dict[str, float]] = []
        self._tables: list[dict[str, Array]] = []
        self._snapshot_times: list[float] = []
        self._snapshot_mean, self._steps = math.inf, 0
        self._imbalance, self._peak_stress = 0.0, 0.0
        self._peak_intensities: Intensities | None = None

    def observe(self, step_time: float) -> None:
        model, setup = self.model, self.model.setup
        self._time, mean = self._step_began + step_time, model.mean
        self._rows.append(self._row(mean))
        self._steps += 1
        self._imbalance = max(self._imbalance, abs(mean - setup.initial_stoichiometry - model.charge / setup.capacity))
        self._peak_stress = max(self._peak_stress, self._rows[-1].get("Max principal stress [Pa]", 0.0))
        (low, high), (least, most) = model.stoichiometry_range(), self.run.stoichiometry_range
        self.run.stoichiometry_range = (min(low, least), max(high, most))
        self._update(f"{self._time:.4g} s, {model.solver.voltage:.3f} V")
        if abs(mean - self._snapshot_mean) >= SNAPSHOT_SPACING and len(self._snapshot_times) < MAX_SNAPSHOTS:
            self._save()

    def _row(self, mean: float) -> dict[str, float]:
        model, most = self.model, self.model.setup.material.max_concentration
        row = {
            "Time [s]": self._time,
            "Current [A]": model.solver.current,
            "Voltage [V]": model.solver.voltage,
            CAPACITY: model.charge / HOUR,
            "Mean concentration [mol.m-3]": mean * most,
            "Surface concentration [mol.m-3]": model.surface_mean * most,
        }
        if model.stress:
            row["Max principal stress [Pa]"] = model.stress.max_principal()
        if model.intensity:
            intensities = model.intensity.evaluate()
            row["Stress intensity [Pa.m0.5]"] = peak = float(intensities.values.max(initial=0.0))
            if self._peak_intensities is None or peak >= self._peak_intensities.values.max(initial=0.0):
                self._peak_intensities = intensities
        if model.phase_field:
            row["Crack area [m2]"] = model.phase_field.new_area()
        return row

    def _save(self) -> None:
        if self._snapshot and self._time > max(self._snapshot_times, default=-math.inf):
            start = time.perf_counter()
            self._snapshot_times.append(self._time)
            self._snapshot(self.run.mesh, self._snapshot_times, self.model.fields())
            self._snapshot_mean = self.model.mean
            self._saving_seconds += time.perf_counter() - start

    def end_step(self, index: int, cycle: int) -> None:
        if self._rows:
            table = _densified({key: np.array([row[key] for row in self._rows]) for key in self._rows[0]})
            self._tables.append(
                table | {name: np.full(len(table["Time [s]"]), n) for name, n in (("Step", index), ("Cycle", cycle))}
            )
        self._rows, self._step_began = [], self._time
        if len(self._snapshot_times) < MAX_SNAPSHOTS:
            self._save()

    def saved(self) -> Saved:
        return {name: getattr(self, f"_{name}") for name in _REMEMBERED} | {
            "tables": [_joined(self._tables)] if self._tables else [],
            "peak_intensities": vars(self._peak_intensities) if self._peak_intensities else None,
            "stoichiometry_range": self.run.stoichiometry_range,
            "warnings": self.run.outcome.warnings,
        }

    def resume(self, saved: Saved) -> None:
        for name in (*_REMEMBERED, "tables"):
            setattr(self, f"_{name}", saved[name])
        self._peak_intensities = Intensities(**saved["peak_intensities"]) if saved["peak_intensities"] else None
        self.run.stoichiometry_range = tuple(saved["stoichiometry_range"])
        self.run.outcome.warnings = saved["warnings"]

    def finish(self, seconds: float) -> ParticleRun:
        model, run, seconds = self.model, self.run, seconds - self._saving_seconds
        self._save()
        if not self._tables:
            self.observe(0.0)
            self.end_step(0, 1)
        run.timeseries = _joined(self._tables)
        run.fields = model.fields()
        most, initial = model.setup.material.max_concentration, model.setup.initial_stoichiometry
        run.summary = {
            "end_time": self._time,
            "end_voltage": model.solver.voltage,
            "capacity_fraction": abs(model.mean - initial),
            "mean_concentration": model.mean * most,
            "surface_concentration": model.surface_mean * most,
            **self._crack_summary(),
            "concentration_spread": float(np.ptp(model.stoichiometry_range())) * most,
            **self._stress_summary(),
            **self._fracture_summary(),
            # Relative to the most lithium that the particle held.
            "lithium_balance_error": self._imbalance
            / max(run.timeseries["Mean concentration [mol.m-3]"].max() / most, 1e-3),
            "unknowns": model.unknowns,
            "time_steps": self._steps,
            "linear_solver": (model.elasticity or model.solver).linear.method,
            "solve_seconds": seconds,
        }
        return run

    def _crack_summary(self) -> dict[str, float]:
        model, mesh = self.model, self.run.mesh
        if mesh.crack_plane is None:
            return {}
        beyond, before = (
            model.average(model.domain.mean_weights(cells=cells))
            for cells in (mesh.beyond_crack, mesh.in_particle & ~mesh.beyond_crack)
        )
        return {"concentration_jump": (beyond - before) * model.setup.material.max_concentration}

    def _fracture_summary(self) -> dict[str, Any]:
        model, peak = self.model, self._peak_intensities
        if model.phase_field:
            return {
                "crack_area": model.phase_field.new_area(),
                "detached_fraction": model.phase_field.detached_fraction(),
                "max_damage": model.domain.max(model.phase_field.damage.x.array),
            }
        if not (model.intensity and peak):
            return {}
        stations, mesh = model.intensity.stations, self.run.mesh
        positions = np.reshape([station.position for station in stations], (-1, mesh.dim)) * mesh.scale
        self.run.intensities = {
            "Crack": np.array([station.crack + 1 for station in stations]),
            **{
                f"{axis} [m]": column
                for axis, column in zip("rz" if mesh.revolved else "xyz", positions.T, strict=False)
            },
            "Stress intensity [Pa.m0.5]": peak.values,
        }
        # Rounding errors at the unloaded start must not count as an opening.
        hydrostatic = np.nan_to_num(self.run.fields["hydrostatic_stress"])
        scale = max(self._peak_stress, model.domain.max(np.abs(hydrostatic)))
        closed = peak.values.max(initial=0.0) <= 1e-6 * scale * math.sqrt(mesh.scale)
        return {
            "stress_intensity": 0.0 if closed else float(peak.values.max()),
            "crack_closed": bool(closed),
            "domain_dependence": 0.0 if closed else peak.domain_gap,
        }

    def _stress_summary(self) -> dict[str, float]:
        mesh, stress = self.model.setup.mesh, self.model.stress
        if stress is None:
            return {}
        return {
            "centre_concentration": self.model.domain.value_at(self.run.fields["concentration"], mesh.centroid),
            "centre_stress": self.model.domain.value_at(self.run.fields["hydrostatic_stress"], mesh.centroid),
            "surface_hoop_stress": stress.surface_hoop(),
            "max_principal_stress": self._peak_stress,
        }


def _joined(tables: list[dict[str, Array]]) -> dict[str, Array]:
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def _densified(table: dict[str, Array]) -> dict[str, Array]:
    """Add rows within the time steps, on the parabolas that BDF2 itself assumes."""
    times = table["Time [s]"]
    if len(times) < 3:
        return table
    values, steps = np.column_stack(list(table.values())), np.diff(times)
    slopes = np.diff(values, axis=0) / steps[:, None]
    bends = np.diff(slopes, axis=0) / (times[2:] - times[:-2])[:, None]
    bends = np.vstack([np.zeros_like(bends[0]), bends])
    current, voltage = (np.abs(bends[:, list(table).index(key)]) for key in ("Current [A]", "Voltage [V]"))
    need = np.maximum(
        voltage / ROW_VOLTAGE_ERROR, current / (ROW_CURRENT_ERROR * np.abs(table["Current [A]"][1:]) + 1e-300)
    )
    pieces = np.minimum(1 + steps * np.sqrt(need) / 2, 16).astype(int)
    step = np.repeat(np.arange(len(steps)), pieces)
    left = np.concatenate([1 - np.arange(1, count + 1) / count for count in pieces])[:, None] * steps[step, None]
    # Cracks grow in jumps, and a parabola through one would overshoot.
    bends[:, [key.startswith(("Crack", "Stress intensity", "Max principal")) for key in table]] = 0
    rows = values[step + 1] - left * (slopes[step] + bends[step] * (steps[step, None] - left))
    return dict(zip(table, np.vstack([values[0], rows]).T, strict=True))

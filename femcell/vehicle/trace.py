"""Speed against time. Everything is constant within each of its intervals."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from femcell.case.schemas.data import Data
from femcell.constants import Array
from femcell.errors import InputError, suggest
from femcell.readers.speed import read_speeds

MPH = 0.44704  # m/s
# By name: the EPA's schedule, and the speed at which it is clipped, in mph.
SCHEDULES = {"udds": ("udds", np.inf), "udds-35mph": ("udds", 35), "hwfet": ("hwfet", np.inf), "us06": ("us06", np.inf)}


@dataclass(frozen=True)
class Trace:
    time: Array  # s, from zero
    speed: Array  # m/s
    notes: dict[str, str] = field(default_factory=dict)  # where it is from
    warnings: tuple[str, ...] = ()

    @property
    def seconds(self) -> Array:
        return np.diff(self.time)

    @property
    def mean_speed(self) -> Array:
        return np.asarray((self.speed[1:] + self.speed[:-1]) / 2)

    @property
    def acceleration(self) -> Array:
        return np.asarray(np.diff(self.speed) / self.seconds)

    def distance_after(self, seconds: float) -> float:
        """With the trace repeated."""
        driven, (passes, rest) = np.append(0, np.cumsum(self.mean_speed * self.seconds)), divmod(seconds, self.time[-1])
        return float(passes * driven[-1] + np.interp(rest, self.time, driven))


def load_trace(source: Data | Path | str) -> Trace:
    if not isinstance(source, str):
        time, speed, columns = read_speeds(source if isinstance(source, Data) else Data.model_construct(file=source))
        return Trace(time, speed, columns.notes, tuple(columns.warnings))
    if source.lower() not in SCHEDULES:
        raise InputError(f"trace: '{source}' is neither a file nor a built-in schedule, {suggest(source, SCHEDULES)}")
    name, top = SCHEDULES[source.lower()]
    speeds = tomllib.loads(Path(__file__).with_name("schedules.toml").read_text(encoding="utf-8"))[name]
    origin = f"published: the US EPA's {name.upper()}" + f", clipped at {top:g} mph" * (top < np.inf)
    return Trace(np.arange(len(speeds), dtype=float), MPH * np.minimum(speeds, top), {"schedule": origin})

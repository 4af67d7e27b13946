"""How the force is split between the motor and the hydraulics: by Lin's rules, or by dynamic programming."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from femcell.case.schemas.vehicle import Vehicle
from femcell.constants import Array
from femcell.vehicle.drivetrain import Hydraulics, Motor, wheel_force
from femcell.vehicle.trace import Trace

FLOORS = {"rules": 0.45, "improved-rules": 0.55, "optimal": 0.55}
SETTLED, MOST_PASSES = 1.0, 60  # J
LEVELS, SPLITS = 201, 21
# What a joule costs that the accumulator lacks at the end. It is more than the motor could ever save with it.
SHORTFALL_COST = 10.0


@dataclass(frozen=True)
class Pass:
    """Once through the trace. Arrays run over its intervals, and `stored` over its times."""

    wheel_force: Array
    hydraulic_force: Array
    pack_power: Array
    stored: Array
    settled: bool = True  # whether repeating the trace would repeat it


class Driver:
    def __init__(self, vehicle: Vehicle, trace: Trace) -> None:
        self._vehicle, self._motor, self._hydraulics = vehicle, Motor(vehicle), Hydraulics(vehicle)
        self._force, self._speed = wheel_force(vehicle, trace), trace.mean_speed
        self._intervals = list(zip(self._force.tolist(), self._speed.tolist(), trace.seconds.tolist(), strict=True))

    def drive(self) -> Pass:
        if (control := self._vehicle.control) == "electric":
            return self._pass(0.0, lambda index, stored: 0.0)
        floor = self._vehicle.efficiency_floor
        ruled = self._by_rules(FLOORS[control] if floor is None else floor)
        return self._optimal(float(ruled.stored[0])) if control == "optimal" else ruled

    def _pass(self, stored: float, ask: Callable[[int, float], float]) -> Pass:
        """`ask` gives the force that the hydraulics are asked for, by interval and stored energy."""
        levels, forces = [stored], []
        for index, (force, speed, seconds) in enumerate(self._intervals):
            asked = ask(index, stored) if force else 0.0
            given, change = self._hydraulics.step(asked, stored, speed, seconds, force < 0) if asked else (0.0, 0.0)
            levels.append(stored := min(max(stored + change, 0.0), self._hydraulics.size))
            forces.append(given)
        power = self._motor.power(np.maximum(self._force - forces, 0) * (self._force > 0), self._speed)
        return Pass(self._force, np.array(forces), power, np.array(levels))

    def _by_rules(self, floor: float) -> Pass:
        """Repeated from empty, until the accumulator ends as it began."""
        force, motor = self._force, self._motor
        excess = np.maximum(force - motor.force_at(self._vehicle.assist_power, self._speed), 0)
        asked, stored = (
            np.where((force < 0) | (motor.efficiency(force, self._speed) < floor), force, excess).tolist(),
            0.0,
        )
        for _ in range(MOST_PASSES):
            found = self._pass(stored, lambda index, _: asked[index])
            if abs(found.stored[-1] - stored) < SETTLED:
                return found
            stored = float(found.stored[-1])
        return replace(found, settled=False)

    def _costs(self, index: int, stored: Array, to_go: Array) -> tuple[Array, Array]:
        """The forces that could be asked for, and for each stored energy the cost from here on of asking for each."""
        force, speed, seconds = self._intervals[index]
        asked = force * (np.linspace(0, 1, SPLITS) if force > 0 else np.ones(1))
        given, change = self._hydraulics.step(asked, stored[:, None], speed, seconds, force < 0)
        power = self._motor.power(force - given, speed) * (force > 0)
        place = np.clip((stored[:, None] + change) * ((LEVELS - 1) / self._hydraulics.size), 0, LEVELS - 1)
        below = np.minimum(place.astype(int), LEVELS - 2)
        later = to_go[below] + (place - below) * np.diff(to_go)[below]
        return asked, power * (1 + self._vehicle.peak_weight * power) * seconds + later

    def _optimal(self, start: float) -> Pass:
        levels, to_go = np.linspace(0, self._hydraulics.size, LEVELS), np.empty((len(self._force) + 1, LEVELS))
        to_go[-1] = SHORTFALL_COST * np.maximum(start - levels, 0)
        for index in reversed(range(len(self._force))):
            moving = self._force[index] != 0
            to_go[index] = self._costs(index, levels, to_go[index + 1])[1].min(axis=1) if moving else to_go[index + 1]

        def best(index: int, stored: float) -> float:
            asked, costs = self._costs(index, np.array([stored]), to_go[index + 1])
            return float(asked[costs.argmin()])

        return self._pass(start, best)

"""The road load, the electric motor, and the pump with its accumulator. Forces are at the wheels.

Forces and stored energies may be arrays, which is how dynamic programming tries them all at once.
"""

import math
from typing import Any

import numpy as np

from femcell.case.schemas.vehicle import Vehicle
from femcell.constants import Array
from femcell.vehicle.trace import Trace


def wheel_force(vehicle: Vehicle, trace: Trace) -> Array:
    speed = trace.mean_speed
    road = vehicle.rolling_force + vehicle.linear_drag * speed + vehicle.quadratic_drag * speed**2
    return np.where(speed > 0, vehicle.mass * trace.acceleration + road, 0.0)


class Motor:
    """A series motor, whose copper loss goes with its torque. It never regenerates."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._leverage = vehicle, vehicle.motor_ratio / vehicle.wheel_radius
        self._force_per_torque = self._leverage * vehicle.gear_efficiency

    def _power_per_torque(self, speed: Any) -> Any:
        return (self._leverage * speed + self._vehicle.motor_loss_speed) / self._vehicle.controller_efficiency

    def power(self, force: Any, speed: Any) -> Any:
        """From the pack. A force that is only rounding leaves it switched off."""
        return (
            (force / self._force_per_torque + self._vehicle.motor_drag) * self._power_per_torque(speed) * (force > 1e-6)
        )

    def efficiency(self, force: Any, speed: Any) -> Any:
        return force * speed / self._vehicle.gear_efficiency / np.maximum(self.power(force, speed), 1e-300)

    def force_at(self, power: float, speed: Any) -> Any:
        return np.maximum(power / self._power_per_torque(speed) - self._vehicle.motor_drag, 0) * self._force_per_torque


def accumulator_size(vehicle: Vehicle) -> float:
    """The work of compressing its gas from the precharge to the highest pressure, in J."""
    logarithm, n = math.log(vehicle.max_pressure / vehicle.precharge), vehicle.polytropic_exponent
    return (
        vehicle.precharge
        * vehicle.accumulator_volume
        * (math.expm1(logarithm * (1 - 1 / n)) / (n - 1) if n > 1 else logarithm)
    )


class Hydraulics:
    """A variable-displacement pump with Wilson's losses, which idles wherever running would not pay."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self.size = vehicle, accumulator_size(vehicle)
        self._leverage, self._swept = vehicle.pump_ratio / vehicle.wheel_radius, vehicle.displacement / (2 * math.pi)

    def pressure(self, stored: Any) -> Any:
        return self._vehicle.precharge + (self._vehicle.max_pressure - self._vehicle.precharge) * stored / self.size

    def step(self, asked: Any, stored: Any, speed: float, seconds: float, braking: bool) -> tuple[Any, Any]:
        """The force that it gives of what is asked, and the change of the stored energy."""
        vehicle, pressure, turning = self._vehicle, self.pressure(stored), self._leverage * speed
        friction = self._swept * (vehicle.pump_friction * pressure + vehicle.pump_viscosity * turning)
        leak, torque, gears = (
            self._swept * vehicle.pump_leakage * pressure**2,
            self._swept * pressure,
            vehicle.gear_efficiency,
        )
        least = np.minimum if isinstance(stored, np.ndarray) else min
        if braking:
            flow = torque * turning * (1 - pressure / vehicle.oil_modulus)
            room = ((self.size - stored) / (vehicle.storage_efficiency * seconds) + leak) / flow
            share = least((-asked * gears / self._leverage - friction) / torque, least(room, 1.0))
            change = vehicle.storage_efficiency * (share * flow - leak) * seconds
            return -(share * torque + friction) * self._leverage / gears * (change > 1e-6), change * (change > 1e-6)
        flow = torque * turning * (1 + pressure / vehicle.oil_modulus)
        supply = (stored / seconds - leak) / flow
        share = least((asked / (self._leverage * gears) + friction) / torque, least(supply, 1.0))
        force = (share * torque - friction) * self._leverage * gears
        return force * (force > 1e-6), -(share * flow + leak) * seconds * (force > 1e-6)

"""A particle's transport and mechanics together, as one model that can be stepped in time."""

import math
from typing import Any

import numpy as np

from femcell.constants import Array, Saved
from femcell.fem.core.domain import Domain
from femcell.fem.core.setup import ParticleSetup
from femcell.fem.core.solvers.newton import Anderson
from femcell.fem.physics.equations.elasticity import Elasticity
from femcell.fem.physics.equations.recovery import StressRecovery, largest_principal
from femcell.fem.physics.equations.transport import Transport
from femcell.fem.physics.equations.transport_solver import Load, TransportSolver
from femcell.fem.physics.intensity import StressIntensity
from femcell.fem.physics.phase_field import PhaseField
from femcell.geometry.mesh import Region, Surface

type State = dict[str, Array]

# Allowed differences between a step's prediction and its solution. The local error is about a fifth of them.
STOICHIOMETRY_TOLERANCE = 3e-3  # of the differences across the particle, since those make the stress
VOLTAGE_TOLERANCE = 2e-3  # V
CURRENT_TOLERANCE = 3e-3  # relative
SALT_TOLERANCE = 1e-2
# Transport and mechanics are passed over until the lagged stress moves x by this share of a step's tolerance.
COUPLING_TOLERANCE = 0.2
MAX_PASSES = 30
LOAD_STEP = 0.015  # root mean square, of the differences across the particle


class ParticleModel:
    def __init__(self, setup: ParticleSetup, domain: Domain) -> None:
        self.setup, self.domain = setup, domain
        self.transport = Transport(self.domain, setup)
        self.phase_field = PhaseField(self.domain, setup) if setup.fracture else None
        self.elasticity: Elasticity | None = None
        if self.phase_field:
            self.elasticity, self.transport.openness = self.phase_field.elasticity, self.phase_field.openness
            self.transport.reactivity = self.phase_field.openness * self.phase_field.wired
        elif setup.physics.stress != "none":
            self.elasticity = Elasticity(self.domain, setup)
        self.intensity = StressIntensity(self.elasticity) if self.elasticity and setup.stress_intensity else None
        self.stress = StressRecovery(self.elasticity) if self.elasticity else None
        self._coupled = self.elasticity if setup.physics.stress_feeds_back else None
        if self._coupled:
            self.transport.couple(self._coupled.feedback(self.transport.fields["x"]))
        self.solver = TransportSolver(self.transport)
        self._in_particle = self.domain.nodes_in(Region.PARTICLE)
        self._nodes = setup.mesh.node_counts[Region.PARTICLE]
        self._on_surface = self.domain.nodes_on(Surface.WETTED)
        self._surface_weights = self.domain.mean_weights(facets=domain.share.surfaces == Surface.WETTED)
        self._unfed = np.zeros_like(domain.share.detached)
        self._fed_weights: Array | None = self._surface_weights
        self.has_lost_surface()
        self.charge = 0.0  # passed in discharge, C
        self._spread = 1e-7
        self._last_pattern = self._pattern()

    @property
    def unknowns(self) -> int:
        return self.solver.linear.unknowns + (self.elasticity.linear.unknowns if self.elasticity else 0)

    def has_lost_surface(self) -> bool:
        """Whether a fragment has stopped reacting since this was last asked. The voltage then jumps."""
        reacting = self.setup.reacting(self.domain.share)
        unfed = self.domain.share.detached | (self.phase_field.cut_off if self.phase_field else False)
        if not self.domain.sum(reacting & (unfed != self._unfed)[:, None]):
            return False
        self._unfed, fed = unfed, reacting & ~unfed[:, None]
        self._fed_weights = self.domain.mean_weights(facets=fed) if self.domain.sum(fed) else None
        return True

    def state(self) -> State:
        scalars = np.array([float(self.transport.voltage.value), self.solver.current, self.charge])
        return {"scalars": scalars} | {name: function.x.array.copy() for name, function in self._functions().items()}

    def restore(self, state: State) -> None:
        self.transport.voltage.value, self.solver.current, self.charge = map(float, state["scalars"])
        for name, function in self._functions().items():
            function.x.array[:] = state[name]
        self.transport.update_properties()
        if self.elasticity:
            self.elasticity.set_stoichiometry(self.transport.values("x"))

    def _functions(self) -> dict[str, Any]:
        functions = {"transport": self.transport.solution}
        # A crack makes the displacement jump from one step to the next, so it is not extrapolated.
        if self.elasticity and not self.phase_field:
            functions |= {"displacement": self.elasticity.displacement, "harmonic": self.elasticity.harmonic}
        return functions

    def saved(self, states: list[State]) -> Saved:
        """These states, the first of them the present one, and all else that the model remembers."""
        functions, collect = self._functions(), self.domain.rows_of
        return {
            "states": [state | {name: collect(f, state[name]) for name, f in functions.items()} for state in states],
            "spread": self._spread,
            "phase_field": self.phase_field.saved() if self.phase_field else None,
        }

    def resume(self, saved: Saved) -> list[State]:
        """Returns the states that were saved, on this partition."""
        functions, distribute = self._functions(), self.domain.values_from
        states = [
            state | {name: distribute(f, state[name]) for name, f in functions.items()} for state in saved["states"]
        ]
        self.restore(states[0])
        self._spread, self._last_pattern = saved["spread"], self._pattern()
        if self.phase_field:
            self.phase_field.resume(saved["phase_field"])
            self.has_lost_surface()
        return states

    def solve(self, history: State, gamma: float, load: Load) -> bool:
        """Solve y = history + gamma · dy/dt, starting from the present state."""
        self.transport.history.x.array[:] = history["transport"]
        if not (self._solve_coupled(self._coupled, gamma, load) if self._coupled else self.solver.solve(gamma, load)):
            return False
        self.charge = float(history["scalars"][2]) + gamma * self.solver.current
        return True

    def _solve_coupled(self, elasticity: Elasticity, gamma: float, load: Load) -> bool:
        harmonic, owned = elasticity.harmonic.x.array, self.domain.owned(1)
        anderson, tolerance = Anderson(self.domain, owned), COUPLING_TOLERANCE * self._x_tolerance()
        if load == Load("current", 0.0):  # What the passes leave stays as a stress, which a long rest would show.
            tolerance *= float(np.clip(3 * np.ptp(self.stoichiometry_range()) / self._spread, 0.1, 1))
        for _ in range(MAX_PASSES):
            guess = harmonic.copy()
            elasticity.pass_on(self.mean)
            if not (self.solver.solve(gamma, load) and elasticity.solve(self.transport.values("x"), self._spread)):
                return False
            change = math.sqrt(self.domain.sum((harmonic - guess)[:owned] ** 2) / self.domain.sum(owned))
            if change * elasticity.stoichiometry_per_stress(self.mean) <= tolerance:
                return True
            harmonic[:] = anderson.next(guess, harmonic)
        return False

    def finish_step(self) -> bool:
        """Work that only an accepted step needs."""
        low, high = self.stoichiometry_range()
        self._spread = max(self._spread, high - low)
        if self.phase_field:
            solved = self.phase_field.solve(self.transport.values("x"), self._spread)
            self._last_pattern = self._pattern() if solved else self._last_pattern
            return solved
        if self.elasticity and not self._coupled:
            return self.elasticity.solve(self.transport.values("x"), self._spread)
        return True

    def _pattern(self) -> Array:
        """The differences in x, to which the load on a crack is proportional."""
        return np.asarray(self.transport.values("x")[: self.domain.owned()][self._in_particle] - self.mean)

    def load_step(self) -> float:
        """How far the step just solved raised the load on a phase field, where 1 is the most allowed."""
        if not self.phase_field:
            return 0.0
        change = math.sqrt(self.domain.sum((self._pattern() - self._last_pattern) ** 2) / self._nodes)
        return change / (LOAD_STEP * self._spread * math.sqrt(self.setup.time_tolerance))

    def begin_step(self, seconds: float) -> None:
        """Expect the differences in x that a sphere would reach under the present current, in this time."""
        flux = abs(self.solver.current) / self.setup.reacting_area / self.setup.current_density_scale
        if self.elasticity and self.setup.physics.stress == "two-way":
            flux /= self.elasticity.diffusivity_gain(self.mean)
        self._spread = max(self._spread, min(flux / 2, 2 * flux * math.sqrt(seconds / self.setup.time_scale), 0.3))

    def _x_tolerance(self) -> float:
        return STOICHIOMETRY_TOLERANCE * self.setup.time_tolerance * (self._spread + min(3 * self._spread, 1e-3))

    def error(self, predicted: State, load: Load) -> float:
        """The error of the step just solved, where 1 is the most allowed."""
        names, tolerance = self.transport.names, self.setup.time_tolerance
        change = (self.transport.solution.x.array - predicted["transport"]).reshape(-1, len(names))[
            : self.domain.owned()
        ]
        error = math.sqrt(self.domain.sum(change[self._in_particle, 0] ** 2) / self._nodes) / self._x_tolerance()
        if "salt" in names:
            error = max(error, self.domain.max(np.abs(change[:, names.index("salt")])) / (SALT_TOLERANCE * tolerance))
        voltage, current, _ = predicted["scalars"]
        if load.kind == "voltage":
            scale = abs(self.solver.current) + 1e-3 * self.setup.one_c
            return max(error, abs(self.solver.current - current) / (CURRENT_TOLERANCE * tolerance * scale))
        change_in_volts = abs(self.solver.voltage - voltage * self.setup.thermal_voltage)
        # Under a uniform flux the voltage drives nothing, and is followed only as closely as a plot needs.
        slack = 25.0 if self.setup.physics.surface == "uniform-flux" else 1.0
        return max(error, change_in_volts / (slack * VOLTAGE_TOLERANCE * tolerance))

    def average(self, weights: Array) -> float:
        return self.domain.sum(weights * self.transport.values("x")[: len(weights)])

    @property
    def mean(self) -> float:
        return self.average(self.domain.particle_weights)

    @property
    def surface_mean(self) -> float:
        return self.average(self._surface_weights)

    def stoichiometry_range(self) -> tuple[float, float]:
        x = self.transport.values("x")[: self.domain.owned()][self._in_particle]
        return -self.domain.max(-x), self.domain.max(x)

    def room(self, lithiating: bool) -> float:
        """How far the surface is from full or empty. A uniform flux cannot go round a spot that is."""
        if self._fed_weights is None:
            return -1.0
        if self.setup.physics.surface == "uniform-flux":
            x = self.transport.values("x")[: self.domain.owned()][self._on_surface]
            return 1 - self.domain.max(x) if lithiating else -self.domain.max(-x)
        mean = self.average(self._fed_weights)
        return (1 - mean if lithiating else mean) - 2e-4

    def fields(self) -> dict[str, Array]:
        """Every field at the mesh's nodes, in SI units, and NaN outside its region."""
        setup, transport, domain = self.setup, self.transport, self.domain
        values = {name: transport.values(name) for name in transport.names}
        found = [("concentration", Region.PARTICLE, values["x"] * setup.material.max_concentration)]
        for name, key, region in (
            ("potential", "solid", Region.PARTICLE),
            ("carbon_potential", "carbon", Region.CARBON),
        ):
            if key in values:
                found.append((name, region, values[key] * setup.thermal_voltage + self.solver.voltage))
        if "salt" in values:
            found.append(("electrolyte_concentration", Region.ELECTROLYTE, values["salt"] * setup.salt_concentration))
            found.append(("electrolyte_potential", Region.ELECTROLYTE, values["liquid"] * setup.thermal_voltage))
        if self.elasticity and self.stress:
            stress = self.stress.at_nodes()
            displacement = self.elasticity.displacement.x.array.reshape(-1, domain.dim)
            mechanics = {
                "displacement": np.pad(displacement, ((0, 0), (0, 3 - domain.dim))) * setup.mesh.scale,
                "stress": stress,
                "hydrostatic_stress": self.stress.hydrostatic(),
                "max_principal_stress": largest_principal(stress),
            }
            found += [(name, Region.PARTICLE, field) for name, field in mechanics.items()]
        if self.phase_field:
            found.append(("damage", Region.PARTICLE, self.phase_field.damage.x.array))
        return {name: domain.within(field, region) for name, region, field in found}

"""Polycrystals that crack along their grains, as their resolved particle did."""

from typing import ClassVar, Literal

import numpy as np

from femcell.case.section import parameter
from femcell.cell.ageing.mechanism import Mechanism
from femcell.cell.ageing.site import Chunk, Site
from femcell.constants import FARADAY, Array
from femcell.errors import InputError
from femcell.homogenize.grains import GrainClosure

# A cell may go this far beyond its closure before that is worth a warning.
DEEPER, LONGER = 0.03, 1.5


class GrainCracking(Mechanism):
    """Each node's lowest stoichiometry and cycles give its area, diffusion length and isolated share, from a closure.

    A closure of cohesive cracks brings this mechanism with it, so a case need not list it.
    """

    name: ClassVar[str] = "grain-cracking"
    citation: ClassVar[str] = "a particle with cohesive cracks"
    needs_closure: ClassVar[bool] = True

    electrode: Literal["negative", "positive"] = "positive"
    isolation: float = parameter(1.0, "", "assumed: all that the closure leaves loose is cut off", most=1)

    def _closure(self, site: Site) -> GrainClosure:
        if (found := next((one.grains for one in site.closures if one.grains), None)) is None:
            raise InputError('grain-cracking: needs the closure of a particle with method = "cohesive"')
        return found

    def _state(self, site: Site) -> Array:
        return self._closure(site).state(site.state["lowest"], site.state["cycles"])

    def start(self, site: Site) -> None:
        self._closure(site)
        site.state |= {"lowest": site.stoichiometry.copy(), "cycles": site.zeros(), "isolated": site.zeros()}

    def apply(self, site: Site) -> None:
        closure, (_, area, detached, gain) = self._closure(site), self._state(site)
        # Lost material takes its share of the spheres' area with it.
        area = area / (1 - detached) * (closure.fresh_area if site.closure_is_absolute else 1.0)
        site.scale(
            rate=area,
            wetted_area=area,
            diffusivity=gain * (closure.fresh_diffusion if site.closure_is_absolute else 1.0),
        )

    def advance(self, site: Site, chunk: Chunk) -> None:
        closure, state = self._closure(site), site.state
        deeper = np.maximum(state["lowest"] - site.stoichiometry, 0.0)
        passed = 3 * chunk.throughput / (FARADAY * site.max_concentration * site.radius)
        state["lowest"] -= deeper
        state["cycles"] += np.maximum(passed - deeper, 0.0) / (2 * closure.swing)
        isolated = np.maximum(self.isolation * self._state(site)[2], state["isolated"])
        # Other mechanisms may have taken some of this material already.
        site.lose_material((isolated - state["isolated"]) / (1 - state["isolated"]) * site.area / site.initial_area)
        state["isolated"] = isolated
        if state["lowest"].min() < closure.first_charge.at[0] - DEEPER:
            site.warn(
                f"grain-cracking: the cell is charged beyond x = {closure.first_charge.at[0]:.2f}, where its closure "
                "ends, and the damage is held at that. Make the closure to a higher voltage."
            )
        if closure.tires and state["cycles"].max() > LONGER * closure.cycling.at[-1]:
            site.warn(
                f"grain-cracking: its closure ends after {closure.cycling.at[-1]:.3g} cycles, and fatigue is held at "
                "that. Raise its cycles, or its cycles_per_pass."
            )

    def report(self, site: Site) -> dict[str, float]:
        cracked, area = self._state(site)[:2]
        return {"Cracked boundary share": site.mean(cracked), "Reacting area ratio": site.mean(area)}

    def profiles(self, site: Site) -> dict[str, Array]:
        return dict(zip(("Cracked boundary share", "Reacting area ratio"), self._state(site), strict=False))

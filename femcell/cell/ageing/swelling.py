"""What a particle's swelling costs, as its resolved run found: film on the surface that it bares, and material."""

from typing import ClassVar

import numpy as np
import scipy

from femcell.case.section import parameter
from femcell.cell.ageing.film import Film
from femcell.cell.ageing.mechanism import Mechanism
from femcell.cell.ageing.site import Chunk, Site
from femcell.constants import FARADAY, HOUR, Array
from femcell.errors import InputError
from femcell.homogenize.swelling import SwellingClosure

# A cell may go this far beyond its closure before that is worth a warning.
WIDER, FASTER = 0.05, 2.0


def _closure(site: Site, name: str) -> SwellingClosure:
    if (found := next((one.swelling for one in site.closures if one.swelling), None)) is None:
        raise InputError(f"{name}: needs the closure of a plastic or coated particle")
    return found


def _path(site: Site, chunk: Chunk, closure: SwellingClosure) -> Array:
    """The stoichiometries through a chunk, from where the last one ended."""
    path = np.vstack([site.state["last"], chunk.stoichiometry])
    site.state["last"] = path[-1].copy()
    low, high = closure.stoichiometry[0], closure.stoichiometry[-1]
    if path.min() < low - WIDER or path.max() > high + WIDER:
        site.warn(
            f"The cell leaves the window of its swelling closure, x = {low:.2f} to {high:.2f}, and the particle is "
            "held as it was at those ends. Make the closure over a wider one."
        )
    return path


class FilmRupture(Film):
    """The film breaks when the particle stretches it too far, and each bared area takes a fixed new film."""

    name: ClassVar[str] = "film-rupture"
    citation: ClassVar[str] = "a plastic or coated particle"
    side_reactions: ClassVar[int] = 0
    lithium_per_molecule: ClassVar[int] = 1
    needs_closure: ClassVar[bool] = True
    counts_fatigue: ClassVar[bool] = True

    regrown_thickness: float = parameter(1e-9, "m", "assumed: the first film of Dasari 2021")
    molar_volume: float = parameter(0.16 / 1600, "m3/mol", "published: Dasari 2021, Table 2", above=0)
    conductivity: float = parameter(5e-6, "S/m", "published: Dasari 2021, Table 2", above=0)

    def start(self, site: Site) -> None:
        closure, x = _closure(site, self.name), site.stoichiometry
        site.state |= {
            "last": x.copy(),
            "highest": x.copy(),
            "spanned": closure.at(closure.area_ratio, x),
            "bared": site.zeros(),
        }

    def apply(self, site: Site) -> None:
        super().apply(site)
        if site.cell.model != "SPM":
            site.fill_pores(site.film * site.wetted_ratio * site.initial_area)

    def advance(self, site: Site, chunk: Chunk) -> None:
        closure, state, bared = _closure(site, self.name), site.state, site.zeros()
        path = _path(site, chunk, closure)
        # `spanned` is the area of the film, free of stress. It crumples onto a particle that shrinks beneath it.
        for area in closure.at(closure.area_ratio, path):
            bared += np.maximum(area - closure.stretch * state["spanned"], 0.0)
            state["spanned"] = np.clip(state["spanned"], area / closure.stretch, area)
        state["highest"] = np.maximum(state["highest"], path.max(axis=0))
        bared *= closure.at(closure.open_share, state["highest"])
        state["bared"] += bared
        moles = bared * site.area * self.regrown_thickness / (self.volume_per_coulomb * FARADAY)
        site.grow_film(site.take_lithium(moles), self.volume_per_coulomb)

    def report(self, site: Site) -> dict[str, float]:
        return {"Bared area ratio": site.mean(site.state["bared"])}


class SwellingIsolation(Mechanism):
    """A whole cycle at the tension σ loses the share `loss` (σ / σ₀)^m, and a part of one its part of that."""

    name: ClassVar[str] = "swelling-isolation"
    citation: ClassVar[str] = "a plastic or coated particle"
    needs_closure: ClassVar[bool] = True
    counts_fatigue: ClassVar[bool] = True

    loss: float = parameter(1e-3, "", "assumed", most=1)
    reference_stress: float = parameter(1e9, "Pa", "assumed: silicon's yield strength", above=0)
    exponent: float = parameter(2.0, "", "assumed", above=0, most=20)

    def start(self, site: Site) -> None:
        _closure(site, self.name)
        site.state["last"] = site.stoichiometry.copy()

    def advance(self, site: Site, chunk: Chunk) -> None:
        closure = _closure(site, self.name)
        path, x, spent = _path(site, chunk, closure), np.array(closure.stoichiometry), site.zeros()
        for sign, tension in ((1, closure.filling_tension), (-1, closure.emptying_tension)):
            damage = scipy.integrate.cumulative_trapezoid(
                (np.array(tension) / self.reference_stress) ** self.exponent, x, initial=0
            )
            spent += np.maximum(sign * np.diff(np.interp(path, x, damage), axis=0), 0.0).sum(axis=0)
        site.lose_material(-np.expm1(-self.loss * spent / 2) * site.area / site.initial_area)
        if site.mean(np.abs(np.diff(path, axis=0)).sum(axis=0)) > FASTER * closure.rate * chunk.seconds / HOUR + WIDER:
            site.warn(
                f"swelling-isolation: the cell runs its particles over {FASTER:g} times as fast as the "
                f"{closure.rate:.2g}C of their closure, whose stress is used unchanged."
            )

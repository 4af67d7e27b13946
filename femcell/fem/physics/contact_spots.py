"""The spots where a particle touches other bodies: they are dry, and electrons enter through them."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from femcell.case.output import Output
from femcell.constants import Array
from femcell.fem.core.component import Component
from femcell.fem.interfaces.adhesive import Adhesive, AdhesiveState, Rings
from femcell.fem.interfaces.near_field import NearField, near_field
from femcell.fem.interfaces.surface import RAMP_DEGREE, Coverage, Footprint
from femcell.geometry.mesh import Surface
from femcell.geometry.particles.contacts import Contacts, Site, Spot
from femcell.homogenize.contact_path import Holder
from femcell.materials import crystal, tabulate
from femcell.runtime import parallel

RADIUS, FORCE, RESISTANCE = "Contact radius [m]", "Contact force [N]", "Contact resistance [Ohm]"
# A facet that the edge crosses reaches the bulk through this many of its widths, times the share that is not covered.
# Without that, any share of an ideal contact would hold the whole facet, and the spot would grow in steps.
ACCESS = 0.4
FULL, CHOKED_DROP = 0.995, 1.0  # a spot's stoichiometry, and the volts below the potential of the full material
NEAR = 0.4  # of the particle's radius, from a spot


def near_field_of(site: Site, contacts: Contacts, setup: Any) -> NearField:
    """Return the solved bodies around a site, at the particle's typical modulus. Every rank calls this."""
    material = setup.material
    modulus, poisson = float(np.median(tabulate.modulus_table(material))), material.elastic_constants()[1]
    stiffness = material.stiffness or crystal.isotropic_stiffness(modulus, poisson)
    return parallel.on_root(lambda: near_field(site.pairing, stiffness, contacts.film, contacts.conductivity(0.5)))


def resistance_outside(site: Site, field: NearField, radius: float, conductivity: float) -> float:
    """Return the resistance of one contact's interlayer and other body."""
    other = field.resistance(field.other_resistance, radius) / (conductivity if site.pairing.is_alike else 1.0)
    return other + field.resistance(field.film_resistance, radius)


class ContactSpots(Component):
    """Alone, it keeps each spot as the first load leaves it, and puts no traction on the particle."""

    name = "contact-spots"
    needs: ClassVar[tuple[str, ...]] = ("transport",)
    outputs: tuple[Output, ...] = (
        Output("contact_radius", "Contact radius", "nm", 1e-9),
        Output("contact_force", "Contact force, pressing positive", "µN", 1e-6),
        Output("contact_resistance", "Resistance of one contact", "MΩ", 1e6),
    )
    keys: Contacts

    def declare(self) -> None:
        particle, share, self.sites = self.particle, self.particle.domain.share, self.keys.sites
        self.near = [near_field_of(site, self.keys, particle.setup) for site in self.sites]
        self.rings = [Rings(one.edges, site.pairing.largest) for one, site in zip(self.near, self.sites, strict=True)]
        self._footprints = [
            [
                Footprint(
                    share, spot, site.pairing.largest, Surface.CONTACT if site.pairing.is_neck else Surface.WETTED
                )
                for spot in site.spots
            ]
            for site in self.sites
        ]
        self._has_electrons = particle.setup.physics.transport == "nernst-planck"
        self._dry, self._conducting = Coverage(particle.domain, 0.0), Coverage(particle.domain, 1.0)
        particle.terms.reactivity *= 1 - self._dry.value
        particle.terms.surface_degree = RAMP_DEGREE[share.dim]
        if self._has_electrons and (facets := [one.facets for _, _, one in self._each(conducting=True)]):
            particle.terms.contact_facets, particle.terms.contact_share = np.any(facets, axis=0), self._conducting.value
        # The many small cells of a spot follow its edge at once, and carry no error from one time step to the next.
        for spot in self.sites[0].spots:
            distances = np.linalg.norm(
                share.points[: share.owned_nodes] - np.divide(spot.position, share.scale), axis=1
            )
            particle.error_weights *= np.minimum(distances / NEAR, 1.0) ** 4
        self.radii = np.zeros(len(self.sites))  # as transport last saw them
        self.forces = np.zeros(len(self.sites))

    def _each(self, conducting: bool = False) -> list[tuple[int, Any, Footprint]]:
        return [
            (index, spot, footprint)
            for index, site in enumerate(self.sites)
            for spot, footprint in zip(site.spots, self._footprints[index], strict=True)
            if site.conducts or not conducting
        ]

    def law(self, index: int, softening: float = 1.0) -> Adhesive:
        """Return the law of one site, with the particle this many times as compliant as at its typical modulus."""
        near, keys = self.near[index], self.keys
        return Adhesive(self.rings[index], softening * near.own + near.other, keys.work, keys.strength, keys.is_bonded)

    def build(self) -> None:
        law, gap = self.law(0), np.outer(self.near[0].gap, [1, 0])
        state = AdhesiveState(law.pressed(gap), Holder(1.0, 0.0, self.keys.force))
        radii = [law.accept(gap, replace(state)).radius, *(site.pairing.largest for site in self.sites[1:])]
        self.forces[0] = self.keys.force * (radii[0] > 0)
        self.cover(np.array(radii))

    def cover(self, radii: Array) -> None:
        """Let transport see spots of these radii."""
        self.radii, particle = radii.copy(), self.particle
        for index, _, footprint in self._each():
            if not self.sites[index].pairing.is_neck:
                self._dry.set_spot(footprint, radii[index])
        conducting = [index for index, site in enumerate(self.sites) if site.conducts]
        particle.is_connected = not conducting or bool(radii[conducting].any())
        if not conducting:
            return
        # No current flows once all are lost, but the potentials still need a place to be measured from.
        radii = (
            radii
            if particle.is_connected
            else np.array([site.spots[0].least or site.pairing.largest for site in self.sites])
        )
        conductances = [
            len(self.sites[i].spots) / (self._in_series(i, radii[i]) or 1e-300) for i in conducting if radii[i]
        ]
        particle.series_resistance = 1 / sum(conductances) if sum(conductances) < 1e290 else 0.0
        for index, spot, footprint in self._each(conducting=True) if self._has_electrons else ():
            self._let_electrons_in(index, spot, footprint, radii[index])

    @property
    def _conductivity(self) -> float:
        return self.keys.conductivity(self.particle.mean)

    def resistance(self, index: int, radius: float) -> float:
        """Return that of one whole contact, or NaN if it has let go."""
        if not radius:
            return math.nan
        near, conductivity = self.near[index], self._conductivity
        outside = resistance_outside(self.sites[index], near, radius, conductivity)
        return near.resistance(near.particle_resistance, radius) / conductivity + outside

    def _in_series(self, index: int, radius: float) -> float:
        """Return the part of a contact's resistance that the transport solve does not hold itself."""
        near, site = self.near[index], self.sites[index]
        if not self._has_electrons:
            return self.resistance(index, radius)
        if site.pairing.is_neck:
            return 0.0
        meshed, whole = (
            near.resistance(near.particle_resistance, one) for one in (max(radius, site.spots[0].least), radius)
        )
        return (whole - meshed) / self._conductivity + resistance_outside(site, near, radius, self._conductivity)

    def _let_electrons_in(self, index: int, spot: Spot, footprint: Footprint, radius: float) -> None:
        """Set the factor on the electrons' exchange current. A spot that the mesh cannot resolve keeps its area."""
        pairing, setup = self.sites[index].pairing, self.particle.setup
        if pairing.is_neck:
            self._conducting.set_evenly(footprint, (radius / pairing.largest) ** 2)
            return
        meshed = max(radius, spot.least)
        exchange = setup.material.contact_exchange_current / setup.thermal_voltage * (radius / meshed) ** 2
        access = ACCESS * np.maximum(footprint.outer - meshed, 0.0) / self._conductivity
        self._conducting.set_spot(footprint, meshed, (radius / meshed) ** 2 / np.hypot(1, exchange * access))

    def touching(self) -> Array:
        """Return the radius of each site."""
        return self.radii

    def obstacle(self) -> str | None:
        """Past a spot that is full, the current could only go on at potentials that mean nothing."""
        particle, material = self.particle, self.particle.setup.material
        floor = float(tabulate.ocp_at(material, material.window[1])) - CHOKED_DROP
        if self._has_electrons and float(particle.voltage.value) < floor and particle.stoichiometry_range()[1] > FULL:
            return "the lithium has filled its contact spots, which cannot let this current in"
        return None

    def row(self) -> dict[str, float]:
        radius = float(self.touching()[0])
        return {RADIUS: radius, FORCE: float(self.forces[0]), RESISTANCE: self.resistance(0, radius)}

    def summary(self) -> dict[str, Any]:
        return dict(zip(("contact_radius", "contact_force", "contact_resistance"), self.row().values(), strict=True))

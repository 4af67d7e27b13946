"""The closure of a particle's contacts, from the same solved bodies that its own run used."""

import math
from dataclasses import replace

import numpy as np

from femcell.case.functions import Constant
from femcell.constants import Table
from femcell.fem.interfaces.adhesive import Adhesive, Rings
from femcell.fem.interfaces.near_field import NearField
from femcell.fem.physics.contact_spots import near_field_of
from femcell.fem.plates import Pressed, between_plates
from femcell.geometry.mesh import TaggedMesh
from femcell.geometry.particles.contacts import Contacts, Spot
from femcell.geometry.shapes import shape_of
from femcell.homogenize.adhesion import AdhesionClosure
from femcell.homogenize.particle import SAMPLES
from femcell.materials import crystal, tabulate
from femcell.studies.particle import contacts as particle_contacts
from femcell.studies.particle.problem import ParticleProblem
from femcell.studies.particle.setup import setup_of

RADIUS_RATIO = {2: 1.33, 3: 1.55}  # between the contact radii of neighbouring networks
# Of the first radius: how far the networks always reach, and how far if the contact may shrink so much. A spot that is
# smaller still adds its constriction in series.
SMALL_NETWORK, SMALLEST_NETWORK = {2: 0.15, 3: 0.5}, {2: 0.04, 3: 0.25}
PRESSURES = (0.0, 1e5, 1e6, 1e7)  # that are tabulated for other models, beside the case's own
COLUMNS = (
    "Pressure [Pa]",
    "Direction",
    "Stoichiometry",
    "Cycles",
    "Contact area [m2]",
    "Resistance [Ohm]",
    "Isolated fraction",
)


class ContactHomogenization:
    """Every rank makes this. It is for a particle whose substrate is its electrical contact."""

    def __init__(self, problem: ParticleProblem, contacts: Contacts) -> None:
        self._problem, self._contacts, self._site = problem, contacts, contacts.sites[0]
        self.setup = setup_of(problem, problem.outline, for_closure=True)
        self.near: NearField = near_field_of(self._site, contacts, self.setup)
        self.closure = self._equilibria()
        self.has_electrons = problem.case.physics.transport == "nernst-planck"

    def _equilibria(self) -> AdhesionClosure:
        contacts, near, pairing, material = self._contacts, self.near, self._site.pairing, self._problem.material
        rings, shape = Rings(near.edges, pairing.largest), shape_of(self._problem.case.geometry)
        law = Adhesive(rings, near.own + near.other, contacts.work, contacts.strength, contacts.is_bonded)
        table = law.equilibria(np.column_stack([near.gap, rings.centres]))
        own, other, film = (
            np.array([near.resistance(values, radius) for radius in rings.radii])
            for values in (near.particle_resistance, near.other_resistance, near.film_resistance)
        )
        neighbour, (across, along) = other * pairing.is_alike, (one(SAMPLES) for one in crystal.lattice_of(material))
        height = self._site.spots[0].position[-1] + pairing.is_alike * (pairing.other_radius or 0.0)
        poisson, modulus = material.elastic_constants()[1], float(np.median(tabulate.modulus_table(material)))
        compliance = (1 - poisson**2) / modulus * (1 + pairing.is_alike) + (
            pairing.other.compliance if pairing.other else 0
        )
        is_solved = self._problem.case.physics.transport == "nernst-planck"
        return AdhesionClosure(
            work=contacts.work,
            is_bonded=contacts.is_bonded,
            contacts=2 if contacts.is_in_fixture else 1,
            force=contacts.force,
            stiffness="rigid" if contacts.stiffness == math.inf else contacts.stiffness,
            section_area=math.pi * float(shape.scale * shape.semi_axes[0]) ** 2,
            reduced_modulus=1 / compliance,
            poisson_ratio=poisson,
            strain_slope=float(across[-1] - across[0]),
            contact_radius=rings.radii.tolist(),
            load=table.load.tolist(),
            approach=table.approach.tolist(),
            release_rate=table.shear_release.tolist(),
            constriction=(own + neighbour).tolist(),
            neighbour_share=float(np.mean(neighbour / (own + neighbour))),
            outer_resistance=(other - neighbour + film).clip(0).tolist(),
            conductivity=(contacts.conductivity(0.0), contacts.conductivity(1.0)),
            exchange_resistance=is_solved * self.setup.thermal_voltage / material.contact_exchange_current,
            mismatch=(across * (not pairing.is_alike)).tolist(),
            swelling=(along * height).tolist(),
            stress_free_stoichiometry=material.stress_free_stoichiometry,
            crack_depth=[0.0],
            added_compliance=[0.0],
            crack_opening=None if contacts.crack_opening == math.inf else contacts.crack_opening,
        )

    @property
    def network_radii(self) -> list[float]:
        """The radii for which networks are projected. The first load's is among them."""
        first, pairing = self.closure.first_radius, self._site.pairing
        dim, expected = self._problem.facts.dim, pairing.least / particle_contacts.LEAST_SHARE
        found, ratio = [first], RADIUS_RATIO[dim]
        while found[0] > min(max(expected, SMALLEST_NETWORK[dim] * first), SMALL_NETWORK[dim] * first):
            found.insert(0, found[0] / (ratio if found[0] > max(expected, first / 3) else ratio**2))
        while found[-1] * math.sqrt(ratio) < pairing.largest:
            found.append(min(found[-1] * ratio, pairing.largest))
        return found

    @property
    def both_poles(self) -> tuple[Spot, ...]:
        """The two spots, with cells that resolve all the networks' radii if there are electrons."""
        if not self.has_electrons:
            first = self._site.spots[0]
            return first, replace(
                first, position=(*first.position[:-1], -first.position[-1]), normal=(*first.normal[:-1], -1.0)
            )
        radii = self.network_radii
        return particle_contacts.poles(shape_of(self._problem.case.geometry), (1, -1), radii[0], radii[-1], True)

    def between_plates(self, mesh: TaggedMesh) -> Pressed:
        """Solve a mesh of this particle under a fixture, at its typical modulus."""
        material = self._problem.material
        typical = replace(material, youngs_modulus=Constant(float(np.median(tabulate.modulus_table(material)))))
        setup = replace(self.setup, mesh=mesh.facts, material=typical)
        return between_plates(setup, mesh, self.both_poles, self.near)

    def completed(self, **values: object) -> AdhesionClosure:
        """Return the closure with what its meshes gave, and with its table of states."""
        closure, problem = self.closure.changed(**values), self._problem
        reachable = [one for one in PRESSURES if one * closure.section_area < closure.load[-1][-1]]
        pressures = sorted({closure.force / closure.section_area, *reachable})
        return closure.changed(states=closure.tabulated(pressures, problem.material.window, problem.crack_depth))


def states_table(closure: AdhesionClosure) -> Table:
    assert closure.states
    return dict(zip(COLUMNS, map(np.array, closure.states.model_dump().values()), strict=True))

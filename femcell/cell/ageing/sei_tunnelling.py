"""SEI growth limited by electrons tunnelling through its dense inner layer."""

from typing import ClassVar

import numpy as np
from scipy.constants import electron_mass, elementary_charge, hbar

from femcell.case.section import parameter
from femcell.cell.ageing.film import Film
from femcell.cell.ageing.site import Chunk, Site
from femcell.constants import FARADAY

# The law does not depend on potential, but an empty particle has no lithium to give. It fades out here.
SHUT_OFF = 1.4  # V
MEMORY = 5 * 86400.0  # s


class SeiTunnelling(Film):
    """j = F P₀ v n / 4 · exp(-2 l √(2 m ΔE) / ħ), where n counts the host's electrons and l grows with the film."""

    name: ClassVar[str] = "sei-tunnelling"
    citation: ClassVar[str] = "Chen 2022, eqs. 30 to 47"

    prefactor: float = parameter(1.0, "", "assumed: P₀ is not given")
    fermi_velocity: float = parameter(1e6, "m/s", "assumed: not given")
    barrier: float = parameter(2.2, "V", "published: Table 4, storage at 50% SOC", above=0)
    inner_thickness: float = parameter(2.803e-9, "m", "published: Table 4, graphite", above=0)
    inner_thickness_silicon: float = parameter(2.83e-9, "m", "published: Table 4", above=0)
    inner_share: float = parameter(4.6e-3, "", "published: Table 3", most=1)
    molar_volume: float = parameter(74 / 2.1e6, "m3/mol", "published: Table 3, which swaps mass and density")
    conductivity: float = parameter(5.75e-7, "S/m", "published: the middle of Table 3's range", above=0)

    def start(self, site: Site) -> None:
        site.state["stoichiometry"] = site.stoichiometry

    def advance(self, site: Site, chunk: Chunk) -> None:
        super().advance(site, chunk)
        # The electron count follows the stoichiometry's running mean, so that cycling needs no short chunks.
        weight = -np.expm1(-chunk.seconds / MEMORY)
        site.state["stoichiometry"] += weight * (site.stoichiometry - site.state["stoichiometry"])

    def apply(self, site: Site) -> None:
        super().apply(site)
        silicon, x = site.is_silicon, site.state["stoichiometry"]
        # In mol/m3: (6 + y) for each C6, and (4 + z) for each Si4, with z up to 15.
        electrons = np.where(silicon, (4 + 15 * x) * 2.33e6 / 112.4, (6 + x) * 2.1e6 / 72)
        thickness = np.where(silicon, self.inner_thickness_silicon, self.inner_thickness) + self.inner_share * site.film
        decay = np.sqrt(2 * electron_mass * self.barrier * elementary_charge) / hbar
        flux = self.prefactor * self.fermi_velocity * electrons / 4 * np.exp(-2 * decay * thickness)
        site.react(FARADAY * flux, potential=SHUT_OFF, alpha=1.0, transport_limit=1.0)

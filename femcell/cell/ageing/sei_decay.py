"""SEI growth that its own thickness damps."""

from typing import ClassVar

import numpy as np

from femcell.case.section import parameter
from femcell.cell.ageing.film import Film, at_reference
from femcell.cell.ageing.site import Site
from femcell.constants import FARADAY

DECAY = 3e7  # 1/m


class SeiDecay(Film):
    """j = -F k c_solvent exp(-λδ) exp(-α F (φs - φe) / RT)."""

    name: ClassVar[str] = "sei-decay"
    citation: ClassVar[str] = "Lin, chapter 4"

    rate_constant: float = parameter(3.04e-11, "m/s", "calibrated to 7% of the lithium in SEI at cycle 250")
    decay: float = parameter(DECAY, "1/m", "assumed")
    solvent_concentration: float = parameter(4541.0, "mol/m3", "published: Table 4.3")
    transfer_coefficient: float = parameter(0.5, "", "published: Table 4.3", above=0, most=1)
    activation_energy: float = parameter(0.0, "J/mol", "assumed")
    molar_volume: float = parameter(0.162 / 1690, "m3/mol", "published: Table 4.3")
    conductivity: float = parameter(5e-5, "S/m", "assumed", above=0)

    def apply(self, site: Site) -> None:
        super().apply(site)
        bare = FARADAY * self.rate_constant * self.solvent_concentration * at_reference(site, self.activation_energy)
        site.react(
            bare * np.exp(-self.decay * site.film),
            potential=0.0,
            alpha=self.transfer_coefficient,
            activation_energy=self.activation_energy,
        )

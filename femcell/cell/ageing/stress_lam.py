"""Active material that tension breaks off."""

from typing import ClassVar

import numpy as np

from femcell.case.section import parameter
from femcell.cell.ageing.mechanism import Mechanism
from femcell.cell.ageing.site import Chunk, Site

OKANE = "published: PyBaMM's OKane2022, for graphite"


class StressLam(Mechanism):
    """dε/dt = -β (σ / σ_c)^m, while the hydrostatic stress σ at the particles' surface is a tension."""

    name: ClassVar[str] = "stress-lam"
    citation: ClassVar[str] = "Reniers 2019 and O'Kane 2022"
    uses_stress: ClassVar[bool] = True
    counts_fatigue: ClassVar[bool] = True

    rate: float = parameter(2.7778e-7, "1/s", OKANE)
    critical_stress: float = parameter(60e6, "Pa", OKANE, above=0)
    exponent: float = parameter(2.0, "", OKANE, above=0, most=20)

    def advance(self, site: Site, chunk: Chunk) -> None:
        load = (np.maximum(2 / 3 * chunk.surface_stress, 0.0) / self.critical_stress) ** self.exponent
        dose, held = (np.trapezoid(one, chunk.step_time, axis=0) for one in (load, load * chunk.stoichiometry))
        # It breaks off all through the chunk, with the lithium that it holds then.
        site.lose_material(self.rate * dose / site.volume_fraction, held / (dose + 1e-300))

"""Manganese dissolving from a shrinking core of spinel."""

from typing import ClassVar, Literal

import numpy as np

from femcell.case.section import parameter
from femcell.cell.ageing.mechanism import Mechanism
from femcell.cell.ageing.site import Chunk, Site
from femcell.constants import GAS_CONSTANT


class MnDissolution(Mechanism):
    """1 - (1 - X)^⅓ = ∫k dt. The active fraction loses 0.152 X / (1 + X), and the diffusivity that loss to the n."""

    name: ClassVar[str] = "mn-dissolution"
    citation: ClassVar[str] = "Appiah, eqs. 3.1 to 3.12"

    electrode: Literal["negative", "positive"] = "positive"
    prefactor: float = parameter(3.41e5, "1/s", "assumed: not given; recalled from Park 2011, and unchecked")
    activation_energy: float = parameter(72.48e3, "J/mol", "published: Table 3.1")
    loss_factor: float = parameter(0.152, "", "published: eq. 3.7", most=1)
    diffusivity_exponent: float = parameter(0.045, "", "published: Table 3.1", above=0)

    def _loss(self, site: Site) -> float:
        reacted = 1 - (1 - min(float(site.state["progress"][0]), 1.0)) ** 3
        return self.loss_factor * reacted / (1 + reacted)

    def start(self, site: Site) -> None:
        site.state["progress"] = np.zeros(1)

    def apply(self, site: Site) -> None:
        loss = self._loss(site)
        site.scale(diffusivity=1 - loss**self.diffusivity_exponent)
        site.scale_conductivity((1 - loss) ** 1.5)

    def advance(self, site: Site, chunk: Chunk) -> None:
        before = self._loss(site)
        site.state["progress"] += (
            self.prefactor * np.exp(-self.activation_energy / (GAS_CONSTANT * chunk.temperature)) * chunk.seconds
        )
        site.lose_material(self._loss(site) - before)

"""SEI growth limited by its own kinetics."""

from typing import ClassVar

from femcell.case.section import parameter
from femcell.cell.ageing.film import Film, at_reference
from femcell.cell.ageing.site import Site


class SeiTafel(Film):
    """j = -i₀ exp(-α n F (φs - φe - U) / RT), with the film's own drop taken out of the potential."""

    name: ClassVar[str] = "sei-tafel"
    citation: ClassVar[str] = "Fu 2015, eqs. 10 to 16"

    exchange_current: float = parameter(
        4.56e-8, "A/m2", "assumed: a fifth of Table 6's at 25 °C, which dries Fu's cell out before his 600 cycles"
    )
    activation_energy: float = parameter(41.3e3, "J/mol", "calibrated to Table 6 at 0 and 50 °C")
    potential: float = parameter(0.21, "V", "published: Table 6")
    transfer_coefficient: float = parameter(0.7, "", "published: Table 6", above=0, most=1)
    electrons: float = parameter(2.0, "", "published: eq. 10", above=0, most=4)
    molar_volume: float = parameter(2e-6, "m3/mol", "published: Table 6")
    conductivity: float = parameter(2.3e-6, "S/m", "published: Table 6", above=0)

    concentration_term: bool = False
    """Lets the salt's concentration shift the overpotential, by RT/2F ln(c/c₀), as in the paper."""

    def apply(self, site: Site) -> None:
        super().apply(site)
        site.react(
            self.exchange_current * at_reference(site, self.activation_energy),
            potential=self.potential,
            alpha=self.transfer_coefficient * self.electrons,
            activation_energy=self.activation_energy,
            salt_order=-self.transfer_coefficient * self.electrons / 2 * self.concentration_term,
        )

"""SEI whose growth has one limit: the four laws of Marquis 2020, which are PyBaMM's."""

from typing import Any, ClassVar

from pydantic import model_validator

from femcell.case.section import parameter
from femcell.cell.ageing.film import Film, at_reference
from femcell.cell.ageing.site import Site, Values
from femcell.cell.kernel import layout
from femcell.constants import FARADAY

PYBAMM = "published: PyBaMM's example set"


class LimitedSei(Film):
    citation: ClassVar[str] = "Marquis 2020"

    activation_energy: float = parameter(0.0, "J/mol", PYBAMM)
    initial_thickness: float = parameter(5e-9, "m", PYBAMM, above=0)
    molar_volume: float = parameter(9.585e-5, "m3/mol", PYBAMM, above=0)
    conductivity: float = parameter(5e-6, "S/m", PYBAMM, above=0)

    def _thickness(self, site: Site) -> Values:
        return self.initial_thickness + site.film

    def _grow(self, site: Site, rate: Values, **law: float) -> None:
        site.add_resistance(self._thickness(site) / (self.conductivity * site.wetted_ratio))
        energy = self.activation_energy
        site._react(rate=rate * at_reference(site, energy), activation_energy=energy, **law)


class SeiSolvent(LimitedSei):
    """j = -F D c / L: solvent diffuses through the film. It stops only once an anode is empty."""

    name: ClassVar[str] = "sei-solvent"

    diffusivity: float = parameter(2.5e-22, "m2/s", PYBAMM)
    concentration: float = parameter(2636.0, "mol/m3", PYBAMM)
    potential: float = parameter(1.2, "V", "assumed: above it no solvent is reduced; on a positive electrode 6")

    @model_validator(mode="before")
    @classmethod
    def _cathode_default(cls, data: Any) -> Any:
        return {"potential": 6.0} | data if isinstance(data, dict) and data.get("electrode") == "positive" else data

    def apply(self, site: Site) -> None:
        rate = FARADAY * self.diffusivity * self.concentration / self._thickness(site)
        self._grow(site, rate, potential=self.potential, onset=0.03)


class SeiInterstitial(LimitedSei):
    """j = -F D c exp(-F (φs - φe) / RT) / L: neutral lithium diffuses outward through the film."""

    name: ClassVar[str] = "sei-interstitial"

    diffusivity: float = parameter(1e-20, "m2/s", PYBAMM)
    concentration: float = parameter(15.0, "mol/m3", PYBAMM)

    def apply(self, site: Site) -> None:
        self._grow(site, FARADAY * self.diffusivity * self.concentration / self._thickness(site), alpha=1, outside=1)


class SeiMigration(LimitedSei):
    """j = κ (φs - φe - U) / L below the potential U, and nothing above: electrons migrate through the film."""

    name: ClassVar[str] = "sei-migration"

    electron_conductivity: float = parameter(8.95e-14, "S/m", PYBAMM)
    potential: float = parameter(0.4, "V", PYBAMM)

    def apply(self, site: Site) -> None:
        conductance = self.electron_conductivity / self._thickness(site)
        self._grow(site, conductance, potential=self.potential, form=layout.OHMIC, outside=1)


class SeiReaction(LimitedSei):
    """j = -i₀ exp(-α F (φs - φe - U) / RT), with the film's own drop taken out of the potential."""

    name: ClassVar[str] = "sei-reaction"

    exchange_current: float = parameter(1.5e-7, "A/m2", PYBAMM)
    potential: float = parameter(0.4, "V", PYBAMM)
    transfer_coefficient: float = parameter(0.5, "", PYBAMM, above=0, most=1)

    def apply(self, site: Site) -> None:
        self._grow(site, self.exchange_current, potential=self.potential, alpha=self.transfer_coefficient)

"""The schema of a cell study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from femcell.case.section import Count, File, FileOrName, Fraction, Protocol, Section, Study, Temperature, quantity
from femcell.errors import InputError

MAX_CYCLES = 100_000


class ElectrodeSection(Section):
    homogenized: list[File] = []
    crack_depth: Fraction | None = None
    closure: Literal["change", "absolute"] = "change"
    allow_mismatch: bool = False

    @model_validator(mode="after")
    def _needs_a_closure(self) -> Self:
        changed = self.crack_depth is not None or self.closure != "change" or self.allow_mismatch
        if changed and not self.homogenized:
            keys = ", ".join(self.given("crack_depth", "closure", "allow_mismatch"))
            raise InputError(f"{keys} needs homogenized = [...], naming a particle case or its homogenized.json")
        return self


class CellSection(Section):
    parameters: FileOrName
    initial_soc: Fraction | None = None
    thermal: Literal["isothermal"] = "isothermal"
    refine: Annotated[float, quantity(least=0.25, most=16)] = 1.0
    negative: ElectrodeSection = ElectrodeSection()
    positive: ElectrodeSection = ElectrodeSection()


class CellCase(Study):
    study: Literal["cell"]
    temperature: Temperature | None = None
    protocol: Protocol
    cycles: Annotated[Count, Field(le=MAX_CYCLES)] = 1
    cell: CellSection

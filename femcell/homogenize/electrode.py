"""The closure of an electrode's microstructure."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from femcell.errors import InputError
from femcell.homogenize.particle import NonNegative, Positive, Share, Stored
from femcell.materials.cell import Electrode

LIFTED = 0.5  # of the material, isolated
LIFTS_OFF = (
    "Most of the electrode lifts off. Its bonds are brittle here, and nothing presses on it, whereas a ductile binder "
    "and the stack's pressure hold a real one: calibrate contacts.work before trusting this."
)


class OpenedContacts(Stored):
    """What is left once the particles' volume has changed by each `swelling`, against the electrode as it was made."""

    swelling: Annotated[list[float], Field(min_length=2)]
    isolated_fraction: list[Share]
    conductivity_share: list[Share]
    collector_share: list[Share]  # of the conductance to it
    collector_resistance: NonNegative  # as it was made, Ω m2

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        lengths = {len(self.isolated_fraction), len(self.conductivity_share), len(self.collector_share)}
        if lengths != {len(self.swelling)} or self.swelling != sorted(self.swelling):
            raise ValueError("each list needs one entry for each swelling, which must rise")
        return self


class ElectrodeClosure(Stored):
    """None marks what was not computed, or does not exist. `scatter` holds standard deviations over the samples."""

    porosity: Share
    active_fraction: Share
    specific_area: NonNegative
    transport_efficiency: NonNegative | None = None
    tortuosity: Positive | None = None
    conductivity: NonNegative | None = None
    isolated_fraction: Share | None = None
    stiffness: NonNegative | None = None
    swelling_stress: float | None = None
    stress_concentration: NonNegative | None = None
    scatter: dict[str, float] = {}
    radius: Positive | None = None  # of a built-in shape's particles
    dimension: Literal[2, 3] = 3
    diffusion_radius: Positive | None = None  # of the sphere whose mean lags as far behind its wetted surface
    contacts: OpenedContacts | None = None

    @property
    def area_per_solid(self) -> float:
        """In three dimensions. A disc stands for a sphere of its radius, and any other plane for a random section."""
        stereology = 1.0 if self.dimension == 3 else 1.5 if self.radius else 4 / math.pi
        return stereology * self.specific_area / self.active_fraction if self.active_fraction else 0.0

    def applied_to(self, electrode: Electrode, use: list[str]) -> Electrode:
        """The electrode with those of the named properties that this closure holds."""
        values = {name: value for name in use if (value := getattr(self, name)) is not None}
        for name, value in values.items():
            if value == (1 if name == "isolated_fraction" else 0):
                raise InputError(
                    f"the microstructure's {name} is {value:g}, and no cell can run on that; leave it out of "
                    "microstructure_use"
                )
        layer = {name: values[name] for name in ("porosity", "transport_efficiency", "conductivity") if name in values}
        if "porosity" in layer:
            layer.setdefault("transport_efficiency", layer["porosity"] ** electrode.bruggeman)
        solid = sum(population.volume_fraction for population in electrode.populations)
        active = values.get("active_fraction", solid)
        if active + layer.get("porosity", electrode.porosity) > 1.001 and electrode.porosity < 1:
            raise InputError(
                "the pores and the active material more than fill the electrode; use porosity and "
                "active_fraction together"
            )
        # The spheres keep their radius, and the wetted area that was measured scales what reacts on them.
        spheres = sum(population.specific_area for population in electrode.populations) / solid
        wetted = self.area_per_solid / spheres if "specific_area" in values else 1.0
        squares = sum(one.volume_fraction * one.radius**2 for one in electrode.populations) / solid
        faster = squares / values["diffusion_radius"] ** 2 if "diffusion_radius" in values else 1.0
        populations = tuple(
            replace(
                population,
                specific_area=population.specific_area * active / solid * (1 - values.get("isolated_fraction", 0.0)),
                material=replace(population.material, rate_constant=population.material.rate_constant * wetted),
                diffusivity_factor=population.diffusivity_factor * faster,
                wetted_ratio=population.wetted_ratio * wetted,
            )
            for population in electrode.populations
        )
        return replace(electrode, **layer, populations=populations)

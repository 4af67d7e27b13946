"""Where a cycled electrode has left what its materials' data, its theory or its mesh can follow."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from femcell.constants import Table
from femcell.fem.electrode.resolved.run import Cycling
from femcell.fem.electrode.resolved.setup import ElectrodeSetup
from femcell.fem.physics.transport import SURFACE
from femcell.materials import tabulate
from femcell.materials.plausible import rate_doubts
from femcell.studies.electrode.cycled import Cycled

DEPLETED = 0.02  # of the initial salt
UNRESOLVED = 0.5  # A diffusion layer thinner than this share of the surface's elements is not followed.


def cautions(cycled: Cycled, setup: ElectrodeSetup, cycling: Cycling, series: Table, spacing: float) -> Iterator[str]:
    """`spacing` is that of the nodes at the particles' surface."""
    record, start, material = cycling.record, setup.initial_stoichiometry, setup.material
    surface = series[SURFACE] / material.max_concentration
    yield from tabulate.material_range_warnings(material, max(surface.min(), 0), min(surface.max(), 1))
    given = [step for step in cycled.protocol if step.setpoint.is_current and step.setpoint.unit != "C"]
    yield from rate_doubts(
        {one.text: abs(one.setpoint.amperes(setup.one_c, setup.reacting_area)) / setup.one_c for one in given}
    )
    if record.least_salt < DEPLETED:
        yield f"The salt fell to {record.least_salt:.1%} of its initial value, beyond most electrolytes' data."
    if cycled.is_stressed and np.ptp(material.swelling(start + np.r_[record.lowest, record.highest])) > 0.3:
        yield "The stress is that of small strains and of elastic solids, which this much swelling is beyond."
    diffusivity = tabulate.least_diffusivity(material) * material.diffusivity_factor(setup.temperature)
    if (layer := math.sqrt(diffusivity * _shortest_load(series))) < UNRESOLVED * spacing:
        yield (
            f"Lithium diffuses {layer:.2g} m in the shortest step, and the nodes are {spacing:.2g} m apart, so the "
            "surface's change is too small. Refine the geometry, or check with --converge."
        )


def _shortest_load(series: Table) -> float:
    driven = np.abs(series["Current [A]"]) > 0.05 * np.abs(series["Current [A]"]).max()
    runs = np.flatnonzero(np.diff(series["Step"], prepend=0, append=0) | np.diff(series["Cycle"], prepend=0, append=0))
    spans = [np.ptp(series["Time [s]"][a:b]) for a, b in itertools.pairwise(runs) if driven[a:b].any()]
    return min(spans, default=math.inf)

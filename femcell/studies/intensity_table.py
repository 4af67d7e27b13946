"""K against crack depth, per unit of the stress in an uncracked sphere."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from femcell import parallel
from femcell.case.functions import Constant
from femcell.case.particle import Physics
from femcell.checkpoint import Checkpoint
from femcell.errors import SolveError
from femcell.fem.domain import ALONE, Domain
from femcell.fem.elasticity import Elasticity
from femcell.fem.intensity import StressIntensity
from femcell.geometry.builder import build
from femcell.geometry.cracks import depth_length
from femcell.geometry.shapes import shape_of
from femcell.homogenize.particle import IntensityTable

if TYPE_CHECKING:
    from femcell.studies.particle import ParticlePlan

DEPTHS = (0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
DEEPEST = 0.95
GAP = 0.01  # of stoichiometry, between the mean and the surface


def intensity_ratio(plan: "ParticlePlan", depth: float) -> float:
    """K / (σ √R), under the steady parabolic profile of the sign that opens this kind of crack."""
    geometry = plan.case.geometry.with_crack_depth(depth).model_copy(update={"carbon": None})
    mesh, shape = build(geometry, sharp=True), shape_of(geometry)
    material = plan.material.overridden({"youngs_modulus": Constant(1e10), "partial_molar_volume": 1e-6})
    setup = replace(
        plan.setup(mesh, for_closure=True),
        material=material,
        physics=Physics(stress="one-way"),
        initial_stoichiometry=0.5,
        fracture=None,
    )
    with threadpool_limits(1):
        domain = Domain(mesh, ALONE)
        elasticity = Elasticity(domain, setup)
        squared = np.sum((mesh.points[domain.node_ids()] / shape.semi_axes) ** 2, axis=1)
        sign = 1 if geometry.cracks[0].kind == "penny" else -1
        if not elasticity.solve(0.5 + sign * 2.5 * GAP * (squared - 0.6), 2.5 * GAP):
            raise SolveError(f"the stress around a crack of depth {depth:g} did not converge")
        intensity = StressIntensity(elasticity).evaluate().values.max()
    # In that profile the tension at the centre of a filling sphere equals that at the surface of an emptying one.
    return float(intensity / (material.biaxial_stress(0.5) * GAP * math.sqrt(plan.radius)))


def intensity_table(plan: "ParticlePlan", checkpoint: Checkpoint) -> IntensityTable:
    """Every rank calls this, and the depths are spread over them."""
    geometry, deepest = plan.case.geometry, min(plan.closure_depths[-1], DEEPEST)
    depths = [depth for depth in DEPTHS if depth < deepest - 0.005] + [deepest]

    def ratio_at(depth: float) -> float:
        return float(checkpoint.part(depth).once(lambda: {"ratio": intensity_ratio(plan, depth)})["ratio"])

    return IntensityTable(
        stress="centre" if geometry.cracks[0].kind == "penny" else "surface",
        depth_length=depth_length(geometry.cracks[0], shape_of(geometry)),
        crack_depth=depths,
        ratio=parallel.spread(ratio_at, depths),
    )

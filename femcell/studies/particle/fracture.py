"""What [fracture] adds to a particle study: the phase field's length, and the verdict on a crack."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from femcell.case.particle import ParticleCase
from femcell.errors import InputError
from femcell.geometry.gmsh_model import cells_to_fill
from femcell.geometry.mesh import Surface, TaggedMesh
from femcell.geometry.shapes import shape_of
from femcell.materials.material import Material
from femcell.studies.plan import Findings

if TYPE_CHECKING:
    from femcell.fem.core.setup import PhaseFieldSettings
    from femcell.fem.recorder import ParticleRun

DEFAULT_LENGTH = {2: 0.05, 3: 0.2}  # of the radius
# Quadratic elements resolve the damage profile while their longest edges are within this many lengths.
RESOLUTION = {2: 1.5, 3: 2.3}
MAX_PHASE_FIELD_CELLS = 1_000_000


def length_scale(case: ParticleCase) -> float | None:
    """The phase field's length for a built-in shape, whose mesh is then made to resolve it."""
    if not case.fracture or case.fracture.method != "phase-field":
        return None
    shape = shape_of(case.geometry)
    length = case.fracture.length_scale or DEFAULT_LENGTH[shape.dim] * shape.scale * float(shape.semi_axes.min())
    cells = cells_to_fill(shape.measure, length / shape.scale, shape.dim)
    if cells > MAX_PHASE_FIELD_CELLS:
        raise InputError(
            f"fracture.length_scale: no mesh within the limit of {MAX_PHASE_FIELD_CELLS:,} cells can resolve "
            f"{length:.3g} m; "
            f"use at least {length * (cells / MAX_PHASE_FIELD_CELLS) ** (1 / shape.dim):.2g} m"
        )
    return length


def resolved(case: ParticleCase, mesh: TaggedMesh, material: Material) -> ParticleCase:
    """The case with its length filled in, if its mesh can resolve that."""
    if not case.fracture or case.fracture.method != "phase-field":
        return case
    if material.fracture_toughness is None:
        raise InputError(f"material.fracture_toughness: the phase field needs it, and {material.name} has none")
    least = float(np.quantile(mesh.longest_edges(), 0.99)) / RESOLUTION[mesh.dim]
    length = case.fracture.length_scale or (1.2 * least if case.geometry.mesh else length_scale(case)) or least
    if length < least:
        raise InputError(
            f"fracture.length_scale: the mesh cannot resolve {length:.3g} m; refine it, or use at least {least:.3g} m"
        )
    if length > 0.5 * mesh.equivalent_radius:
        raise InputError(
            f"fracture.length_scale: {length:.3g} m is more than half the particle's radius; use a smaller one"
        )
    return case.model_copy(update={"fracture": case.fracture.model_copy(update={"length_scale": length})})


def phase_field_settings(case: ParticleCase, material: Material) -> "PhaseFieldSettings":
    from femcell.fem.core.setup import PhaseFieldSettings
    from femcell.fem.physics.elasticity import plane_moduli

    fracture, dimension = case.fracture, case.geometry.resolved_dimension
    assert fracture and fracture.length_scale and material.fracture_toughness
    energy = material.fracture_toughness**2 / float(np.median(plane_moduli(material, dimension)))
    return PhaseFieldSettings(
        fracture.length_scale, energy, (fracture.fatigue_threshold or 1.0) if fracture.fatigue else None
    )


def dry_cracks(case: ParticleCase) -> Iterator[str]:
    opened = any(crack.kind != "penny" and crack.depth for crack in case.geometry.cracks)
    if opened and case.fracture and case.fracture.method == "phase-field":
        yield (
            "Under the phase field the given cracks are dry, although they reach the surface. Elsewhere their faces "
            "react, so the two methods see different gradients of lithium."
        )


def judge(findings: Findings, run: "ParticleRun", material: Material) -> None:
    summary, warnings, toughness = findings.summary, findings.outcome.warnings, material.fracture_toughness
    if "crack_area" in summary and summary["detached_fraction"] > 0 and not run.mesh.has(Surface.CONTACT):
        warnings.append(
            "The particle has broken apart, and without [geometry.carbon] every fragment goes on reacting. With "
            "carbon, those that are cut off from it stop."
        )
    if "stress_intensity" not in summary:
        return
    findings.tables["intensity"] = run.intensities
    summary["toughness_ratio"] = summary["stress_intensity"] / toughness if toughness else None
    if summary["crack_closed"]:
        warnings.append(
            "No crack opens during this protocol: a crack in compression is closed, has no stress intensity and does "
            "not grow. Lithiation opens central cracks, and delithiation opens surface cracks."
        )
    if toughness is None:
        warnings.append(f"{material.name} has no fracture_toughness to compare with; give one in [material].")
    elif summary["toughness_ratio"] > 1:
        warnings.append(
            f"The stress intensity reaches {summary['toughness_ratio']:.3g} times the toughness: this crack would grow."
        )
    if summary["domain_dependence"] > 0.03:
        warnings.append(f"J differs by {summary['domain_dependence']:.0%} between two domains; raise geometry.refine.")

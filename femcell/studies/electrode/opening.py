"""What swelling and shrinking do to a pressed packing's bonds, as a table and a closure."""

import math

import numpy as np

from femcell.constants import Array, Saved
from femcell.fem.contact.bonds import bonds_of
from femcell.fem.contact.network import Network
from femcell.geometry.electrodes.pressed_mesh import PressedMesh
from femcell.homogenize.contact import Adhesion, linear_strain
from femcell.homogenize.electrode import LIFTED, LIFTS_OFF, OpenedContacts
from femcell.studies.plan import Findings

SWELLINGS = np.r_[-np.geomspace(0.5, 1e-4, 38), 0.0, np.geomspace(1e-4, 4.0, 47)]
COLUMNS = ("Open share", "Isolated fraction", "Collector share", "Conductivity share")
THROUGH_CARBON = 3.0
SMALL_STRAIN = 0.3  # of volume


def opened(mesh: PressedMesh, adhesion: Adhesion, swelling: float) -> Saved:
    """The summary at this change of volume, and as `opening` the COLUMNS at each of SWELLINGS."""
    bonds = bonds_of(mesh, adhesion)
    network, bears = Network(mesh.spheres, bonds), bonds.pairs.second <= len(mesh.spheres.radii)
    strains = [network.opening_strains(float(linear_strain(end))) for end in SWELLINGS[[0, -1]]]

    def left_at(change: float) -> tuple[float, ...]:
        intact = strains[int(change > 0)] > abs(linear_strain(change))
        return 1 - intact[bears].mean(), *network.conduction(intact)

    (_, _, collecting, conducting), swollen = left_at(0.0), left_at(swelling)
    return {
        "open_contact_share": swollen[0],
        "swollen_isolated_fraction": swollen[1],
        "contact_conductivity": conducting,
        "swollen_conductivity": swollen[3],
        "collector_resistance": 1 / collecting if collecting else math.nan,
        "swollen_collector_resistance": 1 / swollen[2] if swollen[2] else math.nan,
        "opening": np.array(list(map(left_at, SWELLINGS))) / [1, 1, collecting or 1, conducting or 1],
    }


def add_opening(findings: Findings, samples: list[Array], swelling: float) -> OpenedContacts:
    summary, warnings, means = findings.summary, findings.outcome.warnings, np.clip(np.mean(samples, axis=0), 0, 1).T
    findings.tables["opening"] = {"Swelling": SWELLINGS, **dict(zip(COLUMNS, means, strict=True))}
    if abs(swelling) > SMALL_STRAIN:
        warnings.append(
            f"The bonds keep their directions, which at a change of volume of {swelling:.0%} is a rough guide."
        )
    if summary["swollen_isolated_fraction"] > LIFTED:
        warnings.append(LIFTS_OFF)
    if summary.get("conductivity", 0) > THROUGH_CARBON * summary["contact_conductivity"] and summary["carbon_fraction"]:
        warnings.append(
            "The bonds describe the paths within the carbon only roughly, and conduct less than the mesh does. A cell "
            "takes the mesh's conductivity, and from the bonds only the share that is left."
        )
    return OpenedContacts(
        swelling=SWELLINGS.tolist(),
        isolated_fraction=means[1].tolist(),
        collector_share=means[2].tolist(),
        conductivity_share=means[3].tolist(),
        collector_resistance=float(np.nan_to_num(summary["collector_resistance"])),
    )

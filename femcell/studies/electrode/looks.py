"""What is made of a cycled electrode's fields, now and then: its stress, and a snapshot."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from femcell.case.output import Output
from femcell.constants import Array
from femcell.fem.electrode.effective import Elastic, peak_of
from femcell.fem.electrode.resolved.setup import ElectrodeSetup
from femcell.geometry.electrodes.elements import Elements
from femcell.geometry.electrodes.half_cell import HalfCell
from femcell.geometry.electrodes.volumes import Volumes
from femcell.geometry.mesh import Region
from femcell.report.paraview import Grid
from femcell.runtime import parallel

MOST_SNAPSHOTS = 60
OUTPUTS = [
    Output("concentration", "Lithium concentration", "mol/m³"),
    Output("electrolyte_concentration", "Salt concentration", "mol/m³"),
]
STRESS = Output("max_principal_stress", "Largest principal stress", "MPa", 1e6, signed=True, colours="RdBu_r")


class Canvas:
    """The mesh that fields are drawn on. Each of its nodes shows the mean over the cells of a field's regions."""

    def __init__(self, structure: Elements | Volumes) -> None:
        if isinstance(structure, Elements):
            self._mesh, self._places = structure, structure.twins[structure.cells]
        else:
            self._mesh, voxels = structure.drawn()
            self._places = np.repeat(voxels[:, None], 4, axis=1)
        self.grid = Grid.of(self._mesh)

    def at_nodes(self, by_place: Array, *regions: Region) -> Array:
        own = np.isin(self._mesh.regions, regions)
        nodes, values, count = (
            self._mesh.cells[own].ravel(),
            by_place[self._places[own]].ravel(),
            len(self._mesh.points),
        )
        known = np.isfinite(values)
        return np.asarray(np.bincount(nodes[known], values[known], count) / np.bincount(nodes[known], minlength=count))


class Looks:
    """Every rank calls it. Rank 0 gives the structure, its half cell, and the particle at each place."""

    def __init__(
        self,
        whole: tuple[Elements | Volumes, HalfCell, Array] | None,
        setup: ElectrodeSetup,
        elastic: Elastic | None,
        snapshot: Callable[[Grid, Sequence[float]], None] | None,
    ) -> None:
        self._whole, self._setup, self._elastic, self._snapshot = whole, setup, elastic, snapshot
        self._canvas = Canvas(whole[0]) if whole and snapshot else None

    def __call__(self, times: list[float], fields: list[Array], voltage: float) -> dict[str, Array]:
        start, material, x = self._setup.initial_stoichiometry, self._setup.material, np.zeros(0)
        if self._whole:
            x = self._whole[1].lithium.by_place(fields[0], len(self._whole[2]), start)
        peaks, tension = dict[str, Array](), None
        if self._elastic:
            swelling = material.swelling(np.clip(x, 0, 1)) - material.swelling(np.array([start]))
            stressed = self._elastic.under(swelling if self._whole else 0.0)
            peaks, tension = parallel.on_each(lambda: self._tensions(stressed) if self._whole else ({}, None))
        if self._snapshot and len(times) <= MOST_SNAPSHOTS:
            parallel.on_root(lambda: self._save(times, x, fields, voltage, tension))
        return dict(parallel.roots(peaks))

    def _tensions(self, stressed: Any) -> tuple[dict[str, Array], Array]:
        """The peak of all and of each particle, and the mean at each place."""
        assert self._whole
        owners, largest = self._whole[2], np.linalg.eigvalsh(stressed.stresses)[:, -1]
        own = owners[stressed.places[:, 0]]
        order = np.argsort(own, kind="stable")
        groups = np.split(order, np.searchsorted(own[order], np.arange(1, owners.max() + 1)))
        each = np.array([peak_of(largest[group], stressed.volumes[group]) for group in groups])
        weights, places = np.repeat(stressed.volumes, stressed.places.shape[1]), stressed.places.ravel()
        sums = np.bincount(places, weights * np.repeat(largest, stressed.places.shape[1]), len(owners))
        peaks = {"all": np.array([peak_of(largest, stressed.volumes)]), "each": each}
        return peaks, sums / np.bincount(places, weights, len(owners))

    def _save(self, times: list[float], x: Array, fields: list[Array], voltage: float, tension: Array | None) -> None:
        assert self._whole and self._canvas and self._snapshot
        (_, cell, owners), setup, canvas, (_, salt, solid, liquid) = self._whole, self._setup, self._canvas, fields
        ionic = (liquid + 2 * (1 - setup.electrolyte.transference_number) * np.log(salt)) * setup.thermal_voltage
        found = {
            "concentration": canvas.at_nodes(x * setup.material.max_concentration, Region.PARTICLE),
            "potential": canvas.at_nodes(
                cell.solid.by_place(solid * setup.thermal_voltage + voltage, len(owners)),
                Region.PARTICLE,
                Region.CARBON,
            ),
        }
        for name, values in (("concentration", salt * setup.electrolyte.concentration), ("potential", ionic)):
            found[f"electrolyte_{name}"] = canvas.at_nodes(
                cell.liquid.by_place(values, len(owners)), Region.ELECTROLYTE
            )
        if tension is not None:
            found[STRESS.key] = canvas.at_nodes(tension, Region.PARTICLE)
        self._snapshot(replace(canvas.grid, fields=found), times)

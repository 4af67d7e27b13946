"""Meshes, images and fields as PyVista datasets, in SI units."""

from pathlib import Path

import numpy as np
import pyvista as pv

from femcell.constants import Array
from femcell.errors import InputError
from femcell.report.paraview import VTK_TYPES, Grid
from femcell.report.snapshots import Snapshots


def dataset(frame: Grid | Path) -> pv.UnstructuredGrid:
    if isinstance(frame, Path):
        if not frame.is_file() or not (stored := pv.UnstructuredGrid(frame)).n_cells:
            raise InputError(f"{frame} is missing or damaged")
        return stored
    kind = VTK_TYPES[frame.cells.shape[1]]
    found = pv.UnstructuredGrid({kind: frame.cells}, frame.points.copy())
    found.cell_data.update(frame.marks, copy=True)
    found.point_data.update(frame.fields, copy=True)
    found.set_active_scalars("region")
    return found


def voxels(phases: Array, spacing: Array) -> pv.ImageData:
    """An image's first axis, away from the collector, becomes z."""
    layers, across, deep = phases.shape
    found = pv.ImageData(dimensions=(across + 1, deep + 1, layers + 1), spacing=spacing[[1, 2, 0]].tolist())
    found.cell_data["region"] = phases.transpose(0, 2, 1).ravel()
    return found


def fields_at(snapshots: Snapshots, time: float | None) -> pv.UnstructuredGrid:
    """Linear between two snapshots."""
    times = np.array(snapshots.times)
    time = float(times[-1] if time is None else time)
    if not 0 <= time <= times[-1] * (1 + 1e-9):
        raise InputError(f"there are no fields at {time:g} s; the run's go from 0 to {times[-1]:g} s")
    later = min(int(np.searchsorted(times, time)), len(times) - 1)
    found = dataset(snapshots.frames[later])
    if later and time < times[later]:
        earlier, share = dataset(snapshots.frames[later - 1]), (times[later] - time) / np.diff(times)[later - 1]
        for name, values in found.point_data.items():
            found.point_data[name] = values + share * (earlier.point_data[name] - values)
    found.field_data.update({"time": np.array([time]), "snapshot_times": times})
    found.set_active_scalars("concentration" if "concentration" in found.point_data else "displacement")
    return found

"""TIFF stacks, single pictures, and folders of slices."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import PIL.Image
import tifffile

from femcell.case.inputs import SLICE_SUFFIXES, slices_in
from femcell.case.units import to_si
from femcell.constants import Array
from femcell.errors import InputError, about
from femcell.readers.images.image import Image, packed, require_voxels

TIFF_SUFFIXES = SLICE_SUFFIXES[:2]
# A resolution coarser than this is that of a screen or a printer.
COARSEST_PIXEL = 1e-5  # m
_CENTIMETRE = 3


def _length(unit: str) -> float | None:
    unit = re.sub(r"\\u00[bB]5", "u", unit).strip()
    try:
        return None if unit.lower() in ("", "pixel", "pixels", "inch", "inches") else to_si(f"1 {unit}", "m")
    except InputError:
        return None


def _tiff_spacing(file: tifffile.TiffFile) -> tuple[list[float], float | None] | None:
    """Between slices, rows and columns, of which the first may be NaN; and its unit."""
    if file.is_ome and (pixels := ElementTree.fromstring(file.ome_metadata or "<a/>").find(".//{*}Pixels")) is not None:
        units = [_length(pixels.get(f"PhysicalSize{axis}Unit", "um")) or np.nan for axis in "ZYX"]
        sizes = np.array([float(pixels.get(f"PhysicalSize{axis}", "nan")) for axis in "ZYX"]) * units
        return (sizes.tolist(), 1.0) if np.isfinite(sizes[1:]).all() else None
    page, about_it = file.pages.first, file.imagej_metadata or {}
    across, down = (1 / (one or 1.0) for one in page.resolution)
    if "unit" in about_it or "spacing" in about_it:
        unit = _length(str(about_it.get("unit", "")))
        ratios = [(_length(str(about_it.get(f"{axis}unit", ""))) or unit or 1) / (unit or 1) for axis in "zy"]
        # ImageJ leaves out a spacing of 1.
        return [float(about_it.get("spacing", 1.0)) * ratios[0], down * ratios[1], across], unit
    return (
        ([np.nan, down, across], 0.01)
        if page.resolutionunit == _CENTIMETRE and 0.01 * across < COARSEST_PIXEL
        else None
    )


def read_tiff(path: Path, limit: int) -> Image:
    with tifffile.TiffFile(path) as file:
        series, page = file.series, file.pages.first
        coloured = series[0].axes.endswith("S")
        require_voxels([sum(one.size for one in series) // (series[0].shape[-1] if coloured else 1)], limit)
        # Programs that write a page at a time make each its own series.
        values = np.stack([one.asarray() for one in series]) if len(series) > 1 else series[0].asarray()
        if series[0].axes.endswith("SYX") and series[0].kind != "shaped":
            values, coloured = np.moveaxis(values, -3, -1), True
        values = packed(values) if coloured else values
        palette = (
            packed(page.colormap.T)
            if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None
            else None
        )
        palette = palette >> 8 if palette is not None and palette.dtype == np.uint16 else palette
        values = np.squeeze(values) if values.ndim > 3 else values
        sizes, unit = _tiff_spacing(file) or (None, None)
    return Image(values, None if sizes is None else np.array(sizes[-values.ndim :]), unit, palette)


def read_picture(path: Path, limit: int) -> Image:
    with warnings.catch_warnings(action="ignore"), PIL.Image.open(path) as picture:
        require_voxels(picture.size, limit)
        if getattr(picture, "n_frames", 1) > 1:
            raise InputError("it is an animation; save its slices as a TIFF stack")
        values, colours = np.asarray(picture), picture.getpalette() if picture.mode in ("P", "PA") else None
        sizes = [0.0254 / one for one in picture.info.get("dpi", ()) if one > 0.0254 / COARSEST_PIXEL]
    palette = packed(np.reshape(colours, (-1, 3))) if colours else None
    spacing: Array | None = np.array(sizes[::-1], float) if len(sizes) == 2 else None
    return Image(packed(values) if values.ndim == 3 else values, spacing, 1.0 if len(sizes) == 2 else None, palette)


def _numbers_in(file: Path) -> list[int | str]:
    return [
        int(part) if index % 2 else part.lower() for index, part in enumerate(re.split(r"([0-9]{1,18})", file.name))
    ]


def read_slices(folder: Path, limit: int) -> Image:
    """In the order of the numbers in their names."""
    files = sorted(slices_in(folder), key=_numbers_in)
    if not files or len({tuple(_numbers_in(file)[::2]) for file in files}) > 1:
        found = ", ".join(file.name for file in [*files[:2], *files[2:][-2:]]) or f"no {', '.join(SLICE_SUFFIXES)} file"
        raise InputError(
            f"a folder of slices holds pictures whose names differ only in their numbers; this has {found}"
        )
    slices: list[Image] = []
    for file in files:
        with about(file.name):
            slices.append((read_tiff if file.suffix.lower() in TIFF_SUFFIXES else read_picture)(file, limit))
            if (shape := slices[-1].values.shape) != slices[0].values.shape or len(shape) != 2:
                raise InputError(f"its shape is {shape}; each slice is flat, and has the shape of {files[0].name}")
        require_voxels((len(files), *shape), limit)
    # Each may have a palette of its own.
    shared = all(np.array_equal(np.asarray(one.palette), np.asarray(slices[0].palette)) for one in slices)
    layers = [one.values if shared or one.palette is None else one.palette[one.values] for one in slices]
    steps = np.abs(np.diff([_numbers_in(file)[1::2] for file in files], axis=0)).sum(axis=1)
    notes = (
        [f"Its slices are not numbered evenly: some may be missing before {files[1 + int(np.argmax(steps))].name}."]
        if len(set(steps)) > 1
        else []
    )
    spacing = None if slices[0].spacing is None else np.append(np.nan, slices[0].spacing)
    return replace(
        slices[0], values=np.stack(layers), spacing=spacing, palette=slices[0].palette if shared else None, notes=notes
    )

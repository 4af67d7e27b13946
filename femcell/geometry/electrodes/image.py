"""Segmented images, as arrays of phases whose first axis runs from the collector to the separator."""

import math

import numpy as np
from scipy import ndimage

from femcell.case.schemas.electrode import ElectrodeGeometry, Labels
from femcell.constants import Array
from femcell.errors import InputError, about
from femcell.geometry.mesh import PHASES, Region
from femcell.readers.images import read_image

MAX_VOXELS = 512**3
# Elasticity has thirty times the matrix entries of conduction, so a larger image gives its centre.
ELASTIC_VOXELS = 40**3


def read_phases(geometry: ElectrodeGeometry) -> Array:
    """A Region for each voxel, always in three dimensions: a 2D image is one voxel deep."""
    assert geometry.image and geometry.labels
    with about(geometry.image):
        image = _cropped(read_image(geometry.image), geometry.crop)
        if (geometry.axis or 0) >= image.ndim:
            raise InputError(f"geometry.axis is {geometry.axis}, but the image has {image.ndim} axes")
        if image.size > MAX_VOXELS:
            raise InputError(
                f"its {image.size:,} voxels are past the limit of {MAX_VOXELS:,}; choose a part with geometry.crop"
            )
        return np.atleast_3d(_phases(np.ascontiguousarray(np.moveaxis(image, geometry.axis or 0, 0)), geometry.labels))


def _cropped(image: Array, crop: list[list[int]] | None) -> Array:
    if crop is None:
        return image
    if len(crop) != image.ndim or any(
        not start < stop <= size for (start, stop), size in zip(crop, image.shape, strict=False)
    ):
        raise InputError(f"geometry.crop {crop} needs a [start, stop] within each axis of the shape {image.shape}")
    return np.asarray(image[tuple(slice(*ends) for ends in crop)])


def _phases(image: Array, labels: Labels) -> Array:
    phases = np.zeros(image.shape, np.uint8)
    for name, values in labels.values(*PHASES).items():
        for value in values:
            phases[image == value] = PHASES[name]
    if not phases.all():
        values, counts = np.unique(image[phases == 0], return_counts=True)
        found = ", ".join(f"{value} ({count:,} voxels)" for value, count in zip(values[:8], counts, strict=False))
        more = f" and {len(values) - 8} more; is it segmented?" if len(values) > 8 else ""
        raise InputError(f"it holds labels that geometry.labels does not name: {found}{more}")
    return phases


def elastic_part(shape: tuple[int, ...]) -> tuple[slice, ...]:
    side = max(shape)
    while math.prod(min(size, side) for size in shape) > ELASTIC_VOXELS:
        side -= 1
    return tuple(slice(max(size - side, 0) // 2, max(size - side, 0) // 2 + side) for size in shape)


def reaching(mask: Array, *faces: int) -> Array:
    """The voxels of `mask` that are joined, face to face, to each of these ends of the first axis."""
    labels, count = ndimage.label(mask)
    keep = np.arange(count + 1) > 0
    for face in faces:
        keep &= np.isin(np.arange(count + 1), labels[face])
    return np.asarray(keep[labels])


def isolated_fraction(phases: Array) -> float:
    """Of the active material: without a solid path to the collector, or without pores that lead to the separator."""
    active = phases == Region.PARTICLE
    if not active.any():
        return math.nan
    wet = ndimage.binary_dilation(reaching(phases == Region.ELECTROLYTE, -1))
    wet[-1] = True
    bodies, count = ndimage.label(active)
    fed = np.isin(np.arange(count + 1), np.unique(bodies[wet & active]))[bodies]
    return 1 - float((active & fed & reaching(phases != Region.ELECTROLYTE, 0)).sum() / active.sum())


def wetted_area(phases: Array) -> float:
    """Between active material and pores, in voxel faces. Each face counts by the tilt of the smooth surface there."""
    active, pore = phases == Region.PARTICLE, phases == Region.ELECTROLYTE
    smooth, total = ndimage.uniform_filter(active.astype(np.float32), 3, mode="nearest"), 0.0
    last = np.array(phases.shape)[:, None] - 1
    steps = np.eye(3, dtype=np.intp)[:, :, None]

    def value(at: Array) -> Array:
        return np.asarray(smooth[tuple(np.clip(at, 0, last))])

    for axis, step in enumerate(steps):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(None, -1), slice(1, None)))
        at = np.array(np.nonzero((active[low] & pore[high]) | (pore[low] & active[high])))
        slopes = (
            np.abs(
                [
                    value(at + other) + value(at + step + other) - value(at - other) - value(at + step - other)
                    for other in steps
                ]
            )
            + 1e-9 * step
        )
        total += float((np.linalg.norm(slopes, axis=0) / slopes.sum(axis=0)).sum())
    return total

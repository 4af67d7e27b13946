"""Segmented images, from TIFF stacks and NumPy files."""

import math
from pathlib import Path

import numpy as np
import tifffile

from femcell.case.text import require_file
from femcell.constants import Array
from femcell.errors import InputError

MAX_FILE_VOXELS = 4_000_000_000


def read_image(path: Path) -> Array:
    require_file(path, 8 * MAX_FILE_VOXELS)
    if path.suffix.lower() not in (".npy", ".tif", ".tiff"):
        raise InputError("an image is a TIFF stack or a .npy file")
    try:
        image = np.load(path, mmap_mode="r", allow_pickle=False) if path.suffix.lower() == ".npy" else _read_tiff(path)
    except InputError:
        raise
    except Exception as error:  # Decoders raise many unrelated types for a damaged file.
        raise InputError(f"it cannot be read ({error})") from None
    image = np.squeeze(image) if image.ndim > 3 else image
    if image.ndim not in (2, 3) or image.dtype.kind not in "buif" or not image.size:
        raise InputError(f"expected a 2D or 3D array of labels, but found shape {image.shape} of {image.dtype}")
    return np.asarray(image)


def _read_tiff(path: Path) -> Array:
    with tifffile.TiffFile(path) as file:
        series = file.series
        if sum(math.prod(one.shape) for one in series) > MAX_FILE_VOXELS:
            raise InputError(f"it is past the limit of {MAX_FILE_VOXELS:,} voxels in a file")
        # Programs that write a page at a time make each its own series.
        image = np.stack([one.asarray() for one in series]) if len(series) > 1 else series[0].asarray()
        if series[0].axes.endswith("S") and not (
            series[0].kind == "shaped" and image.ndim == 3 and np.ptp(image[..., :3], axis=-1).any()
        ):
            if np.ptp(image[..., :3], axis=-1).any():
                raise InputError("it is a colour image; save it with one label for each phase")
            image = image[..., 0]
    return image

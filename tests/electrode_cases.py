"""Electrodes that several tests share."""

import numpy as np
from support import merged

LABELS = {"pore": 0, "active": 1, "carbon": 2}


def packing(properties=("tortuosity", "conductivity", "isolation"), **geometry):
    geometry = {"shape": "packing", "radius": "5 um", "porosity": 0.4, "samples": 1} | geometry
    given = {key: value for key, value in geometry.items() if value is not None}
    return {"study": "electrode", "geometry": given, "physics": {"properties": list(properties)}}


def cycled(case, *protocol, **material):
    return merged(case, {"protocol": list(protocol), "material": {"base": "lmo"} | material})


def small(*protocol, **material):
    """Coarse, so that it cycles in seconds."""
    return cycled(packing(particles=6, carbon_fraction=0.04, refine=0.6), *protocol, **material)


def image(folder, phases, voxel_size):
    np.save(folder / "image.npy", phases.astype(np.uint8))
    geometry = {"image": str(folder / "image.npy"), "voxel_size": voxel_size, "labels": LABELS, "subvolumes": 1}
    return {"study": "electrode", "geometry": geometry, "physics": {"properties": ["tortuosity"]}}


def meshed(folder, text, **regions):
    (folder / "electrode.geo").write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    geometry = {"mesh": str(folder / "electrode.geo"), "unit": "um", "regions": regions}
    return {"study": "electrode", "geometry": geometry, "physics": {"properties": ["tortuosity"]}}

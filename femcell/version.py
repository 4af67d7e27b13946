"""femcell's version, and those of the libraries that shape its results."""

import contextlib
from importlib import metadata

__version__ = "0.1.0"

_PACKAGES = ("numpy", "scipy", "numba", "bpx", "gmsh", "dolfinx-solver-real", "fenics-dolfinx", "fenics-ffcx")


def versions() -> dict[str, str]:
    found = {"femcell": __version__}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found

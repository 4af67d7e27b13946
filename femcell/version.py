"""femcell's version, and those of the libraries that shape its results."""

import contextlib
import functools
import hashlib
from importlib import metadata
from pathlib import Path

__version__ = "0.1.0"

_PACKAGES = ("numpy", "scipy", "numba", "bpx", "gmsh", "dolfinx-solver-real", "fenics-dolfinx", "fenics-ffcx")


@functools.cache
def source_digest(folder: Path) -> str:
    """A key that changes with any Python file below a folder, so that edited code is never served stale."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def versions() -> dict[str, str]:
    found = {"femcell": __version__, "femcell source": source_digest(Path(__file__).parent)}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found

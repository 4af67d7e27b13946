"""Functions that Numba compiles once, and keeps in the user's cache."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite import binding

from femcell.runtime.cache import writable_cache
from femcell.version import source_digest


def _kernel_folder(source: Path) -> str:
    """Numba notices an edit to a function's own file, but not to the functions it calls, so its whole folder is in
    the key. So is the processor: unlike nodes that compile at once could otherwise be handed each other's code.
    """
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten() + numba.__version__
    key = f"{source_digest(source)}-{hashlib.sha256(processor.encode()).hexdigest()[:8]}"
    return str(cache / "kernels" / key) if (cache := writable_cache()) else ""


def cached[F: Callable[..., Any]](function: F, **options: Any) -> F:
    """Without options, its arithmetic may be reordered."""
    options = options or {"fastmath": True}
    previous, numba.config.CACHE_DIR = (
        numba.config.CACHE_DIR,
        _kernel_folder(Path(function.__code__.co_filename).parent),
    )
    try:
        return cast(F, numba.njit(cache=bool(numba.config.CACHE_DIR), **options)(function))
    except RuntimeError:  # That folder cannot be written after all.
        return cast(F, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = previous

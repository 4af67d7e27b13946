"""Compilation settings of the kernel."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite import binding

from femcell.runtime.cache import writable_cache
from femcell.version import source_digest

# Reassociation is left out, and NaN and infinity keep their meaning: they signal a failed step.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}
_INNER_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def compiled[F: Callable[..., Any]](function: F) -> F:
    """An inner function. It allocates nothing, which lets Numba drop its reference counting."""
    return cast(F, numba.njit(**_INNER_OPTIONS)(function))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A function called for each node or particle, where passing the model would cost more than the work."""
    return cast(F, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def _cache_folder() -> str:
    """Numba notices an edit to a function's own file, but not to the functions it calls, so the whole kernel is in
    the key. So is the processor: unlike nodes that compile at once could otherwise be handed each other's code.
    """
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten() + numba.__version__
    key = f"{source_digest(Path(__file__).parent)}-{hashlib.sha256(processor.encode()).hexdigest()[:8]}"
    return str(cache / "kernels" / key) if (cache := writable_cache()) else ""


def entry_point[F: Callable[..., Any]](function: F) -> F:
    """A function called from Python, and cached on disk together with all that it calls."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
    try:
        return cast(F, numba.njit(cache=bool(numba.config.CACHE_DIR), _nrt=True, **_OPTIONS)(function))
    except RuntimeError:  # That folder cannot be written after all.
        return cast(F, numba.njit(_nrt=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous

"""Compilation settings of the kernel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba

from femcell.cache import source_digest

_HERE = Path(__file__).parent
# Numba notices an edit to a function's own file, but not to the functions it calls, so the cache is keyed
# by the whole kernel. Where this folder is read-only, Numba falls back to the user's cache.
_CACHE = Path(numba.config.CACHE_DIR or _HERE / "__pycache__") / f"kernel-{source_digest(_HERE)}"
# Reassociation is left out, and NaN and infinity keep their meaning: they signal a failed step.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}
_INNER_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def compiled[F: Callable[..., Any]](function: F) -> F:
    """An inner function. It allocates nothing, which lets Numba drop its reference counting."""
    return cast(F, numba.njit(**_INNER_OPTIONS)(function))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A function called for each node or particle, where passing the model would cost more than the work."""
    return cast(F, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def entry_point[F: Callable[..., Any]](function: F) -> F:
    """A function called from Python, and cached on disk together with all that it calls."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        return cast(F, numba.njit(cache=True, _nrt=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable.
        return cast(F, numba.njit(_nrt=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous

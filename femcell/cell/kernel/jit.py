"""Compilation settings of the kernel."""

from collections.abc import Callable
from typing import Any, cast

import numba

from femcell.runtime.jit import cached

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
    return cached(function, _nrt=True, **_OPTIONS)

"""Compilation settings of the kernel."""

from collections.abc import Callable
from typing import Any, cast

import numba

from femcell.runtime.jit import cached

# Reassociation is left out, and NaN and infinity keep their meaning: they signal a failed step.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}
_INNER_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def _inner[F: Callable[..., Any]](function: F, **options: Any) -> F:
    """Left to itself, Numba would compile it again for each integer that a caller passes as a constant."""
    dispatcher = numba.njit(**_INNER_OPTIONS | options)(function)
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: typed(tuple(map(numba.types.unliteral, arguments)), named)
    return cast(F, dispatcher)


def compiled[F: Callable[..., Any]](function: F) -> F:
    """An inner function. It allocates nothing, which lets Numba drop its reference counting."""
    return _inner(function)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A function called for each node or particle, where the call would cost more than the work."""
    return _inner(function, forceinline=True)


def allocating[F: Callable[..., Any]](function: F) -> F:
    return _inner(function, _nrt=True)


def spliced[F: Callable[..., Any]](function: F) -> F:
    """A function that is copied into its callers before they are compiled.

    Numba optimizes all that lies below each compiled function again, so this is for those that call the whole solver.
    """
    return _inner(function, inline="always")


def entry_point[F: Callable[..., Any]](function: F) -> F:
    """A function called from Python, and cached on disk together with all that it calls."""
    return cached(function, _nrt=True, **_OPTIONS)

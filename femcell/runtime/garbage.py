"""Sparing Python's collector the millions of objects that the libraries make as they load, none of which is garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uncollected() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def as_command() -> Iterator[None]:
    """For a process that femcell owns. It collects seldom, and not at its exit, where that takes a fifth of a run."""
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.freeze()

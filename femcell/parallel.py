"""Sharing work and failures between MPI ranks, without importing MPI in a serial run."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from femcell.errors import FemcellError, InputError

_LAUNCHER_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
SECONDS_TO_FOLLOW = 15.0
_FAILURE_TAG = 31_000
_working_alone: list[None] = []


@contextmanager
def alone() -> Iterator[None]:
    """Within this, the rank works as if it were the only one."""
    _working_alone.append(None)
    try:
        yield
    finally:
        _working_alone.pop()


def world() -> Any:
    """MPI's world communicator, or None when this process runs alone."""
    if _working_alone:
        return None
    if "mpi4py.MPI" not in sys.modules and not any(name in os.environ for name in _LAUNCHER_VARIABLES):
        return None
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError("femcell was started by an MPI launcher, but mpi4py is not installed") from error
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def is_root() -> bool:
    return world() is None or world().rank == 0


def size() -> int:
    return 1 if world() is None else int(world().size)


def _attempt[T](work: Callable[[], T]) -> tuple[T | None, Exception | None]:
    try:
        return work(), None
    except (FemcellError, OSError) as error:
        return None, error
    except Exception as error:
        if os.environ.get("FEMCELL_TRACEBACK"):
            sys.excepthook(type(error), error, error.__traceback__)
        # Foreign exceptions need not survive pickling.
        return None, RuntimeError(f"{type(error).__name__}: {error}")


def on_root[T](work: Callable[[], T], comm: Any = None) -> T:
    """Do the work on rank 0, and give every rank its value or its exception."""
    comm = world() if comm is None else comm
    if comm is None or comm.size == 1:
        return work()
    value, error = comm.bcast(_attempt(work) if comm.rank == 0 else None)
    if error is not None:
        raise error
    return value


def spread[S, T](work: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """Deal independent items out to the ranks. Every rank gets all values, or the first exception."""
    comm = world()
    if comm is None:
        return [work(item) for item in items]
    values, error = _attempt(lambda: [work(item) for item in items[comm.rank :: comm.size]])
    shares = comm.allgather((values, error))
    for _, error in shares:
        if error is not None:
            raise error
    return [shares[index % comm.size][0][index // comm.size] for index in range(len(items))]


def all_ranks_failed() -> bool:
    """Called on failure. False if the other ranks do not follow, since they then wait for this one for ever."""
    comm = world()
    if comm is None:
        return True
    # Messages between pairs cannot be mistaken for the collective call that another rank may be in.
    others = [rank for rank in range(comm.size) if rank != comm.rank]
    sent = [comm.isend(None, rank, _FAILURE_TAG) for rank in others]
    deadline = time.monotonic() + SECONDS_TO_FOLLOW
    while others and time.monotonic() < deadline:
        for rank in [rank for rank in others if comm.iprobe(rank, _FAILURE_TAG)]:
            comm.recv(source=rank, tag=_FAILURE_TAG)
            others.remove(rank)
        time.sleep(0.01)
    for request in sent if not others else ():
        request.wait()
    return not others

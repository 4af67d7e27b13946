"""A scheduler's warning, SIGTERM or SIGUSR1, taken as a request to stop at the next checkpoint."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR1") if hasattr(signal, name)]
_taken: list[signal.Signals] = []
_received: list[int] = []


def _note(number: int, _: Any) -> None:
    _received.append(number)


def received() -> str:
    """The name of the signal that this process got, or nothing."""
    return signal.Signals(_received[0]).name if _received else ""


@contextlib.contextmanager
def listening() -> Iterator[None]:
    """A program's own handlers are left in place."""
    if threading.current_thread() is threading.main_thread():
        _taken[:] = [number for number in SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    for number in _taken:
        signal.signal(number, _note)
    try:
        yield
    finally:
        while _taken:
            signal.signal(_taken.pop(), signal.SIG_DFL)
        _received.clear()


def listen_again() -> None:
    """Put back Python's handlers, over which PETSc and MPI install their own as they load."""
    for number in SIGNALS if threading.current_thread() is threading.main_thread() else ():
        if callable(handler := signal.getsignal(number)):
            signal.signal(number, handler)

"""Progress of long work, on standard error: a live line on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape

SECONDS_BETWEEN_PLAIN_LINES = 10.0

type Update = Callable[[str], None]


def ignore(_: str) -> None:
    """The update of a caller who wants no progress."""


_at_work: list["Progress"] = []


def remark(text: str) -> None:
    """From deep within a task, to whoever watches it. The same remark is made once."""
    for progress in _at_work:
        if text not in progress.remarks:
            progress.remarks.add(text)
            progress.note(text)


class Progress:
    def __init__(self, enabled: bool) -> None:
        # Left to itself, Rich would obey FORCE_COLOR and fill a job's log with control codes.
        terminal = None if sys.stderr is not None and sys.stderr.isatty() else False
        self._console = Console(
            stderr=True, quiet=not enabled, highlight=False, soft_wrap=True, emoji=False, force_terminal=terminal
        )
        self.remarks: set[str] = set()

    def note(self, text: str) -> None:
        if not self._console.quiet:
            self._console.print(text, markup=False)

    @contextmanager
    def task(self, title: str) -> Iterator[Update]:
        """Announce a piece of work, and yield a function that says how far it has come."""
        start = time.perf_counter()
        _at_work.append(self)
        try:
            if self._console.is_terminal and not self._console.quiet:
                with self._console.status(escape(title)) as status:
                    yield lambda detail: status.update(escape(f"{title}: {detail}"))
            else:
                self.note(f"{title} ...")
                yield self._plain_update(title)
        finally:
            _at_work.pop()
        self.note(f"{title}: {time.perf_counter() - start:.1f} s")

    def _plain_update(self, title: str) -> Update:
        last = time.perf_counter()

        def update(detail: str) -> None:
            nonlocal last
            if time.perf_counter() - last > SECONDS_BETWEEN_PLAIN_LINES:
                last = time.perf_counter()
                self.note(f"{title}: {detail}")

        return update

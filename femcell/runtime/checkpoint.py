"""The saved state of a piece of work, from which it can go on after a signal, a kill or a full disk.

A state is a tree of dictionaries, lists, numbers, text and arrays. Its file is a NumPy archive: the arrays, and
the rest of the tree as JSON. Nothing in it is pickled, so it opens with any version of the libraries.
"""

import json
import math
import os
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from femcell.constants import Saved
from femcell.errors import InputError, Interrupted
from femcell.runtime import parallel, signals, storage

FORMAT_VERSION = 2
DEFAULT_SECONDS = 2.0
# Saving waits this many times as long as the last save took, so that it costs about 3% of the run at any size.
PATIENCE = 30


def seconds_between() -> float:
    text = os.environ.get("FEMCELL_CHECKPOINT_SECONDS") or DEFAULT_SECONDS
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"FEMCELL_CHECKPOINT_SECONDS must be a number of seconds, not '{text}'")


class Checkpoint:
    """Without a path it keeps time and does nothing else. The ranks that share the work all call each method."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self._interval = path, seconds_between()
        self._began = time.perf_counter()
        self._due = self._began + self._interval

    def part(self, name: object) -> "Checkpoint":
        """The checkpoint of a piece of this work."""
        return Checkpoint(self._path and self._path.with_stem(f"{self._path.stem}-{name}"))

    @property
    def seconds(self) -> float:
        """Spent on the work, in this run and in those that it resumes, without the time for saving."""
        return time.perf_counter() - self._began

    def load(self) -> Saved | None:
        path = self._path
        found = parallel.on_root(lambda: _read(path) if path.exists() else None) if path else None
        if found is None:
            return None
        self._began -= found["seconds"]
        return dict(found["state"])

    def offer(self, state: Callable[[], Saved]) -> None:
        """Call this wherever the work could stop. It saves if it is time to, and raises Interrupted if asked to."""
        if self._path is None:
            return
        reason, due = parallel.agreed(_reason_to_stop(), time.perf_counter() >= self._due)
        if reason or due:
            self.save(state)
        if reason:
            raise Interrupted(reason)

    def once(self, work: Callable[[], Saved]) -> Saved:
        """The result of the work, which is done only if no earlier run finished it."""
        if (saved := self.load()) is not None:
            return saved
        if self._path and (reason := parallel.agreed(_reason_to_stop())[0]):
            raise Interrupted(reason)
        result = work()
        self.save(lambda: result)
        return result

    def save(self, state: Callable[[], Saved]) -> None:
        if (path := self._path) is None:
            return
        start = time.perf_counter()
        tree = {"format_version": FORMAT_VERSION, "seconds": self.seconds, "state": state()}
        parallel.on_root(lambda: _write(path, tree))
        cost = time.perf_counter() - start
        self._began += cost
        self._due = start + cost + (max(self._interval, PATIENCE * cost) if self._interval else 0.0)


def _reason_to_stop() -> str:
    return signals.received() or ("another rank" if parallel.abandoned() else "")


def _write(path: Path, tree: Saved) -> None:
    arrays: dict[str, Any] = {}

    def stand_in(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")
        arrays[name := str(len(arrays))] = value
        return {"$array": name}

    text = json.dumps(tree, default=stand_in)
    with storage.replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, tree=np.frombuffer(text.encode(), np.uint8), **arrays)


def _read(path: Path) -> Saved:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            text = archive["tree"].tobytes()
            tree = json.loads(text, object_hook=lambda node: archive[node["$array"]] if "$array" in node else node)
        newer = tree["format_version"] > FORMAT_VERSION
    except (zipfile.BadZipFile, ValueError, LookupError, EOFError, TypeError) as error:
        raise InputError(f"{path}: this checkpoint is damaged ({error}); delete it to do its part again") from None
    if newer:
        raise InputError(f"{path}: this checkpoint is from a newer femcell; upgrade to resume it")
    return dict(tree)

"""Closures that a cell case names: files, or cases that are run first and cached by content."""

import contextlib
import hashlib
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from femcell import parallel
from femcell.cache import cache_folder, source_digest
from femcell.case.analysis import AnalysisCase
from femcell.case.load import load_case, to_data
from femcell.case.sweep import SweepCase
from femcell.errors import InputError
from femcell.homogenize.file import FILE_NAME, Homogenized, read_homogenized
from femcell.progress import Progress
from femcell.report import folder
from femcell.studies import runner


def _by_content(value: Any) -> Any:
    """A case's data with each file's name replaced by a digest of what it holds."""
    if isinstance(value, dict):
        return {key: _by_content(item) for key, item in value.items() if key not in ("title", "versions")}
    if isinstance(value, str) and len(value) < 1000 and Path(value).is_absolute() and Path(value).is_file():
        with Path(value).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return value


class ClosureSource:
    """Making one checks a case but does not run it. `obtain` does."""

    def __init__(self, path: Path) -> None:
        self.path = path / FILE_NAME if path.is_dir() else path
        self.stored: Homogenized | None = None
        self._cached: Path | None = None
        self.plan: Any = None
        if self.path.suffix.lower() == ".json":
            self.stored = parallel.on_root(lambda: read_homogenized(self.path))
            return
        case = parallel.on_root(lambda: load_case(self.path))
        if (
            isinstance(case, SweepCase | AnalysisCase)
            or case.study == "cell"
            or (case.study == "particle" and case.homogenize is None)
        ):
            raise InputError(
                f"{path}: this case yields no closure; name a contact or electrode case, or a particle case "
                "with [homogenize]"
            )
        self._cached = parallel.on_root(lambda: self._cache_entry(to_data(case)))
        self.stored = parallel.on_root(self._read_cache)
        if self.stored is None:
            self.plan = runner.prepare(self.path)

    @staticmethod
    def _cache_entry(case: dict[str, Any]) -> Path:
        key = json.dumps(
            [_by_content(case), source_digest(Path(__file__).parents[1]), folder.versions()], sort_keys=True
        )
        return cache_folder() / "closures" / hashlib.sha256(key.encode()).hexdigest()[:24]

    def _read_cache(self) -> Homogenized | None:
        with contextlib.suppress(InputError):
            return read_homogenized(self._cached / FILE_NAME) if self._cached else None
        return None

    def obtain(self, keep_in: Path | None, progress: Progress) -> Homogenized:
        """The closure. Its file and pictures, and the whole run if it is new, are left in `keep_in`."""
        if self.stored is not None:
            if self._cached:
                progress.note(f"Using the cached closure of {self.path.name}")
            if keep_in:
                origin = self._cached / FILE_NAME if self._cached else self.path
                parallel.on_root(lambda: _copy_closure(origin, keep_in))
            return self.stored
        with contextlib.ExitStack() as stack:
            out = keep_in or Path(parallel.on_root(lambda: stack.enter_context(tempfile.TemporaryDirectory())))
            result = runner.execute(self.plan, self.path, out, progress, overwrite=True)
            parallel.on_root(lambda: self._fill_cache(out))
        self.stored = Homogenized.model_validate(result.homogenized)
        return self.stored

    def _fill_cache(self, out: Path) -> None:
        if self._cached is not None:
            with contextlib.suppress(OSError):  # A cache that cannot be written only costs time.
                _copy_closure(out / FILE_NAME, self._cached)


def _copy_closure(file: Path, target: Path) -> None:
    """The file goes last, since it marks the copy as complete."""
    target.mkdir(parents=True, exist_ok=True)
    if file.name == FILE_NAME and (file.parent / folder.PICTURES).is_dir():
        shutil.copytree(file.parent / folder.PICTURES, target / folder.PICTURES, dirs_exist_ok=True)
    shutil.copyfile(file, target / FILE_NAME)

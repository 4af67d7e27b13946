"""Taking a folder for a run, without losing another run's results or resuming another case."""

import contextlib
import itertools
import shutil
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from femcell.case import inputs
from femcell.constants import HOMOGENIZED
from femcell.errors import DISK_FULL, InputError
from femcell.report.folder import (
    CHECKPOINTS,
    FIELDS,
    OWN,
    PICTURES,
    RESOLVED_CASE,
    SAVED_ROWS,
    SAVED_STATES,
    SCENE,
    is_finished,
)
from femcell.runtime import storage
from femcell.version import versions

LOCK = ".femcell-lock"
# Among the versions, since TOML does not promise to keep the order of a table.
_ORDER = "order of keys"


def _own_files(folder: Path) -> list[Path]:
    return [path for pattern in OWN for path in folder.glob(pattern)]


def _has_checkpoints(folder: Path) -> bool:
    """Its own, or those of a closure or a point that was under way."""
    return not is_finished(folder) and any(any(folder.glob(within + SAVED_STATES)) for within in ("", "*/*/"))


def _is_empty(folder: Path) -> bool:
    return not (folder / RESOLVED_CASE).exists() and not _own_files(folder)


def _stored_case(folder: Path) -> dict[str, Any] | None:
    try:
        return tomllib.loads((folder / RESOLVED_CASE).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


def changed_versions(folder: Path) -> list[str]:
    """Those that the folder's run was begun with, where they are not the present ones."""
    record = (_stored_case(folder) or {}).get("versions", {})
    return [f"{name} {record[name]}" for name, now in versions().items() if record.get(name, now) != now]


class Claim:
    """A resolved case, with the contents of the files that it reads."""

    def __init__(self, case: dict[str, Any]) -> None:
        self._case, self._digests = case, inputs.digests(case)

    def _difference(self, folder: Path) -> str | None:
        """From the case whose results the folder holds."""
        if _is_empty(folder):
            return None
        if (stored := _stored_case(folder)) is None:
            return f"its {RESOLVED_CASE} cannot be read"
        record, order = stored.get("versions", {}), inputs.key_order(self._case)
        digests = {name: digest for name, digest in record.items() if digest.startswith(inputs.DIGEST)}
        difference = inputs.first_difference(
            inputs.by_content(stored, self._digests | digests), inputs.by_content(self._case, self._digests)
        )
        reordered = record.get(_ORDER, inputs.key_order(stored)) != order
        return difference or ("its varied keys are in another order" if reordered else None)

    def default_folder(self, stem: str, must_resume: bool) -> Path:
        """<stem>-results, numbered if that holds another case's."""
        taken = None
        for number in itertools.count(1):
            folder = Path(f"{stem}-results" + (f"-{number}" if number > 1 else ""))
            if not folder.is_file() and not self._difference(folder):
                break
            taken = folder if folder.is_dir() else taken
        # To start afresh beside it would hide that the case has changed, so `held` is left to refuse it.
        return taken if must_resume and taken and _is_empty(folder) else folder

    @contextlib.contextmanager
    def held(self, folder: Path, overwrite: bool, resume: bool) -> Iterator[bool]:
        """Keep other runs out of the folder. Yields whether this run goes on from an earlier one."""
        with contextlib.ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(storage.locked(folder / LOCK))
                resumed = self._take(folder, overwrite, resume)
            except BlockingIOError:
                raise InputError(f"another run is writing to {folder}; wait for it, or choose another folder") from None
            except OSError as error:
                if error.errno in DISK_FULL:
                    raise
                raise InputError(f"cannot write results to {folder}: {error.strerror}") from None
            yield resumed

    def _take(self, folder: Path, overwrite: bool, resume: bool) -> bool:
        difference = self._difference(folder)
        if difference and not overwrite:
            problem = "cannot be resumed, since the case has changed" if resume else "holds another run's results"
            raise InputError(f"{folder} {problem}: {difference}. Choose another folder, or pass --overwrite")
        if not (resume or overwrite) and _has_checkpoints(folder):
            raise InputError(f"{folder} holds an unfinished run; pass --resume to go on, or --overwrite to start again")
        for part in ("", FIELDS, PICTURES, SCENE, CHECKPOINTS):
            for path in (folder / part).glob(f"{storage.PARTIAL}*"):
                path.unlink()
        if resume and not difference and not _is_empty(folder):
            return True
        self._clear(folder)
        order = {_ORDER: keys} if (keys := inputs.key_order(self._case)) else {}
        recorded = self._case | {"versions": versions() | self._digests | order}
        storage.write_text(folder / RESOLVED_CASE, tomli_w.dumps(recorded))
        return False

    def _clear(self, folder: Path) -> None:
        """Remove an earlier run's files, so that none can pass for this run's."""
        read = [Path(name) for name in self._digests]
        read += [path / HOMOGENIZED for path in read]
        for path in _own_files(folder):
            if any(name.is_relative_to(path.resolve()) for name in read):
                raise InputError(f"the case reads {path}, which this run would replace; choose another folder")
        for path in _own_files(folder):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def discard_checkpoints(folder: Path) -> None:
    for path in [*folder.glob(SAVED_STATES), *folder.glob(SAVED_ROWS)]:
        path.unlink()
    with contextlib.suppress(OSError):  # It is absent, or holds files of the user's.
        (folder / CHECKPOINTS).rmdir()

"""Where femcell keeps what it computes once and reuses."""

import contextlib
import getpass
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def cache_folder() -> Path:
    """Where the user keeps the cache. It may be read-only."""
    if chosen := os.environ.get("FEMCELL_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "femcell"  # noqa: PTH111


def is_writable(folder: Path) -> bool:
    """Found by trying, since permissions do not tell of quotas or of read-only mounts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(b"0")
    except OSError:
        return False
    return True


def writable_cache() -> Path | None:
    """The cache, or else this user's own folder among the temporary files."""
    if is_writable(cache_folder()):
        return cache_folder()
    with contextlib.suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = Path(tempfile.gettempdir()) / f"femcell-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so one that another user laid out is not used.
        if not hasattr(os, "getuid") or folder.lstat().st_uid == user:
            return folder
    return None


def readable_caches() -> Iterator[Path]:
    """One at a time, so that a hit in the first needs no trial write."""
    yield cache_folder()
    if (fallback := writable_cache()) and fallback != cache_folder():
        yield fallback

"""Keys and places for what femcell computes once and reuses."""

import hashlib
import os
from pathlib import Path


def cache_folder() -> Path:
    if chosen := os.environ.get("FEMCELL_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "femcell"


def source_digest(folder: Path) -> str:
    """A key that changes with any Python file below the folder, so that edited code is never served stale."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]

"""Compiling forms into a cache that many ranks and many runs can share."""

import contextlib
import fcntl
import functools
import os
import shutil
import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dolfinx import fem

from femcell.cache import cache_folder
from femcell.constants import Array
from femcell.errors import InputError
from femcell.parallel import on_root


def _usable_folder() -> Path:
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    if shutil.which(compiler) is None:
        raise InputError(f"DOLFINx needs the C compiler '{compiler}'; install it, as with 'apt-get install gcc'")
    folder = cache_folder() / "forms"
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        folder = Path(tempfile.gettempdir()) / f"femcell-forms-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.stat().st_uid != os.getuid():
            raise InputError(f"{cache_folder()} is not writable; set FEMCELL_CACHE to a folder that is")
    return folder


@functools.cache
def _has_avx2() -> bool:
    try:
        return {"avx2", "fma"} <= set(Path("/proc/cpuinfo").read_text().split())
    except OSError:
        return False


@contextlib.contextmanager
def _exclusive_cache(comm: Any) -> Iterator[dict[str, Any]]:
    """Yield JIT options. One process compiles at a time, so a half-written module must be a killed run's."""
    folder = on_root(_usable_folder, comm)
    # The flags are part of a module's name, so nodes with and without wide vectors can share the cache.
    flags = [
        "-O3",
        "-fno-math-errno",
        "-g0",
        *(["-mavx2", "-mfma"] if all(comm.allgather(_has_avx2())) else []),
    ]
    with contextlib.ExitStack() as stack:
        if comm.rank == 0:
            lock = stack.enter_context((folder / "lock").open("w"))
            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
                names = {path.name for path in folder.iterdir()}
                for name in names:
                    if name.endswith(".c") and f"{name}.cached" not in names:
                        (folder / name).unlink()
        yield {"cache_dir": folder, "timeout": 300, "cffi_extra_compile_args": flags}


def compile_form(form: Any, comm: Any) -> Any:
    with _exclusive_cache(comm) as options:
        return fem.form(form, jit_options=options)


def compile_expression(expression: Any, points: Array, comm: Any) -> Any:
    with _exclusive_cache(comm) as options:
        return fem.Expression(expression, points, comm=comm, jit_options=options)

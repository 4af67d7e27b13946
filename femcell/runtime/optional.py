"""Libraries that only some inputs need."""

import importlib
from typing import Any

from femcell.errors import InputError


def library(module: str, purpose: str, package: str = "") -> Any:
    """It is loaded when it is first needed, since it may be absent, or slow to load."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = package or module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}; install it with 'pip install {package}'") from None

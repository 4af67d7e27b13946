"""Particle-scale battery mechanics by finite elements, homogenized into a P2D cell model."""

from femcell.api import Case, example, run
from femcell.errors import InputError, SolveError
from femcell.report.result import Result, load
from femcell.version import __version__

__all__ = ["Case", "InputError", "Result", "SolveError", "__version__", "example", "load", "run"]

"""Particle-scale battery mechanics by finite elements, homogenized into a P2D cell model."""

from femcell.errors import InputError, SolveError
from femcell.report.result import Result, load
from femcell.version import __version__
from femcell.workflows.runner import run

__all__ = ["InputError", "Result", "SolveError", "__version__", "load", "run"]

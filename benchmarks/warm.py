"""Imported before any run is timed: all engines, with their kernels compiled and loaded."""

from ..search import casework, extension, local, orbits, patterns, through_exact, through_free
from ..search.constructions import strategy
from ..search.kernels import loader

MODULES = (casework, extension, local, orbits, patterns, strategy, through_exact, through_free)
loader.load()

"""Laplace-Gaussian and particle filters for state-space models and neural decoding.

    found = lgf.decode(lgf.Model.read("model.toml"), counts, method="lgf2", smooth=True)

Bad input raises ValueError, a filter's breakdown ArithmeticError, and trouble with a file OSError.
A result that may be wrong issues an LgfWarning. Notes go to the logger "lgf", at the level INFO.
"""

from ._native import VERSION as _VERSION
from ._native import Estimate, Filter, LgfWarning, Model, Results, decode, fit, run, simulate
from ._results import Estimates, Fit, Simulation

__version__: str = _VERSION

__all__ = [
    "Estimate",
    "Estimates",
    "Filter",
    "Fit",
    "LgfWarning",
    "Model",
    "Results",
    "Simulation",
    "decode",
    "fit",
    "run",
    "simulate",
]

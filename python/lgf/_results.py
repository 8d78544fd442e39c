"""What the calls return. The Rust library fills these in."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypedDict

# The command starts sooner without NumPy.
if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ._native import Model


@dataclass(eq=False, slots=True)
class Estimates:
    """The posterior of each state, with a row for each bin and the trials end to end."""

    mean: NDArray[np.float64]
    sd: NDArray[np.float64] = field(repr=False)
    covariance: NDArray[np.float64] | None = field(repr=False)
    """A matrix for each bin, if they were kept."""
    lag_one_covariance: NDArray[np.float64] | None = field(repr=False)
    """When smoothing: [t, i, j] is that of coordinate i in row t + 1 with coordinate j in row t."""
    log_likelihood: float | None
    """Of all the data. The linear decoders have none."""
    ess: NDArray[np.float64] | None = field(repr=False)
    """The effective sample size of a method that weighs samples."""
    non_gaussianity: NDArray[np.float64] | None = field(repr=False)
    """For the LGFs and the EKF: roughly by how many standard deviations each mean is off."""
    doubtful: NDArray[np.bool_] = field(repr=False)
    """Whether a warning is about each bin."""
    time: NDArray[np.float64] | None = field(repr=False)
    trial: list[str] | None = field(repr=False)
    notes: list[str] = field(repr=False)
    """How the data were read."""
    warnings: list[str]
    """Where and why the estimates may be wrong."""


@dataclass(eq=False, slots=True)
class Simulation:
    """A path of a model and what was observed along it, each with a row for each bin."""

    states: NDArray[np.float64]
    counts: NDArray[np.float64]


class Parameter(TypedDict):
    """An estimated number, as `lgf fit --summary` has it."""

    name: str
    estimate: float
    standard_error: float | None
    interval: list[float | None] | None
    monte_carlo_error: float | None
    warning: str | None


@dataclass(eq=False, slots=True)
class Fit:
    """A fitted model, and what is known of the fit."""

    model: Model
    notes: list[str] = field(repr=False)
    """How the data were read, and what was chosen."""
    warnings: list[str]
    """Why the fit may be wrong."""
    parameters: list[Parameter] = field(default_factory=list)
    """Of formulas."""
    method: str | None = None
    """For formulas, the one whose likelihood was maximised."""
    log_likelihood: float | None = None
    """For formulas and hidden coordinates, that of the training data."""
    held_out_log_likelihood: float | None = None
    """For hidden coordinates, that of any bins that were held out."""
    converged: bool | None = None
    """For formulas and hidden coordinates, whether the search found a maximum."""

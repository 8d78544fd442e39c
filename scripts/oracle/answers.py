"""The answers that a case's folder holds, and how closely a stored one must agree."""

from dataclasses import dataclass

import numpy as np

from oracle.case import Case
from oracle.laplace import lgf, smooth
from oracle.model import Array
from oracle.posterior import filtered_means, smoothed_means

LARGEST_ROUNDING = 1e-9
"""The files have twelve digits, and BLAS libraries differ in the last few."""
STORED_VARIANCE = 1e-7
"""The most Monte Carlo variance that a stored posterior mean is taken to have."""


@dataclass(frozen=True)
class Answer:
    name: str
    table: Array
    variance: float | None = None
    """The mean Monte Carlo variance of a sampled table's entries."""

    def compare(self, stored: Array) -> tuple[bool, str]:
        """Whether the stored table agrees, and by what measure."""
        if stored.shape != self.table.shape:
            return False, f"its shape is {stored.shape}, not {self.table.shape}"
        if self.variance is None:
            measure = "largest difference"
            found = float(np.abs(stored - self.table).max())
            allowed = LARGEST_ROUNDING
        else:
            measure = "mean squared difference"
            found = float(np.mean((stored - self.table) ** 2))
            allowed = 4 * self.variance + STORED_VARIANCE
        return found <= allowed, f"{measure} {found:.1e}, of {allowed:.1e} allowed"


def laplace_answers(case: Case) -> list[Answer]:
    first_means, first_covariances = lgf(case.model, case.counts, order=1)
    second_means, second_covariances = lgf(case.model, case.counts, order=2)
    variances = np.diagonal(first_covariances, axis1=1, axis2=2)
    return [
        Answer("lgf1", first_means),
        Answer("lgf1-sd", np.sqrt(np.maximum(variances, 0))),
        Answer("lgf1-smoothed", smooth(case.model, first_means, first_covariances)),
        Answer("lgf2", second_means),
        Answer("lgf2-smoothed", smooth(case.model, second_means, second_covariances)),
    ]


def posterior_answers(case: Case, pairs: int, rng: np.random.Generator) -> list[Answer]:
    case.require_regular("the posterior's sampler")
    filtered = filtered_means(case.model, case.counts, pairs, rng)
    smoothed = smoothed_means(case.model, case.counts, pairs, rng)
    return [
        Answer("posterior", filtered.means, float(filtered.variances.mean())),
        Answer("posterior-smoothed", smoothed.means, float(smoothed.variances.mean())),
    ]

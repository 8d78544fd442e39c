"""A case in the form that the peers take."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from oracle.case import Case
from oracle.model import Array


@dataclass(frozen=True)
class Problem:
    """xₜ ~ N(F xₜ₋₁, W) from a known x₀, with W = LLᵀ, and yₜᵢ ~ Poisson(rateᵢ exp(βᵢ·xₜ))."""

    x0: Array
    F: Array
    W: Array
    L: Array
    beta: Array
    rate: Array
    counts: Array
    particles: int

    @classmethod
    def of(cls, case: Case, particles: int) -> Self:
        case.require_regular("a peer")
        model = case.model
        return cls(
            x0=model.x0,
            F=model.F,
            W=model.W,
            L=np.linalg.cholesky(model.W),
            beta=model.beta,
            rate=model.bin_width * np.exp(model.alpha),
            counts=case.counts,
            particles=particles,
        )

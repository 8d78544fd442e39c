"""Exact posterior means, by importance sampling from the Laplace approximation of the whole path.

W must have full rank, x₀ must be known, and no count may be missing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oracle.laplace import lgf
from oracle.model import Array, Model

BATCHES = 8
"""The spread of this many independent estimates gives the variance of their mean."""
PAIRS_AT_ONCE = 512
FEWEST_PAIRS = BATCHES * PAIRS_AT_ONCE


@dataclass(frozen=True)
class Estimate:
    """Means with a row a step, and the Monte Carlo variance of each."""

    means: Array
    variances: Array


def filtered_means(model: Model, counts: Array, pairs: int, rng: np.random.Generator) -> Estimate:
    """E[xₜ | y₁, …, yₜ], which is the last smoothed mean of the first t steps."""
    paths = [smoothed_means(model, counts[: t + 1], pairs, rng) for t in range(len(counts))]
    return Estimate(
        means=np.array([path.means[-1] for path in paths]),
        variances=np.array([path.variances[-1] for path in paths]),
    )


def smoothed_means(model: Model, counts: Array, pairs: int, rng: np.random.Generator) -> Estimate:
    """E[xₜ | all counts], from this many antithetic pairs of paths."""
    proposal = Proposal(model, *path_mode(model, counts))
    batches = np.array([proposal.estimate_mean(pairs // BATCHES, rng) for _ in range(BATCHES)])
    return Estimate(batches.mean(axis=0), batches.var(axis=0, ddof=1) / BATCHES)


def path_mode(model: Model, counts: Array) -> tuple[Array, Array]:
    """The likeliest path, and the curvature H of the log posterior there, by Newton's method."""
    steps, d = len(counts), model.dimension
    # A takes a path to its innovations xₜ - F xₜ₋₁, so the prior's precision is Aᵀ (I ⊗ W⁻¹) A.
    A = np.eye(steps * d) - np.kron(np.eye(steps, k=-1), model.F)
    prior_precision = A.T @ np.kron(np.eye(steps), np.linalg.inv(model.W)) @ A
    prior_mean = np.linalg.solve(A, np.r_[model.F @ model.x0, np.zeros((steps - 1) * d)])

    path, _ = lgf(model, counts, order=1)
    for _ in range(50):
        expected = model.expected_counts(path)
        H = prior_precision.copy()
        for t, block in enumerate(_blocks(steps, d)):
            H[block, block] += (model.beta.T * expected[t]) @ model.beta
        score = ((counts - expected) @ model.beta).ravel()
        step = np.linalg.solve(H, score - prior_precision @ (path.ravel() - prior_mean))
        if np.abs(step).max() < 1e-12:
            break
        path = path + step.reshape(steps, d)
    return path, H


class Proposal:
    """N(mode + shift, H⁻¹), where the shift is the second-order correction to the mean."""

    def __init__(self, model: Model, mode: Array, H: Array) -> None:
        blocks = _blocks(*mode.shape)
        covariance = np.linalg.inv(H)
        expected = model.expected_counts(mode)
        variances = np.array([model.predictor_variances(covariance[b, b]) for b in blocks])
        tilt = -(expected * variances) @ model.beta / 2
        shift = (covariance @ tilt.ravel()).reshape(mode.shape)
        self.mean: Array = mode + shift

        # H is block tridiagonal, so its Cholesky factor has blocks only on and below the diagonal.
        L = np.linalg.cholesky(H)
        inverse_diagonal = [np.linalg.inv(L[b, b]) for b in blocks]
        subdiagonal = [L[blocks[t + 1], blocks[t]] for t in range(len(blocks) - 1)]

        # Draws are small deviations from the mean, for which single precision is enough.
        self.inverse_diagonal = np.array(inverse_diagonal, np.float32)
        self.subdiagonal = np.array(subdiagonal, np.float32)
        self.tuning = model.beta.T.astype(np.float32)
        self.expected = expected.astype(np.float32)
        self.tilt = tilt.astype(np.float32)
        self.predictor_shift = (shift @ model.beta.T).astype(np.float32)

    def estimate_mean(self, pairs: int, rng: np.random.Generator) -> Array:
        """The weighted mean of the paths `mean ± z`."""
        weighted_sum = np.zeros_like(self.mean)
        total_weight = 0.0
        for _ in range(pairs // PAIRS_AT_ONCE):
            z = self.draw_deviations(rng)
            plus, minus = np.exp(self.log_weights(z))
            weighted_sum += (plus - minus).astype(np.float32) @ z
            total_weight += plus.sum() + minus.sum()
        return self.mean + weighted_sum / total_weight

    def draw_deviations(self, rng: np.random.Generator) -> NDArray[np.float32]:
        """Solves Lᵀz = ε from the last step back. The axes are step, draw and coordinate."""
        steps, d = self.mean.shape
        z = rng.standard_normal((steps, PAIRS_AT_ONCE, d), dtype=np.float32)
        for t in reversed(range(steps)):
            if t + 1 < steps:
                z[t] -= z[t + 1] @ self.subdiagonal[t]
            z[t] = z[t] @ self.inverse_diagonal[t]
        return z

    def log_weights(self, z: NDArray[np.float32]) -> Array:
        """A row for `mean + z` and a row for `mean - z`.

        With u = β(x - mode), ln w = -Σ λ (eᵘ - 1 - u - u²/2) ∓ tilt·z, up to a constant.
        """
        log_weights = np.zeros((2, PAIRS_AT_ONCE))
        for t in range(len(z)):
            predictors = z[t] @ self.tuning
            tilted = z[t] @ self.tilt[t]
            for row, sign in enumerate((1, -1)):
                u = self.predictor_shift[t] + sign * predictors
                beyond_quadratic = np.exp(u) - 1 - u - u * u / 2
                log_weights[row] -= beyond_quadratic @ self.expected[t] + sign * tilted
        return log_weights


def _blocks(steps: int, d: int) -> list[slice]:
    """Where each step's state lies in a flattened path."""
    return [slice(t * d, (t + 1) * d) for t in range(steps)]

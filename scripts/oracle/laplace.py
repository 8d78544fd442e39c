"""The Laplace-Gaussian filters of first and second order, and their smoother."""

from typing import Literal

import numpy as np

from oracle.model import Array, Model


def lgf(model: Model, counts: Array, order: Literal[1, 2]) -> tuple[Array, Array]:
    """The filtered means and covariances.

    Order 2 is the fully exponential form, in its limit of a large offset c.
    """
    F, W = model.F, model.W
    x, V = model.x0, model.V0
    means, covariances = [], []
    for y in counts:
        x, V, expected = laplace_update(model, y, F @ x, F @ V @ F.T + W)
        if order == 2:
            # The mean is the mode less ½ V Σᵢ λᵢ (βᵢᵀ V βᵢ) βᵢ.
            x = x - V @ model.beta.T @ (expected * model.predictor_variances(V)) / 2
        means.append(x)
        covariances.append(V)
    return np.array(means), np.array(covariances)


def laplace_update(model: Model, y: Array, mean: Array, V: Array) -> tuple[Array, Array, Array]:
    """The mode after counts y under the prediction N(mean, V), and the covariance and λ there.

    Newton's method runs on z, where x = mean + Lz and V = LLᵀ, so that V may be singular.
    """
    seen = ~np.isnan(y)
    y = np.where(seen, y, 0)
    eigenvalues, eigenvectors = np.linalg.eigh(V)
    L = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    B = model.beta @ L
    log_rates = model.alpha + model.beta @ mean

    def log_posterior(z: Array) -> float:
        with np.errstate(over="ignore"):
            total_rate = np.exp(log_rates + B @ z)[seen].sum()
            return float(y @ (B @ z) - model.bin_width * total_rate - z @ z / 2)

    z = np.zeros(model.dimension)
    for _ in range(500):
        expected = seen * model.bin_width * np.exp(log_rates + B @ z)
        curvature = (B.T * expected) @ B + np.eye(model.dimension)
        step = np.linalg.solve(curvature, B.T @ (y - expected) - z)
        if np.abs(step).max() < 1e-12:
            break
        # Rounding hides the rise of a short step, so only long ones are halved.
        while np.abs(step).max() > 1e-4 and not log_posterior(z + step) >= log_posterior(z):
            step /= 2
        z = z + step
    return mean + L @ z, L @ np.linalg.solve(curvature, L.T), expected


def smooth(model: Model, means: Array, covariances: Array) -> Array:
    """The smoothed means, by the backward pass of Rauch, Tung and Striebel."""
    F, W = model.F, model.W
    smoothed = means.copy()
    for t in reversed(range(len(means) - 1)):
        V = covariances[t]
        gain = V @ F.T @ np.linalg.pinv(F @ V @ F.T + W, hermitian=True)
        smoothed[t] += gain @ (smoothed[t + 1] - F @ means[t])
    return smoothed

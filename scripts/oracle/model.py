"""The linear Gaussian state with Poisson counts, in the paper's notation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Model:
    """x₀ ~ N(x0, V0), xₜ ~ N(F xₜ₋₁, W), and yₜᵢ ~ Poisson(Δ exp(αᵢ + βᵢ·xₜ))."""

    x0: Array
    V0: Array
    F: Array
    W: Array
    alpha: Array
    beta: Array
    bin_width: float

    @property
    def dimension(self) -> int:
        return len(self.x0)

    @property
    def neurons(self) -> int:
        return len(self.alpha)

    def expected_counts(self, states: Array) -> Array:
        """λ = Δ exp(α + βx), for one state or for a row a state."""
        expected: Array = self.bin_width * np.exp(self.alpha + states @ self.beta.T)
        return expected

    def predictor_variances(self, V: Array) -> Array:
        """βᵢᵀ V βᵢ for each neuron."""
        variances: Array = np.einsum("ij,jk,ik->i", self.beta, V, self.beta)
        return variances


def paper_model(dimension: int, neurons: int, rng: np.random.Generator) -> Model:
    """Draws a model of the paper's simulation study, with x₀ from the stationary distribution."""
    transition, noise = 0.94, 0.019
    beta = rng.standard_normal((neurons, dimension))
    beta /= np.linalg.norm(beta, axis=1, keepdims=True)
    x0 = rng.standard_normal(dimension) * np.sqrt(noise / (1 - transition * transition))
    alpha = 2.5 + rng.standard_normal(neurons)
    identity = np.eye(dimension)
    return Model(
        x0=x0,
        V0=np.zeros_like(identity),
        F=transition * identity,
        W=noise * identity,
        alpha=alpha,
        beta=beta,
        bin_width=0.03,
    )


def simulate_counts(model: Model, steps: int, rng: np.random.Generator) -> Array:
    """Draws a path, and gives the counts along it, a row a step."""
    x = rng.multivariate_normal(model.x0, model.V0)
    states = np.empty((steps, model.dimension))
    for t in range(steps):
        x = states[t] = rng.multivariate_normal(model.F @ x, model.W)
    return np.asarray(rng.poisson(model.expected_counts(states)), dtype=float)

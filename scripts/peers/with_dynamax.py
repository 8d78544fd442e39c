"""The extended Kalman filter of the package `dynamax`."""

import jax
import jax.numpy as jnp
import numpy as np
from dynamax.generalized_gaussian_ssm import (
    EKFIntegrals,
    ParamsGGSSM,
    conditional_moments_gaussian_filter,
)

from peers.problem import Problem
from peers.timing import Timer, timer


def ekf(problem: Problem) -> Timer:
    def expected_counts(x: jax.Array) -> jax.Array:
        return problem.rate * jnp.exp(problem.beta @ x)

    parameters = ParamsGGSSM(
        initial_mean=jnp.asarray(problem.F @ problem.x0),
        initial_covariance=jnp.asarray(problem.W),
        dynamics_function=lambda x: problem.F @ x,
        dynamics_covariance=jnp.asarray(problem.W),
        emission_mean_function=expected_counts,
        emission_cov_function=lambda x: jnp.diag(expected_counts(x)),
    )

    def filtered_means(counts: jax.Array) -> jax.Array:
        posterior = conditional_moments_gaussian_filter(parameters, EKFIntegrals(), counts)
        return posterior.filtered_means

    run = jax.jit(filtered_means)
    return timer(lambda: np.asarray(run(jnp.asarray(problem.counts))))

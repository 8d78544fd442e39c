"""A bootstrap filter written in JAX, with systematic resampling at every step."""

import jax
import jax.numpy as jnp
import numpy as np

from peers.problem import Problem
from peers.timing import Timer, timer


def resample(x: jax.Array, weights: jax.Array, key: jax.Array) -> jax.Array:
    M = len(x)
    ends = jnp.floor(jnp.cumsum(weights) * M + jax.random.uniform(key)).astype(int)
    ancestors = jnp.cumsum(jnp.zeros(M, int).at[ends].add(1, mode="drop"))
    return x[jnp.minimum(ancestors, M - 1)]


def bootstrap(problem: Problem) -> Timer:
    F, L, beta, rate, M = problem.F, problem.L, problem.beta, problem.rate, problem.particles

    def step(x: jax.Array, inputs: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        y, key = inputs
        noise_key, resampling_key = jax.random.split(key)
        x = x @ F.T + jax.random.normal(noise_key, x.shape) @ L.T
        weights = jax.nn.softmax(x @ (y @ beta) - jnp.exp(x @ beta.T) @ rate)
        return resample(x, weights, resampling_key), weights @ x

    def filtered_means(key: jax.Array, counts: jax.Array) -> jax.Array:
        keys = jax.random.split(key, len(counts))
        return jax.lax.scan(step, jnp.tile(problem.x0, (M, 1)), (counts, keys))[1]

    run = jax.jit(filtered_means)
    return timer(lambda: np.asarray(run(jax.random.key(0), jnp.asarray(problem.counts))))

"""The bootstrap filter of the package `cuthbert`."""

import cuthbert
import jax
import jax.numpy as jnp
import numpy as np
from cuthbert.smc.particle_filter import build_filter
from cuthbertlib.resampling.systematic import resampling

from peers.problem import Problem
from peers.timing import Timer, timer


def bootstrap(problem: Problem) -> Timer:
    x0, F, L, beta, rate = problem.x0, problem.F, problem.L, problem.beta, problem.rate
    smc = build_filter(
        lambda key: jnp.asarray(x0),
        lambda key, x, y: F @ x + L @ jax.random.normal(key, x0.shape),
        lambda previous, x, y: (y @ beta) @ x - jnp.exp(beta @ x) @ rate,
        problem.particles,
        resampling,
    )

    def filtered_means(key: jax.Array, counts: jax.Array) -> jax.Array:
        first, rest = jax.random.split(key)
        states = cuthbert.filter(smc, counts, smc.init_prepare(key=first), key=rest)
        return jnp.einsum("tm,tmd->td", jax.nn.softmax(states.log_weights), states.particles)[1:]

    run = jax.jit(filtered_means)
    return timer(lambda: np.asarray(run(jax.random.key(0), jnp.asarray(problem.counts))))

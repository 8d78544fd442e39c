"""A bootstrap filter written in JAX for the stochastic volatility model alone."""

import tomllib
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from peers.timing import Timer, timer
from peers.with_jax import resample


def bootstrap(folder: Path, particles: int) -> Timer:
    parameters = tomllib.loads((folder / "model.toml").read_text())["parameters"]
    mu, rho, sigma = parameters["mu"], parameters["rho"]["value"], parameters["sigma"]["value"]
    values = jnp.asarray(np.loadtxt(folder / "data.csv", skiprows=1))

    def step(x: jax.Array, inputs: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        y, key = inputs
        noise_key, resampling_key = jax.random.split(key)
        x = mu + rho * (x - mu) + sigma * jax.random.normal(noise_key, x.shape)
        weights = jax.nn.softmax(-0.5 * (x + y * y * jnp.exp(-x)))
        return resample(x, weights, resampling_key), weights @ x

    def filtered_means(key: jax.Array) -> jax.Array:
        keys = jax.random.split(key, len(values) + 1)
        start = mu + sigma / np.sqrt(1 - rho**2) * jax.random.normal(keys[0], (particles,))
        return jax.lax.scan(step, start, (values, keys[1:]))[1]

    run = jax.jit(filtered_means)
    return timer(lambda: np.asarray(run(jax.random.key(0)))[:, None])

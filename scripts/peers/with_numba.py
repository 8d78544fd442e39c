"""LGF-1 in NumPy, compiled by Numba."""

import numba
import numpy as np

from oracle.model import Array
from peers.problem import Problem
from peers.timing import Timer, timer


def lgf1(problem: Problem) -> Timer:
    run = numba.njit(fastmath=True, cache=True)(_lgf1)
    arrays = problem.x0, problem.F, problem.W, problem.beta, problem.rate, problem.counts
    return timer(lambda: run(*arrays))


def _lgf1(x: Array, F: Array, W: Array, beta: Array, rate: Array, counts: Array) -> Array:
    V = np.zeros_like(W)
    means = np.empty((len(counts), len(x)))
    for t in range(len(counts)):
        prior = F @ x
        precision = np.linalg.inv(F @ V @ F.T + W)
        x = prior.copy()
        while True:
            expected = rate * np.exp(beta @ x)
            H = (beta.T * expected) @ beta + precision
            step = np.linalg.solve(H, (counts[t] - expected) @ beta - precision @ (x - prior))
            x += step
            if np.abs(step).max() < 1e-6:
                break
        V = np.linalg.inv(H)
        means[t] = x
    return means

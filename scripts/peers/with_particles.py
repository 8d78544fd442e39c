"""The bootstrap filter of the package `particles`."""

import numpy as np
import particles
from particles.collectors import Moments

from oracle.model import Array
from peers.problem import Problem
from peers.timing import Timer, timer


class Bootstrap(particles.FeynmanKac):  # type: ignore[misc]
    def __init__(self, problem: Problem) -> None:
        super().__init__(len(problem.counts))
        self.problem = problem
        self.rng = np.random.default_rng(0)

    def M0(self, size: int) -> Array:
        return self.M(0, np.tile(self.problem.x0, (size, 1)))

    def M(self, t: int, previous: Array) -> Array:
        F, L = self.problem.F, self.problem.L
        return previous @ F.T + self.rng.standard_normal(previous.shape) @ L.T

    def logG(self, t: int, previous: Array, x: Array) -> Array:
        y, beta, rate = self.problem.counts[t], self.problem.beta, self.problem.rate
        log_weights: Array = x @ (y @ beta) - np.exp(x @ beta.T) @ rate
        return log_weights


def bootstrap(problem: Problem) -> Timer:
    def run() -> Array:
        mean = Moments(mom_func=lambda weights, x: weights @ x)
        smc = particles.SMC(fk=Bootstrap(problem), N=problem.particles, ESSrmin=1, collect=[mean])
        smc.run()
        return np.array(smc.summaries.moments)

    return timer(run)

"""One round of timing: the shortest of several runs."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from oracle.model import Array

FEWEST_RUNS = 2


@dataclass(frozen=True)
class Round:
    seconds: float
    means: Array


Timer = Callable[[float], Round]
"""Runs a prepared filter again and again, for at least so many seconds."""


def timer(run: Callable[[], Array]) -> Timer:
    """Times a filter that gives its means. Its first run compiles it, and is not timed."""
    means = run()

    def time_round(seconds: float) -> Round:
        times: list[float] = []
        spent = 0.0
        while len(times) < FEWEST_RUNS or spent < seconds:
            start = time.perf_counter()
            run()
            times.append(time.perf_counter() - start)
            spent += times[-1]
        return Round(min(times), means)

    return time_round

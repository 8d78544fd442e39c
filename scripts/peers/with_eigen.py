"""Compiles and runs the C++ filters in eigen/, which time themselves."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from peers.problem import Problem
from peers.timing import Round, Timer

SOURCES = Path(__file__).with_name("eigen")
FLAGS = [
    "-std=c++17",
    "-O3",
    "-march=native",
    "-fopenmp",
    "-DNDEBUG",
    "-DEIGEN_DONT_PARALLELIZE",
    "-w",
]
EIGEN_STACK_BYTES = 128 * 1024


def lgf1(problem: Problem) -> Timer:
    return _timer(_compiled("lgf1", problem), problem)


def bootstrap(problem: Problem) -> Timer:
    return _timer(_compiled("bootstrap", problem), problem)


def _timer(program: Path, problem: Problem) -> Timer:
    arrays = problem.x0, problem.F, problem.W, problem.beta, problem.rate, problem.counts
    numbers = " ".join(str(float(value)) for array in arrays for value in array.ravel())

    def time_round(seconds: float) -> Round:
        command = [str(program), str(seconds), str(problem.particles)]
        shortest, *means = subprocess.check_output(command, input=numbers, text=True).splitlines()
        return Round(float(shortest), np.loadtxt(means, ndmin=2))

    return time_round


def _compiled(name: str, problem: Problem) -> Path:
    """The program for this problem's sizes, from the cache if it is there."""
    neurons, dimension = problem.beta.shape
    sources = [SOURCES / f"{name}.cpp", SOURCES / "case.hpp"]
    command = ["g++", *FLAGS, f"-I{os.environ['EIGEN_INCLUDE']}"]
    command += [f"-DDIMENSION={dimension}", f"-DUNITS={neurons}"]
    # Eigen refuses matrices of fixed size above its limit. The largest is N × d or N × 64.
    largest_matrix = neurons * max(8 * dimension, 4 * 64)
    if largest_matrix > EIGEN_STACK_BYTES:
        command.append(f"-DEIGEN_STACK_ALLOCATION_LIMIT={largest_matrix}")

    cache = Path(os.environ["LGF_PEERS_CACHE"]) / "eigen"
    program = cache / f"{name}-d{dimension}-n{neurons}-{_fingerprint(command, sources)}"
    if not program.exists():
        print(f"Compiling Eigen's {name} for d = {dimension}, N = {neurons}", file=sys.stderr)
        cache.mkdir(parents=True, exist_ok=True)
        unfinished = program.with_suffix(f".{os.getpid()}")
        subprocess.run([*command, sources[0], "-o", unfinished], check=True)
        unfinished.replace(program)
    return program


def _fingerprint(command: list[str], sources: list[Path]) -> str:
    """Changes with the code and the flags, and with the compiler and CPU, which set its macros."""
    macros = subprocess.check_output([*command, "-dM", "-E", "-xc++", os.devnull])
    parts = [" ".join(command).encode(), *sorted(macros.splitlines())]
    parts += [source.read_bytes() for source in sources]
    return hashlib.sha256(b"\n".join(parts)).hexdigest()[:12]

"""Times a peer on a case, and prints its `seconds` and `mise` as a line of JSON."""

import argparse
import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from oracle.case import CaseError, read_case, read_table
from peers.problem import Problem
from peers.timing import Timer

PEERS = {
    "eigen-lgf1": ("with_eigen", "lgf1"),
    "numba-lgf1": ("with_numba", "lgf1"),
    "dynamax": ("with_dynamax", "ekf"),
    "eigen": ("with_eigen", "bootstrap"),
    "jax": ("with_jax", "bootstrap"),
    "cuthbert": ("with_cuthbert", "bootstrap"),
    "particles": ("with_particles", "bootstrap"),
}
"""Each peer's module and function. Only the chosen one's packages need be installed."""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/peers/run", description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("folder", type=Path, help="a case, such as tests/cases/d6")
    parser.add_argument("particles", nargs="?", type=int, default=100_000, help="default: 100000")
    parser.add_argument(
        "--seconds", type=float, default=1.0, help="the least length of a round; default: 1"
    )
    parser.add_argument(
        "--answer",
        default="posterior",
        help="the case's table that `mise` is measured from, if it has it; default: posterior",
    )
    parser.add_argument(
        "--on-request",
        action="store_true",
        help="print `ready`, and then time a round for each line of standard input",
    )
    arguments = parser.parse_args()
    if arguments.particles < 1:
        parser.error("there must be at least one particle")
    if not 0 <= arguments.seconds < float("inf"):
        parser.error("--seconds must be finite, and not negative")
    return arguments


def prepare(peer: str, problem: Problem) -> Timer:
    module, function = PEERS[peer]
    timer: Timer = getattr(importlib.import_module(f"peers.{module}"), function)(problem)
    return timer


def main() -> None:
    arguments = parse_arguments()
    case = read_case(arguments.folder)
    answer_file = case.answer_file(arguments.answer)
    answer = read_table(answer_file) if answer_file.exists() else None
    time_round = prepare(arguments.peer, Problem.of(case, arguments.particles))

    def report_round() -> None:
        timed = time_round(arguments.seconds)
        mise = None if answer is None else float(np.mean((timed.means - answer) ** 2))
        names = {"peer": arguments.peer, "case": case.folder.name}
        print(json.dumps({**names, "seconds": timed.seconds, "mise": mise}), flush=True)

    if arguments.on_request:
        print("ready", flush=True)
        for _ in sys.stdin:
            report_round()
    else:
        report_round()


if __name__ == "__main__":
    try:
        main()
    except (CaseError, OSError, subprocess.CalledProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

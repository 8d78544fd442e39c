"""Times a peer on a case, and prints its `seconds` and `mise` as a line of JSON."""

import argparse
import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from oracle.case import CaseError, read_case, read_table
from oracle.model import Array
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

VOLATILITY = "jax-volatility"
"""The one peer whose case is a formula model, tests/models/volatility."""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/peers/run", description=__doc__)
    parser.add_argument("peer", choices=[*PEERS, VOLATILITY])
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


def prepare(arguments: argparse.Namespace) -> tuple[Timer, Array | None]:
    """The peer's timer, and the means that it should find, if the case has them."""
    if arguments.peer == VOLATILITY:
        peer = importlib.import_module("peers.with_jax_volatility")
        exact = read_table(arguments.folder / "exact.csv")[:, :1]
        return peer.bootstrap(arguments.folder, arguments.particles), exact
    case = read_case(arguments.folder)
    answer_file = case.answer_file(arguments.answer)
    answer = read_table(answer_file) if answer_file.exists() else None
    module, function = PEERS[arguments.peer]
    start = getattr(importlib.import_module(f"peers.{module}"), function)
    return start(Problem.of(case, arguments.particles)), answer


def main() -> None:
    arguments = parse_arguments()
    time_round, answer = prepare(arguments)

    def report_round() -> None:
        timed = time_round(arguments.seconds)
        mise = None if answer is None else float(np.mean((timed.means - answer) ** 2))
        names = {"peer": arguments.peer, "case": arguments.folder.name}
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

"""What the Python module adds to the filter's own time, on tests/cases/d6.

    python benches/python.py [ROUNDS]

The filter's own time is the `seconds` of `lgf decode --summary`, from the same wheel, on a table
that repeats the case as many trials. That and the calls from Python take turns, and each is a mean.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import lgf

CASE = Path(__file__).parents[1] / "tests/cases/d6"
TRIALS = 500
METHOD = "lgf1"


def by_the_command(folder: Path) -> float:
    words = ["decode", "trials.csv", "--model", str(CASE / "model.toml"), "--method", METHOD]
    words += ["--threads=1", "--out=out.parquet", "--summary=summary.json"]
    subprocess.run([sys.executable, "-m", "lgf", *words], cwd=folder, check=True)
    return float(json.loads((folder / "summary.json").read_text())["seconds"]) / TRIALS


def mean_seconds(trial: Callable[[], object]) -> float:
    start = time.perf_counter()
    for _ in range(TRIALS):
        trial()
    return (time.perf_counter() - start) / TRIALS


def quartiles(values: list[float]) -> str:
    lower, median, upper = statistics.quantiles(values, n=4)
    return f"{median:.2f} [{lower:.2f}, {upper:.2f}]"


def main(rounds: int, folder: Path) -> None:
    header, *rows = (CASE / "counts.csv").read_text().splitlines()
    table = [f"trial,{header}"] + [f"{trial},{row}" for trial in range(TRIALS) for row in rows]
    (folder / "trials.csv").write_text("\n".join(table) + "\n")
    model = lgf.Model.read(CASE / "model.toml")
    counts = np.loadtxt(rows, delimiter=",")
    integers = counts.astype(np.int64)
    running = lgf.Filter(model, method=METHOD)

    def step_through(bins: list[np.ndarray]) -> object:
        running.reset()
        return [running.step(own).mean for own in bins]

    bins, integer_bins = list(counts), list(integers)
    calls: dict[str, Callable[[], object]] = {
        "decode": lambda: lgf.decode(model, counts, method=METHOD),
        "decode, integers": lambda: lgf.decode(model, integers, method=METHOD),
        "decode, no covariances": lambda: lgf.decode(
            model, counts, method=METHOD, covariances=False
        ),
        "step": lambda: step_through(bins),
        "step, integers": lambda: step_through(integer_bins),
    }
    own: list[float] = []
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for turn in range(rounds):
        own.append(by_the_command(folder))
        for name in list(calls)[:: -1 if turn % 2 else 1]:
            seconds[name].append(mean_seconds(calls[name]))

    print(f"{'The filter itself':24} {quartiles([1e6 * each for each in own])} µs")
    for name, times in seconds.items():
        pairs = list(zip(times, own, strict=True))
        if name.startswith("step"):
            added = [1e6 * (whole - bare) / len(bins) for whole, bare in pairs]
            print(f"{name:24} adds {quartiles(added)} µs a step")
        else:
            print(
                f"{name:24} takes {quartiles([whole / bare for whole, bare in pairs])} times that"
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 21, Path(scratch))

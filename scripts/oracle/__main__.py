"""Remakes or checks the known answers of cases, from their model.toml and counts.csv."""

import argparse
import sys
from pathlib import Path

import numpy as np

from oracle.answers import Answer, laplace_answers, posterior_answers
from oracle.case import Case, CaseError, read_case, read_table, write_answer, write_case
from oracle.model import paper_model, simulate_counts
from oracle.posterior import FEWEST_PAIRS

TEST_CASES = Path(__file__).resolve().parents[2] / "tests" / "cases"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/oracle/run", description=__doc__)
    parser.add_argument(
        "folders", nargs="*", type=Path, metavar="FOLDER", help="default: all of tests/cases"
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument(
        "--check", action="store_true", help="write nothing, and fail if an answer differs"
    )
    action.add_argument(
        "--draw",
        nargs=3,
        type=int,
        metavar=("D", "NEURONS", "STEPS"),
        help="first draw a model of the paper's kind, and its counts, into a new FOLDER",
    )
    parser.add_argument(
        "--pairs",
        type=int,
        help="do the exact posterior means too, from this many pairs of paths;"
        " without a FOLDER, in the cases that have them",
    )
    parser.add_argument("--seed", type=int, default=1, help="for --draw and --pairs; default: 1")

    arguments = parser.parse_args()
    if arguments.pairs is not None and arguments.pairs < FEWEST_PAIRS:
        parser.error(f"--pairs must be at least {FEWEST_PAIRS}")
    if arguments.seed < 0:
        parser.error("--seed must not be negative")
    if arguments.draw and min(arguments.draw) < 1:
        parser.error("--draw takes sizes of at least 1")
    if arguments.draw and (len(arguments.folders) != 1 or arguments.folders[0].exists()):
        parser.error("--draw takes one FOLDER, which must not exist yet")
    return arguments


def draw_case(folder: Path, sizes: list[int], rng: np.random.Generator) -> None:
    dimension, neurons, steps = sizes
    model = paper_model(dimension, neurons, rng)
    write_case(Case(folder, model, simulate_counts(model, steps, rng)))


def check(case: Case, answer: Answer) -> bool:
    file = case.answer_file(answer.name)
    agrees, measure = answer.compare(read_table(file)) if file.exists() else (False, "no such file")
    print(f"{'ok' if agrees else 'FAILED':<7}{case.folder.name}/{file.name}: {measure}")
    return agrees


def remake(case: Case, answer: Answer) -> None:
    write_answer(case, answer.name, answer.table)
    accuracy = "" if answer.variance is None else f", good to a MISE of {answer.variance:.0e}"
    print(f"wrote {case.answer_file(answer.name)}{accuracy}")


def main() -> int:
    arguments = parse_arguments()
    rng = np.random.default_rng(arguments.seed)
    if arguments.draw:
        draw_case(arguments.folders[0], arguments.draw, rng)

    failures = 0
    for folder in arguments.folders or sorted(p for p in TEST_CASES.iterdir() if p.is_dir()):
        case = read_case(folder)
        answers = laplace_answers(case)
        if arguments.pairs and (arguments.folders or case.answer_file("posterior").exists()):
            answers += posterior_answers(case, arguments.pairs, rng)
        for answer in answers:
            if not arguments.check:
                remake(case, answer)
            elif not check(case, answer):
                failures += 1
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (CaseError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

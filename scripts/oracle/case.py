"""The files of a case's folder: model.toml, counts.csv and tables of answers."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oracle.model import Array, Model


class CaseError(Exception):
    """A case that cannot be read, or that a method cannot take."""


@dataclass(frozen=True)
class Case:
    folder: Path
    model: Model
    counts: Array
    """A row a step. NaN is a missing count."""

    def answer_file(self, name: str) -> Path:
        return self.folder / f"{name}.csv"

    def require_regular(self, method: str) -> None:
        """Refuses what only the Laplace filters take: gaps, an uncertain x₀ or a singular W."""
        if np.isnan(self.counts).any():
            raise CaseError(f"{self.folder}: {method} cannot take missing counts")
        if self.model.V0.any():
            raise CaseError(f"{self.folder}: {method} cannot take an `initial.covariance`")
        if np.linalg.matrix_rank(self.model.W) < self.model.dimension:
            raise CaseError(f"{self.folder}: {method} cannot take a singular `dynamics.noise`")


def read_case(folder: Path) -> Case:
    model = read_model(folder / "model.toml")
    counts = read_table(folder / "counts.csv")
    if counts.shape[1] != model.neurons:
        raise CaseError(
            f"{folder}: counts.csv has {counts.shape[1]} columns for {model.neurons} neurons"
        )
    return Case(folder, model, counts)


def read_model(path: Path) -> Model:
    try:
        file = tomllib.loads(path.read_text())
        initial, dynamics, observation = file["initial"], file["dynamics"], file["observation"]
        if observation.get("family", "poisson") != "poisson" or any(observation.get("lags", [])):
            raise CaseError(f"{path}: only Poisson counts without lags are supported")
        d = len(initial["mean"])
        return Model(
            x0=np.array(initial["mean"], dtype=float),
            V0=np.array(initial.get("covariance", np.zeros((d, d))), dtype=float),
            F=np.array(dynamics["transition"], dtype=float),
            W=np.array(dynamics["noise"], dtype=float),
            alpha=np.array(observation["baseline"], dtype=float),
            beta=np.array(observation["tuning"], dtype=float),
            bin_width=file["bin_width"],
        )
    except KeyError as key:
        raise CaseError(f"{path}: the key {key} is missing") from None
    except ValueError as error:
        raise CaseError(f"{path}: {error}") from None


def read_table(path: Path) -> Array:
    """The numbers below the header, with NaN for an empty cell."""
    lines = path.read_text().splitlines()[1:]
    if not lines:
        raise CaseError(f"{path}: there are no rows below the header")
    try:
        return np.array([[float(cell or "nan") for cell in line.split(",")] for line in lines])
    except ValueError as error:
        raise CaseError(f"{path}: {error}") from None


def write_case(case: Case) -> None:
    case.folder.mkdir(parents=True, exist_ok=True)
    (case.folder / "model.toml").write_text(_model_text(case.model))
    header = [f"n{i + 1:03}" for i in range(case.model.neurons)]
    rows = (["" if np.isnan(y) else str(int(y)) for y in row] for row in case.counts)
    _write_csv(case.folder / "counts.csv", header, rows)


def write_answer(case: Case, name: str, table: Array) -> None:
    quantity = "sd" if name.endswith("-sd") else "mean"
    header = [f"{quantity}_{i + 1}" for i in range(case.model.dimension)]
    rows = ([f"{value:.12g}" for value in row] for row in table)
    _write_csv(case.answer_file(name), header, rows)


def _write_csv(path: Path, header: list[str], rows: Iterable[list[str]]) -> None:
    path.write_text("".join(",".join(cells) + "\n" for cells in [header, *rows]))


def _model_text(model: Model) -> str:
    def matrix(rows: Array) -> str:
        return "[\n" + "".join(f"  {row},\n" for row in rows.tolist()) + "]"

    covariance = f"covariance = {matrix(model.V0)}\n" if model.V0.any() else ""
    return f"""\
bin_width = {model.bin_width}

[initial]
mean = {model.x0.tolist()}
{covariance}
[dynamics]
transition = {matrix(model.F)}
noise = {matrix(model.W)}

[observation]
family = "poisson"
baseline = {model.alpha.tolist()}
tuning = {matrix(model.beta)}
"""

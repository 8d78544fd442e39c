from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Protocol, SupportsIndex, TypeAlias, final, type_check_only

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._results import Estimates, Fit, Simulation

__all__ = [
    "VERSION",
    "Estimate",
    "Filter",
    "LgfWarning",
    "Model",
    "Results",
    "command",
    "decode",
    "fit",
    "run",
    "simulate",
]

@type_check_only
class _Frame(Protocol):
    @property
    def columns(self) -> Any: ...

_Floats: TypeAlias = NDArray[np.float64]
_Path: TypeAlias = str | PathLike[str]
_Columns: TypeAlias = ArrayLike | Sequence[Any] | _Frame | Mapping[str, Any]

VERSION: str

class LgfWarning(RuntimeWarning): ...

@final
class Model:
    def __new__(cls, **tables: Any) -> Model: ...
    @classmethod
    def read(cls, path: _Path) -> Model: ...
    @classmethod
    def from_toml(cls, text: str) -> Model: ...
    def write(self, path: _Path) -> None: ...
    def to_toml(self) -> str: ...
    def with_parameters(self, **values: float) -> Model: ...
    @property
    def parameters(self) -> dict[str, float]: ...
    @property
    def dimension(self) -> int: ...
    @property
    def state_names(self) -> list[str]: ...
    @property
    def observation_names(self) -> list[str]: ...
    @property
    def input_names(self) -> list[str]: ...
    @property
    def bin_width(self) -> float | None: ...
    @property
    def transition(self) -> _Floats | None: ...
    @property
    def noise(self) -> _Floats | None: ...
    @property
    def baseline(self) -> _Floats | None: ...
    @property
    def tuning(self) -> _Floats | None: ...

@final
class Estimate:
    @property
    def mean(self) -> _Floats: ...
    @property
    def sd(self) -> _Floats: ...
    @property
    def log_likelihood(self) -> float | None: ...
    @property
    def ess(self) -> float | None: ...
    @property
    def non_gaussianity(self) -> float | None: ...
    @property
    def warning(self) -> str | None: ...

@final
class Filter:
    def __new__(
        cls,
        model: Model,
        *,
        method: str = "lgf2",
        seed: SupportsIndex = 1,
        threads: int | None = None,
        **options: Any,
    ) -> Filter: ...
    def step(self, counts: _Columns, inputs: _Columns | None = None) -> Estimate: ...
    def predict(self, steps: int | None = None, *, inputs: _Columns | None = None) -> Estimates: ...
    @property
    def covariance(self) -> _Floats: ...
    def reset(self) -> None: ...
    @property
    def steps(self) -> int: ...

@final
class Results:
    def rows(self, table: str = "results") -> dict[str, NDArray[Any] | list[Any]]: ...
    @property
    def folder(self) -> Path: ...
    @property
    def report(self) -> Path: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def warnings(self) -> list[str]: ...

def decode(
    model: Model,
    data: _Columns | _Path,
    *,
    method: str = "lgf2",
    smooth: bool = False,
    inputs: _Columns | None = None,
    covariances: bool | None = None,
    seed: SupportsIndex = 1,
    threads: int | None = None,
    ignore: str | Sequence[str] | None = None,
    **keys: Any,
) -> Estimates: ...
def simulate(
    model: Model, steps: int | None = None, *, inputs: _Columns | None = None, seed: SupportsIndex = 1
) -> Simulation: ...
def fit(
    data: _Columns | _Path,
    *,
    model: Model | Literal["paper", "learned"] | None = None,
    latent: int | None = None,
    method: str | None = None,
    inputs: _Columns | None = None,
    seed: SupportsIndex | None = None,
    threads: int | None = None,
    ignore: str | Sequence[str] | None = None,
    **keys: Any,
) -> Fit: ...
def run(
    spec: _Path | Mapping[str, Any],
    *,
    out: _Path = "results",
    set: Mapping[str, Any] | None = None,
    quick: bool = False,
    threads: int | None = None,
) -> Results: ...
def command(words: Sequence[str], launcher: Sequence[str]) -> int: ...

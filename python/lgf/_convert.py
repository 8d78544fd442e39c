"""Python's many kinds of data, in the few forms that the Rust library takes."""

import csv
import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def floats(values: Any, name: str) -> NDArray[np.float64]:
    """A new array of doubles by rows, with NaN for what is masked or None."""
    array = np.asarray(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name}: holds {array.dtype}; give real numbers")
    if type(values) is not np.ndarray:
        array = _with_gaps(values, array)
    try:
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name}: is no array of real numbers ({error})") from None


def _with_gaps(values: Any, array: NDArray[Any]) -> NDArray[Any]:
    """The `array` of some `values` again, with the gaps that NumPy dropped from it as NaN."""
    if hasattr(values, "toarray"):
        return np.asarray(values.toarray())
    is_list = isinstance(values, list | tuple)
    if is_list and any(np.ma.isMaskedArray(row) for row in values):
        values = np.ma.array(values)
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array


def plain(value: Any) -> Any:
    """A path, a range, an array or a NumPy scalar in Python's own types; otherwise None."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, range):
        return list(value)
    if not hasattr(value, "__array__"):
        return None
    array = np.asanyarray(value)
    if array.dtype.kind == "f":
        array = floats(array, "")
    return array.tolist() if array.dtype.kind in "biufUO" else None


def in_order(inputs: Any, names: list[str]) -> Any:
    """The columns of these `names`, if the inputs have names. Otherwise they are in order."""
    is_frame = hasattr(inputs, "columns")
    known = list(inputs.columns if is_frame else getattr(inputs, "keys", list)())
    # A pandas Series is a bin's inputs by name, or one input's values by step.
    if not names or not (is_frame or any(isinstance(key, str) for key in known)):
        return inputs
    for name in names:
        if name not in known:
            raise ValueError(f"inputs: has no `{name}`; the model takes {', '.join(names)}")
    return np.stack([floats(inputs[name], name) for name in names], axis=-1)


def saved(data: Any, by_column: bool) -> bytes | dict[str, bytes] | None:
    """A data frame as CSV; a dict as CSV too, or as a .npy for each entry; an array as None."""
    if hasattr(data, "columns"):
        return _frame_as_csv(data).encode()
    if not isinstance(data, Mapping):
        return None
    arrays = {str(name): _variable(values, str(name)) for name, values in data.items()}
    if by_column:
        return _columns_as_csv(arrays).encode()
    return {name: _as_npy(array) for name, array in arrays.items()}


def _frame_as_csv(frame: Any) -> str:
    if hasattr(frame, "write_csv"):
        return str(frame.write_csv())
    if hasattr(frame, "to_csv"):
        return str(frame.to_csv())
    raise TypeError(f"a {type(frame).__name__} cannot be read; give a frame of pandas or Polars")


def _variable(values: Any, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(
            f"`{name}`: has rows of different lengths; for spike times give two vectors, "
            "`spike_times` and `spike_units`"
        ) from None
    if array.dtype.kind == "O" and all(isinstance(value, str) for value in array.flat):
        return array.astype(str)
    if array.dtype.kind == "O" or np.ma.is_masked(values):
        return floats(values, f"`{name}`")
    return array


def _columns_as_csv(columns: dict[str, NDArray[Any]]) -> str:
    shapes = {column.shape for column in columns.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        found = ", ".join(f"`{name}` {column.shape}" for name, column in columns.items())
        raise ValueError(f"the data: must be vectors of one length, and are {found or 'empty'}")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
    return text.getvalue()


def _as_npy(array: NDArray[Any]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()

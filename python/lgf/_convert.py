"""Python's many kinds of data, in the few forms that the Rust library takes."""

import csv
import io
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def floats(values: Any, name: str) -> NDArray[np.float64]:
    """A new array of doubles by rows, with NaN for whatever is marked as missing."""
    array = _as_array(values, name)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name}: holds {array.dtype}; give real numbers")
    if array.dtype.kind == "O" and "pandas" in sys.modules:
        array = np.where(sys.modules["pandas"].isna(array), np.nan, array)
    try:
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name}: is no array of real numbers ({error})") from None


def _as_array(values: Any, name: str) -> NDArray[Any]:
    """NumPy's own conversion would drop masks and labels without a word."""
    if type(values) is np.ndarray:
        return values
    rows = values if isinstance(values, list | tuple) else []
    if hasattr(values, "columns") or any(_labels(row) for row in rows[:1]):
        raise TypeError(
            f"{name}: has names that would be lost here; give all the data as one data frame, "
            "or this as a plain array"
        )
    if hasattr(values, "toarray"):
        return np.asarray(values.toarray())
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(
            f"{name}: has rows of different lengths; give trials as a vector `trial`, and spike "
            "times as two vectors, `spike_times` and `spike_units`"
        ) from None
    if any(np.ma.isMaskedArray(row) for row in rows):
        values = np.ma.array(values)
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array


def _labels(values: Any) -> list[Any]:
    """The names of a frame's columns, or of the entries of a dict or a pandas row."""
    if hasattr(values, "columns"):
        return list(values.columns)
    keys = list(getattr(values, "keys", list)())
    return keys if any(isinstance(key, str) for key in keys) else []


def in_order(values: Any, names: list[str], argument: str) -> Any:
    """The columns or entries of these `names`, if the values have names. Others are in order."""
    labels = _labels(values)
    if not (names and labels):
        return values
    for name in names:
        if name not in labels:
            raise ValueError(f"{argument}: has no `{name}`; add it, or give a plain array")
    return np.stack([floats(values[name], name) for name in names], axis=-1)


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


def saved(data: Any, by_column: bool) -> bytes | dict[str, bytes] | None:
    """A data frame as CSV; a dict as CSV too, or as a .npy for each entry; an array as None."""
    if hasattr(data, "collect_schema") and not hasattr(data, "shape"):
        raise TypeError("the data: is a lazy frame; call its `collect` first")
    if hasattr(data, "columns"):
        return _as_csv(_columns_of_frame(data))
    if not isinstance(data, Mapping) or hasattr(data, "toarray"):
        return None
    if by_column:
        return _as_csv([(str(name), _as_array(own, f"`{name}`")) for name, own in data.items()])
    return {str(name): _as_npy(own, f"`{name}`") for name, own in data.items()}


def _columns_of_frame(frame: Any) -> list[tuple[str, NDArray[Any]]]:
    """With the index of a pandas frame first, as its own CSV file would have it."""
    if not hasattr(frame, "iloc"):
        names = getattr(frame, "column_names", frame.columns)
        return [(str(name), np.asarray(frame[name])) for name in names]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    index = [(str(level.name or ""), level) for level in levels]
    columns = [
        ("_".join(map(str, n)) if isinstance(n, tuple) else str(n), c) for n, c in frame.items()
    ]
    return [(name, _values_of_pandas(values)) for name, values in index + columns]


def _values_of_pandas(values: Any) -> NDArray[Any]:
    if values.dtype.kind in "mM":
        return np.asarray(values.to_numpy(dtype=f"{values.dtype.kind}8[ns]"))
    objects = np.array(values, dtype=object)
    objects[np.asarray(values.isna())] = None
    return objects


def _as_csv(columns: list[tuple[str, NDArray[Any]]]) -> bytes:
    shapes = {column.shape for _, column in columns}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        found = ", ".join(f"`{name}` {column.shape}" for name, column in columns)
        raise ValueError(f"the data: must be vectors of one length, and are {found or 'empty'}")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(name for name, _ in columns)
    writer.writerows(zip(*(_cells(column) for _, column in columns), strict=True))
    return text.getvalue().encode()


def _cells(column: NDArray[Any]) -> list[Any]:
    """With truth values as 0 and 1, and NA for what is missing, so that no row is blank."""
    values = _in_seconds(column).tolist()
    return ["NA" if own is None else int(own) if isinstance(own, bool) else own for own in values]


def _in_seconds(array: NDArray[Any]) -> NDArray[Any]:
    """Durations and timestamps become seconds, as those of a Parquet file do."""
    if array.dtype.kind == "M":
        array = array - np.datetime64(0, "s")
    return array / np.timedelta64(1, "s") if array.dtype.kind == "m" else array


def _as_npy(values: Any, name: str) -> bytes:
    array = _in_seconds(_as_array(values, name))
    if array.dtype.kind == "O":
        is_text = all(isinstance(value, str) for value in array.flat)
        array = array.astype(str) if is_text else floats(array, name)
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()

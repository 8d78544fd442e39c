"""Writes Parquet columns of every type, with each program that people use.

Usage: write_types.py samples|twins FOLDER

`samples` writes tests/samples/types. `twins` writes a table of counts for each
column in each role that it can have, and beside it a CSV of what pyarrow reads.

A column has four values and then a null. Its name begins with what it holds:
`number` is 1.5, 1.5, -0.25, 90; `time` is 0, 0.05, 0.1, 0.2 s after a start;
`name` is one value twice, and two others that are easily confused with it.
"""

import datetime as dt
import sys
import uuid
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

Columns = dict[str, Any]

NUMBERS = [1.5, 1.5, -0.25, 90.0, None]
DECIMALS = [None if number is None else Decimal(number) for number in NUMBERS]
START = dt.datetime(2024, 1, 1, 9, tzinfo=dt.UTC)
DURATIONS = [*(dt.timedelta(milliseconds=ms) for ms in (0, 50, 100, 200)), None]
MOMENTS = [None if since is None else START + since for since in DURATIONS]
TIMES = [None if moment is None else moment.time() for moment in MOMENTS]


def names(first: object, second: object, third: object) -> list[Any]:
    return [first, first, second, third, None]


DATES = names(*(dt.date(2024, 1, day) for day in (1, 2, 3)))
BYTES = names(b"\xff", b"\xfe", b"\\xff")
LISTS = names(["a, b"], ["a", "b"], [])
WORDS = names("left", 'say ""up""', 'say "up"')


def pyarrow_columns() -> Columns:
    point = pa.struct({"x": pa.float64(), "y": pa.float64()})
    points = names({"x": 1, "y": None}, {"x": None, "y": 1}, {"x": None, "y": None})
    uuids = names(*(uuid.UUID(int=number).bytes for number in (1, 2, 1 << 127)))
    return {
        "number_half": pa.array(NUMBERS).cast(pa.float16()),
        "number_decimal32": pa.array(DECIMALS, pa.decimal32(6, 2)),
        "number_decimal128": pa.array(DECIMALS, pa.decimal128(38, 30)),
        "number_decimal256": pa.array(DECIMALS, pa.decimal256(60, 40)),
        "number_dictionary": pa.array(NUMBERS).dictionary_encode(),
        **{
            f"time_duration_{unit}": pa.array(DURATIONS, pa.duration(unit))
            for unit in ("ms", "us", "ns")
        },
        "time_timestamp_ms": pa.array(MOMENTS, pa.timestamp("ms")),
        "time_timestamp_us": pa.array(MOMENTS, pa.timestamp("us", "+09:00")),
        "time_timestamp_ns": pa.array(MOMENTS, pa.timestamp("ns")),
        "time_of_day_ms": pa.array(TIMES, pa.time32("ms")),
        "time_of_day_ns": pa.array(TIMES, pa.time64("ns")),
        "name_duration_s": pa.array(names(1, 10, -1), pa.duration("s")),
        "name_nanoseconds": pa.array(
            names(2**60, 2**60 + 1, 2**60 + 2), pa.timestamp("ns")
        ),
        "name_far_timestamp": pa.array(names(2**62, -(2**62), 0), pa.timestamp("ms")),
        "name_date": pa.array(DATES),
        "name_date64": pa.array(DATES, pa.date64()),
        "name_uint64": pa.array(names(2**64 - 1, 2**64 - 2, 2**53 + 1), pa.uint64()),
        "name_decimal": pa.array(names(10**30, 10**30 + 1, 10), pa.decimal128(38, 2)),
        "name_binary": pa.array(BYTES),
        "name_ascii": pa.array(names(b"left", b"up\0\0", b"down"), pa.binary(4)),
        "name_uuid": pa.array(uuids, pa.uuid()),
        "name_view": pa.array(WORDS, pa.string_view()),
        "name_list": pa.array(LISTS, pa.large_list(pa.string())),
        "name_vector": pa.array([[0.0, 1.0], [-0.0, 1.0], [1.0, 0.0], [1.0], None]),
        "name_nested": pa.array(names([[1], [2]], [[1, 2]], [[1], None, [2]])),
        "name_struct": pa.array(points, point),
        "name_map": pa.array(
            names({"a": 1}, {"a": 2}, {"b": 1}), pa.map_(pa.string(), pa.int8())
        ),
    }


def pandas_columns() -> Columns:
    return {
        "number_half": pd.Series(NUMBERS, dtype="float16"),
        "number_decimal": pd.Series(DECIMALS),
        "time_timedelta": pd.Series(DURATIONS),
        "time_category": pd.Series(DURATIONS, dtype="category"),
        "time_datetime": pd.Series(MOMENTS),
        "name_category": pd.Series(WORDS, dtype="category"),
        "name_period": pd.Series(DATES, dtype="period[D]"),
        "name_interval": pd.Series(names(*pd.interval_range(0.0, 3.0))),
    }


def polars_columns() -> Columns:
    return {
        "number_decimal": pl.Series(DECIMALS, dtype=pl.Decimal(10, 3)),
        "time_duration": pl.Series(DURATIONS),
        "time_datetime": pl.Series(MOMENTS),
        "time_of_day": pl.Series(TIMES),
        "name_date": pl.Series(DATES),
        "name_binary": pl.Series(BYTES),
        "name_enum": pl.Series(WORDS, dtype=pl.Enum(WORDS[1:4])),
        "name_int128": pl.Series(names(2**100, 2**100 + 1, -1), dtype=pl.Int128),
        "name_list": pl.Series(LISTS),
        "name_array": pl.Series(
            names([1, 2], [2, 1], [1, 1]), dtype=pl.Array(pl.Int8, 2)
        ),
    }


def duckdb_columns() -> Columns:
    """Lists that DuckDB unnests side by side."""
    return {
        "number_decimal": "[1.5, 1.5, -0.25, 90, NULL]",
        "time_interval": "[to_milliseconds(t) FOR t IN [0, 50, 100, 200, NULL]]",
        "name_months": "[to_months(n) FOR n IN [1, 1, 2, 0, NULL]]",
        "name_uuid": "[md5(n::TEXT)::UUID FOR n IN [1, 1, 2, 3, NULL]]",
        "name_text": "['left', 'left', 'up', 'down', NULL]",
    }


def with_pyarrow(columns: Columns, path: Path) -> None:
    pq.write_table(pa.table(columns), path, write_statistics=False)


def with_pandas(columns: Columns, path: Path) -> None:
    pd.DataFrame(columns).to_parquet(path)


def with_polars(columns: Columns, path: Path) -> None:
    pl.DataFrame(columns).write_parquet(path)


def with_duckdb(columns: Columns, path: Path) -> None:
    parts = (f"unnest({values}) AS {name}" for name, values in columns.items())
    query = f"SELECT {', '.join(parts)}".replace("None", "NULL")
    duckdb.execute(f"COPY ({query}) TO '{path}' (PARQUET_VERSION V2)")


WRITERS: dict[str, tuple[Columns, Callable[[Columns, Path], None]]] = {
    "pyarrow": (pyarrow_columns(), with_pyarrow),
    "pandas": (pandas_columns(), with_pandas),
    "polars": (polars_columns(), with_polars),
    "duckdb": (duckdb_columns(), with_duckdb),
}


def write_samples(folder: Path) -> None:
    for writer, (columns, write) in WRITERS.items():
        write(columns, folder / f"{writer}.parquet")
    codecs = ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]
    for version in ("1", "2"):
        pq.write_table(
            pa.table({codec: [3] * 40 + [0, None] for codec in codecs}),
            folder / f"checksums-v{version}.parquet",
            compression={codec: codec for codec in codecs},
            data_page_version=f"{version}.0",
            write_page_checksum=True,
            write_statistics=False,
            store_schema=False,
        )
    encodings = {
        "trial": "DELTA_BYTE_ARRAY",
        "target": "DELTA_LENGTH_BYTE_ARRAY",
        "time": "BYTE_STREAM_SPLIT",
        "x": "PLAIN",
        "n1": "DELTA_BINARY_PACKED",
        "n2": "RLE",
    }
    table = {
        "trial": ["trial 1"] * 3 + ["trial 2"] * 2,
        "target": ["left"] * 3 + ["right"] * 2,
        "time": [0, 0.05, 0.1, 0, 0.05],
        "x": NUMBERS,
        "n1": [0, 1, 3, 2, 0],
        "n2": [True, None, False, True, True],
    }
    pq.write_table(
        pa.table(table),
        folder / "encodings.parquet",
        column_encoding=encodings,
        use_dictionary=False,
        compression="none",
        write_statistics=False,
        store_schema=False,
    )


def as_seconds(column: pa.Array) -> list[object]:
    if pa.types.is_fixed_size_binary(column.type):
        # pyarrow leaves an interval as bytes, of which the last four are milliseconds.
        parts = (value[8:] for value in column.drop_null().to_pylist())
        return [int.from_bytes(part, "little") / 1000 for part in parts]
    digits = {"ms": 3, "us": 6, "ns": 9}[column.type.unit]
    ticks = column.view(pa.int32() if column.type.bit_width == 32 else pa.int64())
    return [Decimal(tick).scaleb(-digits) for tick in ticks.drop_null().to_pylist()]


def as_pyarrow_reads(path: Path, role: str) -> list[object]:
    column = pq.read_table(path)[role].combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if role == "time":
        return as_seconds(column)
    if role == "value":
        return column.drop_null().to_pylist()
    if pa.types.is_temporal(column.type):
        column = column.view(pa.int32() if column.type.bit_width == 32 else pa.int64())
    values = column.to_pylist()[:4]
    return [values.index(value) for value in values]


def write_twins(folder: Path) -> None:
    roles = {"number": ["trial", "value"], "time": ["trial", "time"], "name": ["trial"]}
    counts = [1, 4, 0, 2, None]
    for writer, (columns, write) in WRITERS.items():
        for name, column in columns.items():
            if name in ("name_int128", "time_category"):
                continue  # pyarrow refuses the one, and loses the other's unit.
            for role in roles[name.split("_")[0]]:
                path = folder / f"{writer}-{name}-{role}.parquet"
                other = "unit" if role == "value" else "value"
                units = {"unit": counts, other: counts}
                write({role: column, **units}, path)
                rows = zip(as_pyarrow_reads(path, role), counts[:4], strict=True)
                lines = [[role, *units], *([v] + [n] * len(units) for v, n in rows)]
                lines.append([""] * len(lines[0]))
                text = "".join(",".join(map(str, line)) + "\n" for line in lines)
                path.with_suffix(".csv").write_text(text)


if __name__ == "__main__":
    {"samples": write_samples, "twins": write_twins}[sys.argv[1]](Path(sys.argv[2]))

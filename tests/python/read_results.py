"""Prints a results file as JSON, as another program reads it.

Usage: read_results.py pyarrow|duckdb FILE
"""

import json
import sys
from typing import TypedDict

import duckdb
import pyarrow.parquet as pq


class Reading(TypedDict):
    """What a reader makes of the file."""

    rows: list[dict[str, object]]
    types: dict[str, str]
    provenance: object


def with_pyarrow(path: str) -> Reading:
    """Reads the file with pyarrow."""
    table = pq.read_table(path)
    return Reading(
        rows=table.to_pylist(),
        types={field.name: str(field.type) for field in table.schema},
        provenance=json.loads(pq.read_metadata(path).metadata[b"lgf"]),
    )


def with_duckdb(path: str) -> Reading:
    """Reads the file with DuckDB."""
    table = duckdb.read_parquet(path)
    query = "SELECT value FROM parquet_kv_metadata(?) WHERE key = 'lgf'"
    [(provenance,)] = duckdb.execute(query, [path]).fetchall()
    return Reading(
        rows=[dict(zip(table.columns, row, strict=True)) for row in table.fetchall()],
        types=dict(zip(table.columns, map(str, table.types), strict=True)),
        provenance=json.loads(provenance),
    )


if __name__ == "__main__":
    reader = {"pyarrow": with_pyarrow, "duckdb": with_duckdb}[sys.argv[1]]
    json.dump(reader(sys.argv[2]), sys.stdout)

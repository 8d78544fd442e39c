"""Writes the Parquet files in tests/samples: python tests/python/write_parquet.py [FOLDER].

Each holds the clean table of src/recording/read/tests/table.rs.
"""

import sys
from pathlib import Path

import pandas as pd
import polars as pl

TABLE: dict[str, list[object]] = {
    "trial": [1, 1, 1, 2, 2],
    "target": ["left", "left", "left", "right", "right"],
    "time": [0.0, 0.05, 0.1, 0.0, 0.05],
    "pos_x": [0.5, 1.5, 2.5, 0.0, -1.0],
    "pos_y": [1.0, 2.0, None, 0.0, -2.0],
    "n1": [0, 1, 3, 2, 0],
    "n2": [2, None, 0, 1, 12],
}


def main() -> None:
    folder = (
        Path(sys.argv[1])
        if len(sys.argv) > 1
        else Path(__file__).parents[1] / "samples"
    )
    categories = pl.col("target").cast(pl.Categorical)
    pl.DataFrame(TABLE).with_columns(categories).write_parquet(
        folder / "polars.parquet"
    )
    frame = pd.DataFrame(TABLE, index=[7, 9, 10, 15, 16]).astype({"time": "float32"})
    codecs = dict(
        zip(
            TABLE,
            ["snappy", "gzip", "brotli", "lz4", "zstd", "none", "zstd"],
            strict=True,
        )
    )
    frame.to_parquet(
        folder / "pandas.parquet",
        compression=codecs,
        data_page_version="2.0",
        row_group_size=3,
    )


if __name__ == "__main__":
    main()

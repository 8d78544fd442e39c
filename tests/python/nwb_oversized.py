"""Writes small NWB files that unpack to a great deal, or whose links go round in circles.

python tests/python/nwb_oversized.py FOLDER prints, as JSON, what each one's refusal says.
"""

import json
import shutil
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np

SAMPLES = Path(__file__).parents[1] / "samples"
HAND = "processing/behavior/Position/hand/data"
SPIKES = "units/spike_times"
COUNTS = "acquisition/binned_spikes/data"


def replace(file: h5py.File, path: str, shape: tuple, dtype: str, **options) -> h5py.Dataset:
    del file[path]
    return file.create_dataset(path, shape, dtype, **options)


def zeros(file: h5py.File, path: str, shape: tuple, dtype: str) -> None:
    """Every chunk is written, so the file is sound."""
    chunks = (1_000_000, *shape[1:])
    dataset = replace(file, path, shape, dtype, chunks=chunks, compression="gzip")
    packed = zlib.compress(np.zeros(chunks, dtype).tobytes())
    for row in range(0, shape[0], chunks[0]):
        dataset.id.write_direct_chunk((row,) + (0,) * (len(shape) - 1), packed)


def bomb(file: h5py.File, chunk: int) -> None:
    """One chunk that unpacks to 2 GB."""
    options = {"chunks": (chunk,), "maxshape": (None,), "compression": "gzip"}
    dataset = replace(file, SPIKES, (12,), "f8", **options)
    packer = zlib.compressobj()
    first, more = (
        packer.compress(bytes(10_000_000)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in "12"
    )
    dataset.id.write_direct_chunk((0,), first + more * 199)


def repeated_text(file: h5py.File) -> None:
    """Every entry refers to the same megabyte."""
    entries = 4000
    dataset = replace(file, "units/id", (entries,), h5py.string_dtype(), chunks=(entries,))
    dataset[0] = "x" * 1_000_000
    file.flush()
    reference = dataset.id.read_direct_chunk((0,))[1][:16]
    dataset.id.write_direct_chunk((0,), reference * entries)


def many_trials(file: h5py.File) -> None:
    trials = file["intervals/trials"]
    for column in range(30):
        trials[f"column{column}"] = 0
    for name in list(trials):
        zeros(file, f"{trials.name}/{name}", (2_000_000,), "u1")


def circles(file: h5py.File) -> None:
    del file["units"]
    file["units"] = h5py.SoftLink("/units")
    file["processing/behavior/up"] = file["processing"]
    file["processing/behavior/root"] = h5py.SoftLink("/")


CASES = {
    "endless": (lambda file: replace(file, SPIKES, (2**50,), "f8", chunks=(8,)), "limit"),
    "unwritten": (lambda file: replace(file, SPIKES, (10**8,), "f8"), "can hold"),
    "huge-chunk": (lambda file: bomb(file, 250_000_000), "smaller chunks"),
    "bomb": (lambda file: bomb(file, 12), "damaged"),
    "many-spikes": (lambda file: zeros(file, SPIKES, (190_000_000,), "f8"), "memory"),
    "long-track": (lambda file: zeros(file, HAND, (25_000_000, 2), "u1"), "memory"),
    "many-units": (lambda file: zeros(file, "units/id", (10**7,), "u1"), "limit"),
    "long-names": (lambda file: replace(file, "units/id", (2,), "S40000000"), "limit"),
    "repeated-text": (repeated_text, "limit"),
    "many-trials": (many_trials, "memory"),
    "many-counts": (lambda file: zeros(file, COUNTS, (9_000_000, 50), "u1"), "memory"),
    "circles": (circles, "no table of units"),
}


def main() -> None:
    folder = Path(sys.argv[1])
    for name, (spoil, _) in CASES.items():
        sample = "nwb/counted.nwb" if name == "many-counts" else "plain.nwb"
        with h5py.File(shutil.copy(SAMPLES / sample, folder / f"{name}.nwb"), "r+") as file:
            spoil(file)
    print(json.dumps({f"{name}.nwb": words for name, (_, words) in CASES.items()}))


if __name__ == "__main__":
    main()

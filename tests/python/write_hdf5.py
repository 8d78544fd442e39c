"""Writes tests/samples/datasets.h5 with h5py: python tests/python/write_hdf5.py [FOLDER]."""

import sys
import zlib
from pathlib import Path

import h5py
import numpy as np


def types(group: h5py.Group) -> None:
    for name in ["i1", "<i2", ">i2", ">i4", "<i8", "<f2", ">f2", ">f4", "<f8", ">f8"]:
        group[name] = np.array([-100, 0, 3], dtype=name)
    group["u2"] = np.array([65535], dtype="u2")
    group["long"] = np.array([864691135000000001, 864691135000000002])
    group["boolean"] = [True, False]
    quality = h5py.enum_dtype({"good": 1, "noise": 300}, basetype=">i2")
    group.create_dataset("enumeration", data=[300, 1, 7], dtype=quality)
    group["scalar"] = np.float32(0.3)
    group["scalar"].attrs["half"] = np.float16(0.25)
    group["null"] = h5py.Empty("f8")
    group["text"] = ["été", ""]
    group["latin"] = np.array(["été".encode("cp1252"), b"a"], dtype="S5")
    group["pairs"] = np.array([[1.5, -0.0], [0.1, 2]], dtype="f4")
    group.create_dataset("record", (2,), [("start", "i4"), ("series", h5py.ref_dtype)])
    group.create_dataset("reference", data=[group.ref], dtype=h5py.ref_dtype)
    # These cannot be read, and must not hide their neighbours.
    group["elsewhere"] = h5py.ExternalLink("absent.h5", "/data")
    group["loop"] = h5py.SoftLink("/types/loop")
    layout = h5py.VirtualLayout(shape=(3,), dtype="i1")
    layout[:] = h5py.VirtualSource(group["i1"])
    group.parent.create_virtual_dataset("virtual/data", layout)


def filters(group: h5py.Group) -> None:
    at = np.arange(600)
    data = (at * at % 7 + at // 100).astype("i4").reshape(200, 3)
    choices = {
        "gzip": {"compression": "gzip"},
        "lzf": {"compression": "lzf"},
        "lzf-shuffle-fletcher32": {
            "compression": "lzf",
            "shuffle": True,
            "fletcher32": True,
        },
        "scaleoffset": {"scaleoffset": 0},
    }
    for name, options in choices.items():
        group.create_dataset(name, data=data, chunks=(150, 2), **options)
    zstd = group.create_dataset("plug-in", (4,), "i1", compression=32015, allow_unknown_filter=True)
    zstd.id.write_direct_chunk((0,), b"four")


def large(group: h5py.Group) -> None:
    shapes = {
        "tall": ((300_000, 2), (70_000, 1)),
        "wide": ((2, 300_000), (2, 70_000)),
        "deep": ((2, 200_000, 3), (1, 70_000, 2)),
    }
    for name, (shape, chunks) in shapes.items():
        data = np.zeros(shape, dtype="u1")
        data.flat[[1, -1]] = [1, 2]
        group.create_dataset(name, data=data, chunks=chunks, compression="gzip")
    group.create_dataset("endless", (2**40, 2**20), "f8", chunks=(8, 8))
    group.create_dataset("unwritten", (150_000_000,), "f8", chunks=(8,))[:8] = 1
    group.create_dataset("long-text", (7,), "S10000000")
    for name, chunk in [("huge-chunk", 2**28), ("bomb", 8)]:
        dataset = group.create_dataset(
            name, (8,), "f8", chunks=(chunk,), maxshape=(None,), compression="gzip"
        )
        dataset.id.write_direct_chunk((0,), zlib.compress(bytes(1_000_000)))


def main() -> None:
    samples = Path(__file__).parents[1] / "samples"
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else samples
    with h5py.File(folder / "datasets.h5", "w") as file:
        for write in (types, filters, large):
            write(file.create_group(write.__name__))


if __name__ == "__main__":
    main()

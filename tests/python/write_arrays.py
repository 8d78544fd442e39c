"""Writes one session as MATLAB, NumPy and Phy would save it, by SciPy, hdf5storage, h5py and NumPy.

`write_arrays.py all FOLDER` writes a longer session in every form, and lists in cases.json the
arguments that read each, with those that read the same from CSV.
`write_arrays.py samples tests/samples/arrays` wrote the committed samples.
"""

import json
import os
import shutil
import struct
import sys
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pandas as pd
from scipy.io import loadmat, savemat
from scipy.sparse import csc_matrix

WIDTH = 0.025
RATE = 30_000
UNITS = 5
TRIALS = 6
IDS = [0, 3, 9, 10, 250]
BINS_CSV = "bins.csv"
SPIKES_CSV = "spikes.csv --set positions=tracking.csv"
SAMPLES = [
    *["plain-v6.mat", "cells-v6.mat"],
    *["sparse-v7.mat", "nested-v7.mat", "structs-v7.mat", "keys-v7.mat"],
    *["sparse-v73.mat", "nested-v73.mat", "cells-v73.mat", "structs-v73.mat"],
    *["named-stored.npz", "edges-deflated.npz", "flat-deflated.npz"],
]


class Session:
    """Positions are whole numbers and times are whole samples, so that every type holds them."""

    def __init__(self, bins):
        random = np.random.default_rng(1)
        self.time = (np.arange(bins) * WIDTH).round(3)
        path = np.c_[np.sin(5 * self.time), np.cos(8 * self.time)]
        self.position = (60 + 50 * path).round()
        angles = np.linspace(0, 2 * np.pi, UNITS, endpoint=False)
        drive = np.gradient(path, axis=0) @ [np.cos(angles), np.sin(angles)]
        self.counts = random.poisson(np.exp(4 * drive))
        samples = round(WIDTH * RATE)
        firsts = [np.repeat(np.arange(bins), own) * samples for own in self.counts.T]
        self.samples = [np.sort(own + random.integers(samples, size=own.size)) for own in firsts]
        self.trains = [own / RATE for own in self.samples]
        self.trial = np.arange(bins) * TRIALS // bins + 1
        self.targets = ["left", "rïght"] * (TRIALS // 2)
        self.starts = self.time[:: bins // TRIALS]
        self.stops = (self.starts + (bins // TRIALS - 2) * WIDTH).round(3)
        self.names = [f"ça{unit}" + "b" * unit for unit in range(UNITS)]

    def by_spike(self, names):
        """Each spike's sample and unit, in order of time."""
        samples = np.concatenate(self.samples)
        order = np.argsort(samples, kind="stable")
        return samples[order], np.repeat(names, [len(own) for own in self.samples])[order]

    def write_tables(self):
        tracking = pd.DataFrame(np.c_[self.time, self.position], columns=["time", "x", "y"])
        tracking.to_csv("tracking.csv", index=False)
        bins = tracking.join(pd.DataFrame(self.counts, columns=range(1, UNITS + 1)))
        bins.to_csv("bins.csv", index=False)
        named = tracking.join(pd.DataFrame(self.counts, columns=self.names))
        named = named.assign(trial=self.trial, target=np.take(self.targets, self.trial - 1))
        named.to_csv("named.csv", index=False)
        for file, names in [("spikes.csv", range(1, UNITS + 1)), ("clusters.csv", IDS)]:
            samples, units = self.by_spike(list(names))
            pd.DataFrame({"unit": units, "time": samples / RATE}).to_csv(file, index=False)
        trials = {"start": self.starts, "stop": self.stops, "target": self.targets}
        pd.DataFrame(trials).to_csv("trials.csv", index=False)


def cells(items):
    array = np.empty((1, len(items)), dtype=object)
    for at, item in enumerate(items):
        array[0, at] = item
    return array


def struct_array(**fields):
    columns = list(fields.values())
    array = np.empty((1, len(columns[0])), dtype=[(name, object) for name in fields])
    for at, element in enumerate(zip(*columns, strict=True)):
        array[0, at] = element
    return array


def save_v6(path, variables):
    savemat(path, variables)


def save_v7(path, variables):
    savemat(path, variables, do_compression=True, oned_as="column")


def save_v73(path, variables):
    """hdf5storage writes no sparse matrix, so h5py adds those as MATLAB lays them out."""
    sparse = {name: own for name, own in variables.items() if isinstance(own, csc_matrix)}
    dense = {name: own for name, own in variables.items() if name not in sparse}
    Path(path).unlink(missing_ok=True)
    hdf5storage.savemat(path, dense, store_python_metadata=False)
    with h5py.File(path, "a") as file:
        for name, matrix in sparse.items():
            group = file.create_group(name)
            is_logical = matrix.dtype == bool
            group.attrs["MATLAB_class"] = np.bytes_("logical" if is_logical else "double")
            group.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
            values = matrix.data.astype("u1" if is_logical else "f8")
            group.create_dataset("data", data=values, compression="gzip")
            group["ir"] = matrix.indices.astype(np.uint64)
            group["jc"] = matrix.indptr.astype(np.uint64)


def save_big_endian(path, variables):
    """SciPy writes only in the machine's own byte order, but it reads this back."""

    def element(code, data):
        return struct.pack(">II", code, len(data)) + data + bytes(-len(data) % 8)

    contents = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\x00MI"
    for name, values in variables.items():
        matrix = np.atleast_2d(values)
        code, dtype = (3, ">i2") if (matrix == matrix.round()).all() else (9, ">f8")
        parts = [
            element(6, struct.pack(">II", 6, 0)),
            element(5, struct.pack(">ii", *matrix.shape)),
            element(1, name.encode()),
            element(code, matrix.astype(dtype).tobytes("F")),
        ]
        contents += element(14, b"".join(parts))
    Path(path).write_bytes(contents)
    read = loadmat(path)
    assert all((read[name] == values).all() for name, values in variables.items())


def save_stored(path, variables):
    np.savez(path, **variables)


def save_deflated(path, variables):
    np.savez_compressed(path, **variables)


WRITERS = {
    "v6.mat": save_v6,
    "v7.mat": save_v7,
    "v73.mat": save_v73,
    "stored.npz": save_stored,
    "deflated.npz": save_deflated,
}


def matlab_layouts(own):
    """Each layout's variables, the arguments for the same in CSV, and its own keys."""
    counts = own.counts.astype(float)
    tracked = {"t": own.time, "x": own.position[:, 0], "y": own.position[:, 1]}
    trials = {"trial_start": own.starts, "trial_end": own.stops, "target": cells(own.targets)}
    yield "sparse", {"spikes": csc_matrix(counts.T), **tracked}, BINS_CSV, ""
    inner = {"counts": counts, "hand_pos": own.position.T, "names": cells(own.names)}
    labels = {"trial": own.trial, "targets": cells(own.targets), "bin_size_ms": 1000 * WIDTH}
    yield "nested", {"day": {"m1": inner, **labels}, "gain": 1j}, "named.csv", ""
    trains = cells([train[:, None] for train in own.trains])
    with_trials = SPIKES_CSV + " --set trials=trials.csv"
    yield "cells", {"spike_times": trains, **tracked, **trials}, with_trials, ""
    units = struct_array(id=[np.array([[id]]) for id in IDS], times=own.trains)
    variables = {"units": units, "pos": np.c_[own.time, own.position]}
    yield "structs", variables, SPIKES_CSV.replace("spikes", "clusters"), ""
    variables = {"a": cells(own.samples), "b": trains, "c": own.position}
    keys = f"spikes_variable=a sample_rate={RATE} frame_rate={1 / WIDTH}"
    yield "keys", variables, SPIKES_CSV, keys


def shared_layouts(own):
    plain = {"counts": own.counts.astype(np.uint8), "position": own.position}
    yield "plain", plain, BINS_CSV, f"bin_width={WIDTH}"
    edges = np.r_[own.time, own.time[-1] + WIDTH].round(3)
    yield "edges", {"Y": own.counts.T, "kin": own.position, "edges": edges}, BINS_CSV, ""
    samples, units = own.by_spike(IDS)
    flat = {"spike_times": samples / RATE, "spike_clusters": units}
    clusters = SPIKES_CSV.replace("spikes", "clusters")
    yield "flat", {**flat, "position": own.position, "time_ms": own.time * 1000}, clusters, ""
    yield "beside", flat, clusters, "positions=tracking.csv"


def numpy_layouts(own):
    labels = {"trial": own.trial, "target": np.take(own.targets, own.trial - 1)}
    unread = {"notes": np.array({"rig": 2}), "log": np.zeros(2, dtype="i4,f8")}
    variables = {"counts": np.asfortranarray(own.counts), "pos": own.position.astype(">f4")}
    variables |= {"unit_names": np.array(own.names), "dt": WIDTH, **labels, **unread}
    yield "named", variables, "named.csv", ""
    encoded = np.char.encode(own.names, "utf-8")
    yield "bytes", {**variables, "unit_names": encoded}, "named.csv", ""


def typed_layouts(own, is_numpy):
    dtypes = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]
    if is_numpy:
        dtypes += ["f2", ">f2", ">i2", ">u4", ">i8", ">f4", ">f8"]
    for at, dtype in enumerate(dtypes):
        counts = own.counts.T if at % 3 == 0 else own.counts
        counts = counts.astype(dtype, order="CF"[at % 2])
        position = own.position.astype(dtype, order="FC"[at // 2 % 2])
        variables = {"counts": counts, "position": position, "time": own.time}
        yield dtype.replace(">", "big-"), variables, BINS_CSV, ""
    table = pd.read_csv(BINS_CSV)
    table.iloc[:, 3:] = table.iloc[:, 3:].clip(upper=1)
    table.to_csv("fired.csv", index=False)
    variables = {"raster": own.counts > 0, "position": own.position, "time": own.time}
    yield "logical", variables, "fired.csv", ""
    if not is_numpy:
        yield "sparse-logical", {**variables, "raster": csc_matrix(own.counts > 0)}, "fired.csv", ""


def write_sortings(own):
    """As Kilosort 1 to 3 and Kilosort 4 write them, and as Phy leaves one."""
    samples, clusters = own.by_spike(IDS)
    noise = np.arange(0, samples[-1], 1000)
    sortings = {
        "kilosort2": (samples[:, None].astype("u8"), "templates", clusters[:, None].astype("u4")),
        "kilosort4": (samples.astype("i8"), "clusters", clusters.astype("i4")),
        "phy": (np.r_[samples, noise], "clusters", np.r_[clusters, np.full(noise.size, 7)]),
    }
    for name, (times, kind, units) in sortings.items():
        folder = Path(name)
        folder.mkdir(exist_ok=True)
        np.save(folder / "spike_times.npy", times)
        np.save(folder / f"spike_{kind}.npy", units)
        (folder / "params.py").write_text(f"dat_path = r'D:\\a.bin'\nsample_rate = {RATE}.\n")
        yield name, SPIKES_CSV.replace("spikes", "clusters"), "positions=tracking.csv"
    groups = pd.DataFrame({"cluster_id": [0, 7, 9], "group": ["good", "noise", "mua"]})
    groups.to_csv("phy/cluster_group.tsv", sep="\t", index=False)


def write_forms(own, wanted):
    """Gives each file, the arguments for the same in CSV, and its own keys."""
    for ending, save in WRITERS.items():
        is_numpy = ending.endswith(".npz")
        special = numpy_layouts(own) if is_numpy else matlab_layouts(own)
        typed = typed_layouts(own, is_numpy) if wanted is None else []
        for layout, variables, table, keys in [*shared_layouts(own), *special, *typed]:
            file = f"{layout}-{ending}"
            if wanted is None or file in wanted:
                save(file, variables)
                yield file, table, keys
    save_big_endian("big-endian.mat", {"counts": own.counts, "pos": own.position, "t": own.time})
    yield "big-endian.mat", BINS_CSV, ""
    yield from write_sortings(own)


def write_refused(own):
    np.savez("pickled.npz", spike_times=cells(own.trains)[0], position=own.position)
    save_v73("traps-v73.mat", {"spike_times": cells(own.trains[:2]), "s": {"a": 1.0}})
    with h5py.File("traps-v73.mat", "a") as file:
        file["s/again"] = file["s"]
        loop = file["#refs#"].create_dataset("loop", (1, 1), dtype=h5py.ref_dtype)
        loop[0, 0] = loop.ref
        loop.attrs["MATLAB_class"] = np.bytes_("cell")
        file["spike_times"][1, 0] = loop.ref
        # A chunk that was never written takes no room in the file.
        for name, shape in [("vast", (9_000, 9_000_000)), ("#refs#/long", (1, 100_000_000))]:
            array = file.create_dataset(name, shape, "f8", chunks=(1, 1000))
            array.attrs["MATLAB_class"] = np.bytes_("double")
        many = file.create_dataset("many", data=[[array.ref]] * 50, dtype=h5py.ref_dtype)
        many.attrs["MATLAB_class"] = np.bytes_("cell")


def main():
    what, folder = sys.argv[1:]
    Path(folder).mkdir(exist_ok=True)
    os.chdir(folder)
    session = Session(600 if what == "all" else 60)
    session.write_tables()
    cases = list(write_forms(session, None if what == "all" else SAMPLES))
    if what == "all":
        Path("cases.json").write_text(json.dumps(cases))
    else:
        shutil.rmtree("kilosort4")
        write_refused(session)


if __name__ == "__main__":
    main()

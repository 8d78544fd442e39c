"""Writes one session as NWB in many layouts, and as bins.csv, which NumPy bins.

python tests/python/nwb_sessions.py FOLDER prints, as JSON, the keys that each file needs.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from pynwb import NWBHDF5IO, H5DataIO, NWBFile, TimeSeries
from pynwb.behavior import BehavioralTimeSeries, CompassDirection, Position, SpatialSeries
from pynwb.misc import Units
from write_nwb import empty

# Times are whole samples of this clock, so that NumPy bins them without rounding.
CLOCK = 30_000
WIDTH = 1500
END = 30 * CLOCK
FRAMES = np.arange(0, END, 600)
STARTS = WIDTH * (3 + 49 * np.arange(12))
TRIAL_BINS = 40


def path(samples: np.ndarray) -> np.ndarray:
    seconds = samples / CLOCK
    return 100 * np.column_stack([np.sin(1.3 * seconds), np.cos(2.1 * seconds)])


def spike_trains() -> list[np.ndarray]:
    random = np.random.default_rng(0)
    fine = np.arange(0, END, 30)
    velocity = np.gradient(path(fine), 0.001, axis=0) / 150
    angles = np.arange(6) * np.pi / 3
    rates = 15 * np.exp(velocity @ np.array([np.cos(angles), np.sin(angles)]))
    return [fine[random.random(fine.size) < rate / 1000] for rate in rates.T]


# Whole numbers, which every type holds exactly.
POSITIONS = np.rint(path(FRAMES))
SPIKES = spike_trains()
COUNTS = np.column_stack([np.bincount(own // WIDTH, minlength=END // WIDTH) for own in SPIKES])


def write_bins(file: Path) -> None:
    bins = (STARTS[:, None] // WIDTH + np.arange(TRIAL_BINS)).ravel()
    trials = np.repeat(np.arange(len(STARTS)), TRIAL_BINS)
    axes = [np.interp((bins + 0.5) * WIDTH, FRAMES, axis) for axis in POSITIONS.T]
    table = np.column_stack([trials, bins * WIDTH / CLOCK, *axes, COUNTS[bins]])
    header = "trial,time,x,y," + ",".join(f"n{unit}" for unit in range(len(SPIKES)))
    np.savetxt(file, table, fmt="%.15g", delimiter=",", header=header, comments="")


def hand(data: object = POSITIONS, name: str = "hand", **options: object) -> SpatialSeries:
    clock = {} if "timestamps" in options else {"rate": 50.0}
    return SpatialSeries(name=name, data=data, **clock, **options)


def session(*series: object, ticks: int = 1, units: bool = True) -> NWBFile:
    file = empty("session")
    for own in series or [hand()]:
        file.add_acquisition(own)
    for start in STARTS:
        stop = start + TRIAL_BINS * WIDTH
        file.add_trial(start_time=start * ticks / CLOCK, stop_time=stop * ticks / CLOCK)
    for own in SPIKES if units else []:
        file.add_unit(spike_times=own * ticks / CLOCK)
    return file


def in_ticks(ticks: int) -> NWBFile:
    return session(hand(timestamps=FRAMES * ticks / CLOCK), ticks=ticks)


def in_processing() -> NWBFile:
    """With a noisy unit more, and the heavy and awkward columns that sorters write."""
    file = session(units=False)
    device = file.create_device("probe")
    shank = file.create_electrode_group("shank", "", "M1", device)
    units = Units(name="units")
    units.add_column("unit_name", "")
    units.add_column("accepted", "")
    units.add_column("amplitudes", "", index=True)
    for row, own in enumerate([np.arange(0, END, 700), *SPIKES]):
        units.add_unit(
            spike_times=own / CLOCK,
            unit_name=f"é {row}",
            accepted=row > 0,
            amplitudes=np.ones(len(own)),
            electrode_group=shank,
            waveforms=np.zeros((3, 2, 30)),
        )
    file.create_processing_module("ecephys", "").add(units)
    return file


def axes(names: str, kind: Callable[..., object] = hand) -> list[object]:
    return [kind(data=axis, name=name) for name, axis in zip(names, POSITIONS.T, strict=True)]


def plain_series(data: object, name: str, rate: float = 50.0) -> TimeSeries:
    return TimeSeries(name=name, data=data, unit="", rate=rate)


def counted(counts: object, name: str = "binned_spikes", units: bool = False) -> NWBFile:
    return session(hand(), plain_series(counts, name, CLOCK / WIDTH), units=units)


def layouts() -> dict[str, tuple[NWBFile, list[str]]]:
    wide = np.column_stack([-POSITIONS, POSITIONS[:, ::-1], POSITIONS[:, 0] * 0])
    heading = CompassDirection(hand(POSITIONS[:, 0], "ry"))
    fingers = BehavioralTimeSeries(axes("ab", plain_series), name="finger_pos")
    packed = H5DataIO(COUNTS.astype("u1"), compression="gzip", chunks=(100, 4))
    found = {
        "plain": (session(), []),
        "latest": (session(hand(H5DataIO(POSITIONS, maxshape=(None, 2), chunks=(7, 1)))), []),
        "converted": (session(hand(POSITIONS * 4 - 8, conversion=0.25, offset=2.0)), []),
        "processing": (in_processing(), ["units_where.accepted=true"]),
        "milliseconds": (in_ticks(1000), ["time_unit=ms"]),
        "samples": (in_ticks(CLOCK), [f"clock_rate={CLOCK}"]),
        "rate-in-hertz": (session(ticks=1000), ["time_unit=ms"]),
        "pynapple": (session(Position(axes("xy")), heading), []),
        "named-axes": (session(*axes("ba")), ['position_series=["b","a"]']),
        "falcon-m2": (session(fingers), ["position_series=finger_pos"]),
        "falcon-h1": (
            session(plain_series(wide, "kinematics", rate=0.02)),
            ["position_series=kinematics", "position_columns=[4,3]", "frame_rate=50"],
        ),
        "counts": (counted(packed), []),
        "counts-as-floats": (counted(COUNTS.astype("f4")), []),
        "counts-beside-spikes": (counted(COUNTS, "tx", units=True), ["counts_series=tx"]),
    }
    for dtype in ["f2", "f4", ">f8", "i1", ">i2", "i8"]:
        found[dtype.replace(">", "big-")] = (session(hand(POSITIONS.astype(dtype))), [])
    for method in ["gzip", "lzf", "szip"]:
        if method in h5py.filters.encode:
            data = H5DataIO(POSITIONS, compression=method, shuffle=True, fletcher32=True)
            found[method] = (session(hand(data)), [])
    return found


def main() -> None:
    folder = Path(sys.argv[1])
    write_bins(folder / "bins.csv")
    keys = {}
    for name, (file, own_keys) in layouts().items():
        version = "latest" if name in ["latest", "processing"] else "earliest"
        with (
            h5py.File(folder / f"{name}.nwb", "w", libver=version) as opened,
            NWBHDF5IO(file=opened, mode="w") as writer,
        ):
            writer.write(file)
        keys[f"{name}.nwb"] = own_keys
    print(json.dumps(keys))


if __name__ == "__main__":
    main()

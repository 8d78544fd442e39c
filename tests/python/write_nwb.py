"""Writes the NWB files in tests/samples with pynwb: python tests/python/write_nwb.py [FOLDER].

Both hold the session that src/recording/read/tests/spikes.rs bins by hand.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pynwb import NWBHDF5IO, H5DataIO, NWBFile
from pynwb.behavior import EyeTracking, Position, SpatialSeries

SPIKES = {3: [0.1, 0.15, 0.2999, 0.3, 0.7, 1.0, 1.25], 10: [0.05, 0.4, 1.1, 1.19, 1.3]}
TIMES = np.arange(1, 71) / 50
POSITIONS = np.column_stack([100 * TIMES, 5 - 50 * TIMES])


def empty(name: str) -> NWBFile:
    return NWBFile(
        session_description="A made-up session",
        identifier=name,
        session_start_time=datetime(2020, 1, 1, tzinfo=UTC),
    )


def plain() -> NWBFile:
    """Compressed integers with a conversion, an offset and a rate, beside a series of gaze."""
    file = empty("plain")
    for unit, times in SPIKES.items():
        file.add_unit(id=unit, spike_times=times)
    stored = np.rint((POSITIONS - 1) / 0.5).astype(np.int16)
    hand = SpatialSeries(
        name="hand",
        data=H5DataIO(stored, compression="gzip", shuffle=True, chunks=(16, 1)),
        conversion=0.5,
        offset=1.0,
        starting_time=0.02,
        rate=50.0,
    )
    gaze = SpatialSeries(name="gaze", data=-POSITIONS, rate=50.0)
    behavior = file.create_processing_module("behavior", "Tracking")
    behavior.add(Position(spatial_series=hand))
    behavior.add(EyeTracking(spatial_series=gaze))
    file.add_trial_column("target", "Where to reach")
    file.add_trial(id=1, start_time=0.1, stop_time=0.45, target="left")
    file.add_trial(id=2, start_time=1.0, stop_time=1.3, target="right")
    return file


def gaps() -> NWBFile:
    """Two series that share timestamps, and every way in which a bin can be missing."""
    file = empty("gaps")
    file.add_unit(id=3, spike_times=SPIKES[3], obs_intervals=[[0.0, 0.25], [0.25, 1.3]])
    file.add_unit(
        id=10, spike_times=SPIKES[10], obs_intervals=[[0.2, 0.4], [1.0, 1.15]]
    )
    tracked = (TIMES < 0.21) | (TIMES > 0.29)
    cursor = SpatialSeries(
        name="cursor",
        data=POSITIONS[tracked, 0].astype(np.float32),
        timestamps=TIMES[tracked],
    )
    file.add_acquisition(cursor)
    hand = SpatialSeries(
        name="hand", data=POSITIONS[tracked].astype(">f8"), timestamps=cursor
    )
    file.create_processing_module("behavior", "Tracking").add(
        Position(spatial_series=hand)
    )
    file.add_trial_column("goal", "The target's coordinates")
    file.add_trial(id=1, start_time=0.1, stop_time=0.45, goal=[-1.5, 0.0])
    file.add_trial(id=2, start_time=1.0, stop_time=1.3, goal=[1.5, 0.0])
    file.add_invalid_time_interval(start_time=1.01, stop_time=1.02)
    return file


def main() -> None:
    folder = (
        Path(sys.argv[1])
        if len(sys.argv) > 1
        else Path(__file__).parents[1] / "samples"
    )
    for file in (plain(), gaps()):
        with NWBHDF5IO(folder / f"{file.identifier}.nwb", "w") as writer:
            # A copy of the schema would be most of the file.
            writer.write(file, cache_spec=False)


if __name__ == "__main__":
    main()

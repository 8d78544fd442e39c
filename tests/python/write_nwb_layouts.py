"""Writes the NWB files in tests/samples/nwb: python tests/python/write_nwb_layouts.py [FOLDER].

They hold the session of write_nwb.py in other layouts. It needs ndx-binned-spikes and ndx-pose.
"""

import sys
from pathlib import Path

import numpy as np
from hdmf.common import DynamicTableRegion
from ndx_binned_spikes import BinnedSpikes
from ndx_pose import PoseEstimationSeries
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import BehavioralTimeSeries, CompassDirection, SpatialSeries
from pynwb.misc import Units
from write_nwb import POSITIONS, SPIKES, TIMES, empty

TRIALS = [(1, 0.1, 0.45, "left"), (2, 1.0, 1.3, "right")]
# In bins of 0.1 s from 0, counted by hand.
COUNTS = np.array(
    [
        [0, 2, 1, 1, 0, 0, 0, 1, 0, 0, 1, 0, 1, 0],
        [1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 2, 0, 1],
    ],
    dtype="u1",
)


def add_units(file: NWBFile) -> None:
    for unit, times in SPIKES.items():
        file.add_unit(id=unit, spike_times=times)


def add_trials(file: NWBFile, ticks: int = 1) -> None:
    file.add_trial_column("target", "")
    for trial, start, stop, target in TRIALS:
        file.add_trial(id=trial, start_time=start * ticks, stop_time=stop * ticks, target=target)


def add_hand(file: NWBFile) -> SpatialSeries:
    hand = SpatialSeries(name="hand", data=POSITIONS, starting_time=0.02, rate=50.0)
    file.add_acquisition(hand)
    return hand


def curated() -> NWBFile:
    """Named units in a processing module, with columns of every kind."""
    file = empty("curated")
    add_hand(file)
    add_trials(file)
    columns = {
        "unit_name": ["t7", "t8"],
        "accepted": [True, False],
        "shank": ["A", "a"],
        "note": ["", "drifts"],
    }
    units = Units(name="sorted")
    for name in columns:
        units.add_column(name, "")
    for row, (unit, times) in enumerate(SPIKES.items()):
        cells = {name: column[row] for name, column in columns.items()}
        waveform = np.zeros(40, dtype="f4")
        units.add_unit(id=unit, spike_times=times, waveform_mean=waveform, **cells)
    file.create_processing_module("ecephys", "").add(units)
    return file


def sortings() -> NWBFile:
    """Two tables of units, and neither is /units. One id has more digits than a double."""
    file = empty("sortings")
    add_hand(file)
    module = file.create_processing_module("ecephys", "")
    ids = {"first": 864691135000000001, "second": 10}
    for (name, unit), times in zip(ids.items(), SPIKES.values(), strict=True):
        units = Units(name=name)
        units.add_unit(id=unit, spike_times=times)
        module.add(units)
    return file


def ragged() -> NWBFile:
    """Trials whose ragged columns have as many entries as rows, or are ragged twice."""
    file = empty("ragged")
    add_units(file)
    hand = add_hand(file)
    columns = {
        "cues": (1, [[], ["L", "R"]]),
        "go": (1, [[], [1.1]]),
        "path": (2, [[[1, 2], [3]], [[1], [2, 3]]]),
        "success": (False, [True, False]),
        "success_index": (False, [2, 2]),
    }
    for name, (index, _) in columns.items():
        file.add_trial_column(name, "", index=index)
    for row, (trial, start, stop, _) in enumerate(TRIALS):
        cells = {name: column[row] for name, (_, column) in columns.items()}
        file.add_trial(id=trial, start_time=start, stop_time=stop, timeseries=[hand], **cells)
    return file


def axes() -> NWBFile:
    """A series for each axis on clocks of their own, beside a heading and two LEDs."""
    file = empty("axes")
    add_units(file)
    add_trials(file)
    later = np.arange(1, 40) * 0.035
    x = SpatialSeries(name="x", data=POSITIONS[:, 0], timestamps=TIMES)
    y = SpatialSeries(name="y", data=5 - 50 * later, timestamps=later)
    file.add_acquisition(BehavioralTimeSeries([x, y], name="finger"))
    heading = SpatialSeries(name="rz", data=TIMES, timestamps=x)
    file.add_acquisition(CompassDirection(heading))
    # Its `rate` is the interval, as in FALCON's H1.
    leds = np.column_stack([-POSITIONS, POSITIONS]).astype("f4")
    file.add_acquisition(
        TimeSeries(name="leds", data=leds, unit="cm", starting_time=0.02, rate=0.02)
    )
    return file


def milliseconds() -> NWBFile:
    """Every time is in milliseconds, and the position is from ndx-pose."""
    file = empty("milliseconds")
    for unit, times in SPIKES.items():
        observed = [[0.0, 1200.0 if unit == 10 else 1400.0]]
        file.add_unit(id=unit, spike_times=np.multiply(times, 1e3), obs_intervals=observed)
    add_trials(file, ticks=1000)
    file.add_invalid_time_interval(start_time=110.0, stop_time=120.0)
    nose = PoseEstimationSeries(
        name="nose",
        data=POSITIONS,
        timestamps=TIMES * 1e3,
        confidence=np.where(abs(TIMES - 1.15) < 0.02, 0.1, 0.99),
        reference_frame="corner",
    )
    file.add_acquisition(nose)
    return file


def counted() -> NWBFile:
    """A time series of counts, and no table of units."""
    file = empty("counted")
    add_hand(file)
    add_trials(file)
    for name, data in [("binned_spikes", COUNTS.T), ("spike_rates", COUNTS.T / 3)]:
        starts = np.arange(14) / 10
        file.add_acquisition(TimeSeries(name=name, data=data, unit="", timestamps=starts))
    return file


def binned() -> NWBFile:
    """Counts from ndx-binned-spikes, for two of three units that have no spike times."""
    file = empty("binned")
    add_hand(file)
    add_trials(file)
    for unit in [10, 5, 3]:
        file.add_unit(id=unit)
    region = DynamicTableRegion(name="units_region", data=[2, 0], description="", table=file.units)
    counts = BinnedSpikes(
        data=COUNTS[:, 1:],
        bin_width_in_ms=100.0,
        start_time_in_ms=100.0,
        units_region=region,
    )
    file.create_processing_module("ecephys", "").add(counts)
    return file


def main() -> None:
    samples = Path(__file__).parents[1] / "samples" / "nwb"
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else samples
    folder.mkdir(exist_ok=True)
    for layout in (curated, sortings, ragged, axes, milliseconds, counted, binned):
        with NWBHDF5IO(folder / f"{layout.__name__}.nwb", "w") as writer:
            # A copy of the schema would be most of the file.
            writer.write(layout(), cache_spec=False)


if __name__ == "__main__":
    main()

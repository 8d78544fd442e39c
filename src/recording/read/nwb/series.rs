//! A time series: its values in their unit, and its times in seconds.

use super::{in_seconds, ticks_a_second};
use crate::error::{Result, require};
use crate::recording::read::clock::tidy;
use crate::recording::read::hdf5::{Array, Node};
use crate::recording::read::reading::{Reading, Times};
use crate::recording::read::track::check_frames;

/// The type that ndx-binned-spikes gives to a matrix of counts.
pub const BINNED_SPIKES: &str = "BinnedSpikes";

pub struct TimeSeries {
    pub node: Node,
    /// Its type, such as `SpatialSeries`.
    pub kind: String,
    /// Whether it is of gaze or heading.
    pub is_direction: bool,
}

impl AsRef<Node> for TimeSeries {
    fn as_ref(&self) -> &Node {
        &self.node
    }
}

impl TimeSeries {
    pub fn is_one(node: &Node, kind: &str) -> bool {
        node.has("data")
            && (node.has("timestamps") || node.has("starting_time") || kind == BINNED_SPIKES)
    }

    /// The path of the group that holds it, and its name.
    pub fn group_and_name(&self) -> (&str, &str) {
        self.node.path.rsplit_once('/').unwrap_or(("", &self.node.path))
    }

    pub fn data(&self) -> Result<Array> {
        self.node.array("data")
    }

    /// The time of each row of its data.
    pub fn times(&self, reading: &Reading, whose: Times) -> Result<Vec<f64>> {
        let samples = self.data()?.rows();
        let frame_rate = reading.keys.frame_rate.filter(|_| matches!(whose, Times::Positions));
        if !self.node.has("timestamps") {
            return self.even_times(reading, samples, frame_rate);
        }
        let stamps = self.node.array("timestamps")?;
        require!(
            stamps.entries() == samples,
            self.node.place(),
            "has {} timestamps for {samples} samples; write it again with one for each",
            stamps.entries()
        );
        let times = stamps.numbers()?;
        if frame_rate.is_some() {
            check_frames(&stamps.place, &times)?;
        }
        Ok(in_seconds(reading, whose, times))
    }

    fn even_times(
        &self,
        reading: &Reading,
        samples: usize,
        frame_rate: Option<f64>,
    ) -> Result<Vec<f64>> {
        let start = self.node.array("starting_time")?;
        let ticks = ticks_a_second(reading, Times::Others);
        let first = start.numbers()?.first().copied().unwrap_or(f64::NAN) / ticks.unwrap_or(1.0);
        let rate = match frame_rate {
            Some(rate) => {
                reading.uses(&["frame_rate"]);
                rate
            }
            None => rate_in_hertz(reading, &start, ticks)?,
        };
        Ok((0..samples).map(|sample| first + sample as f64 / rate).collect())
    }
}

/// A rate is meant to be in hertz, but a file in another unit of time may count samples by that unit.
fn rate_in_hertz(reading: &Reading, start: &Array, ticks: Option<f64>) -> Result<f64> {
    let rate = start.number("rate")?.unwrap_or(f64::NAN);
    require!(
        rate > 0.0 && rate.is_finite(),
        &start.place,
        "has the rate {rate}; write it again with one above 0"
    );
    if rate > 1.0 {
        return Ok(rate);
    }
    require!(
        ticks.is_some(),
        &start.place,
        "has the rate {rate}, which is too slow for hertz; give `frame_rate = {}` if it is the interval \
         between positions, or `time_unit` as \"ms\" for a file in milliseconds, or \"s\" if it is right",
        tidy(rate.recip())
    );
    let hertz = rate * ticks.unwrap_or(1.0);
    if hertz != rate {
        reading
            .note(format!("Took the rate {rate} to be by the unit of time: {} Hz.", tidy(hertz)));
    }
    Ok(hertz)
}

/// What turns a stored number into a value.
pub fn conversion(data: &Array) -> Result<impl Fn(f64) -> f64 + use<>> {
    let factor = data.number("conversion")?.unwrap_or(1.0);
    let offset = data.number("offset")?.unwrap_or(0.0);
    require!(
        factor.is_normal() && offset.is_finite(),
        &data.place,
        "has the conversion {factor} and the offset {offset}; write it again with usable ones"
    );
    Ok(move |stored| stored * factor + offset)
}

//! The samples of one or more series of position, and how they become one track.

use super::series::{TimeSeries, conversion};
use super::ticks_a_second;
use crate::error::{Result, require};
use crate::recording::read::likelihood::Likelihoods;
use crate::recording::read::limits;
use crate::recording::read::memory::check_memory;
use crate::recording::read::reading::{Reading, Times};
use crate::recording::read::track::{Track, longest_step};

/// NWB is meant to be in seconds, so tracking up to this slow is believed, with a warning.
const SLOWEST_STEP: f64 = 4.0;

/// Some columns of one series.
pub struct SeriesColumns {
    place: String,
    times: Vec<f64>,
    axes: usize,
    /// One sample's coordinates after another's.
    values: Vec<f64>,
}

impl SeriesColumns {
    pub fn read(reading: &Reading, series: &TimeSeries, columns: &[usize]) -> Result<Self> {
        /// The numbers that are held for each sample while a track of three axes is put together.
        const WORKING_NUMBERS: usize = 12;
        let data = series.data()?;
        let axes = columns.len();
        require!(
            (1..axes).all(|axis| !columns[..axis].contains(&columns[axis])),
            "position_columns",
            "names a column twice; name each once"
        );
        limits::check_samples(&data.place, data.rows().saturating_mul(axes))?;
        check_memory(&data.place, data.rows() * WORKING_NUMBERS * size_of::<f64>())?;
        let times = series.times(reading, Times::Positions)?;
        let convert = conversion(&data)?;
        let values = data.gather(times.len() * axes, |row, column, stored| {
            let axis = columns.iter().position(|&own| own == column)?;
            Some((row * axes + axis, convert(stored)))
        })?;
        let mut samples = Self { place: series.node.place(), times, axes, values };
        if series.node.has("confidence") {
            samples.heed_confidence(reading, series)?;
        }
        Ok(samples)
    }

    /// ndx-pose keeps the tracker's likelihood of each position.
    fn heed_confidence(&mut self, reading: &Reading, series: &TimeSeries) -> Result<()> {
        let array = series.node.array("confidence")?;
        let samples = self.times.len();
        if array.entries() != samples {
            return Ok(());
        }
        let mut likelihoods = Likelihoods::new(reading);
        let positions = self.values.chunks_mut(self.axes);
        for (confidence, position) in array.numbers()?.into_iter().zip(positions) {
            if !likelihoods.is_enough(confidence) {
                position.fill(f64::NAN);
            }
        }
        likelihoods.report(reading, "confidence", samples);
        Ok(())
    }

    fn to_track(&self, reading: &Reading) -> Result<Track> {
        let has_unit = ticks_a_second(reading, Times::Positions).is_some();
        let place = |at: usize| format!("{}, sample {}", self.place, at + 1);
        Track::new(
            reading,
            &self.times,
            &self.values,
            self.axes,
            longest_step(has_unit).max(SLOWEST_STEP),
            place,
        )
    }

    /// Interpolates at other times of the same clock. A lost position must not be blended with a true one.
    fn resample(&mut self, reading: &Reading, times: &[f64]) -> Result<()> {
        let marks =
            reading.keys.lost_position.as_ref().map_or(&[][..], |point| point.coordinates());
        for value in self.values.iter_mut().filter(|own| marks.contains(own)) {
            *value = f64::NAN;
        }
        let track = self.to_track(reading)?;
        let offset = reading.keys.position_time_offset.unwrap_or(0.0);
        self.values = times.iter().flat_map(|time| track.at(time + offset)).collect();
        self.times = times.to_vec();
        Ok(())
    }
}

/// Puts the parts side by side, at the times of the one that has most samples.
pub fn join(reading: &Reading, mut parts: Vec<SeriesColumns>) -> Result<Track> {
    if let [only] = &parts[..] {
        return only.to_track(reading);
    }
    let longest = parts.iter().rev().max_by_key(|part| part.times.len()).expect("there is an axis");
    let place = longest.place.clone();
    let times = longest.times.clone();
    // By their bits, so that a missing time equals another.
    let bits: fn(&[f64]) -> &[u64] = bytemuck::cast_slice;
    for part in parts.iter_mut().filter(|part| bits(&part.times) != bits(&times)) {
        part.resample(reading, &times)?;
        reading.note(format!("Interpolated {} at the times of another axis.", part.place));
    }
    let coordinates =
        |at: usize| parts.iter().flat_map(move |part| &part.values[at * part.axes..][..part.axes]);
    let values = (0..times.len()).flat_map(coordinates).copied().collect();
    let axes = parts.iter().map(|part| part.axes).sum();
    SeriesColumns { place, times, axes, values }.to_track(reading)
}

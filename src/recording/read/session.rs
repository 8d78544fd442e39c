//! Spike times, positions and trials on one clock, and how they are cut into bins.

use super::bins::Binning;
use super::clock::{slack, tidy};
use super::memory::{BIN_BYTES, check_memory};
use super::own_bins::OwnBins;
use super::periods::{Period, put_in_order, within_time_span};
use super::reading::Reading;
use super::rows::WHOLE;
use super::span::Span;
use super::spike_train::SpikeTrain;
use super::track::Track;
use super::{limits, selection};
use crate::error::{Error, Result, require};
use crate::input::{counted, listed};
use crate::recording::binned::{Recording, Trial};
use crate::recording::overview::Overview;

/// The paper's, in seconds.
const DEFAULT_WIDTH: f64 = 0.03;

#[derive(Default)]
pub struct Session {
    pub units: Vec<SpikeTrain>,
    /// The file's own bins, if it has counts rather than spike times.
    pub own_bins: Option<OwnBins>,
    /// Only a fit to movement needs it.
    pub track: Option<Track>,
    pub trials: Option<Vec<Period>>,
    /// When nothing that was recorded may be used.
    pub invalid: Vec<Span>,
}

impl Session {
    pub fn bin(mut self, reading: &Reading) -> Result<Recording> {
        let file = reading.file();
        selection::choose_units(reading, &mut self.units)?;
        if self.trials.is_some() {
            reading.uses(&["trials_where"]);
        }
        reading.uses(&["time_span"]);
        reading.refuse_idle_keys()?;
        for unit in &mut self.units {
            unit.spikes.sort_unstable_by(f64::total_cmp);
        }
        let spikes = self.span_of_spikes(&file)?;
        if !reading.needs_position && reading.keys.positions.is_none() {
            self.drop_track_on_another_clock(reading, spikes);
        }
        self.compare_clocks(reading, spikes)?;

        let own = self.own_bins.as_ref();
        let width = reading.keys.bin_width.or(own.map(|own| own.width)).unwrap_or(DEFAULT_WIDTH);
        let binning = Binning { width, own };
        let continuous = self.trials.is_none();
        let periods = match self.trials.take() {
            Some(trials) => {
                let mut trials = put_in_order(reading, trials, &binning)?;
                selection::choose_trials(reading, &mut trials)?;
                trials
            }
            None => vec![self.whole(reading, spikes, width)],
        };
        let periods = within_time_span(reading, periods, &binning)?;
        let bins = periods.iter().map(|period| binning.count(period.span));
        let bins = bins.fold(0, usize::saturating_add);
        require!(
            bins > 0,
            &file,
            "has no trial as long as a bin of {width} s; check the times, their unit and `bin_width`"
        );
        limits::check_size(&file, bins, self.units.len())?;
        // Decoding holds the counts again, as doubles.
        let count_bytes = if reading.model.is_some() { 12 } else { 4 };
        check_memory(&file, bins * (count_bytes * self.units.len() + BIN_BYTES))?;
        if !reading.needs_position {
            self.track = None;
        }
        if let Some(track) = &mut self.track {
            track.check(reading, periods.iter().map(|period| period.span))?;
        }
        let trials: Vec<Trial> =
            periods.into_iter().map(|period| self.cut(period, &binning)).collect();

        let units: Vec<String> = self.units.iter().map(|unit| unit.name.clone()).collect();
        reading.note(format!("Read {}: {}.", counted(units.len(), "unit"), listed(&units)));
        self.describe_bins(reading, width);
        self.report_missing(reading, &trials)?;
        Ok(Recording {
            bin_width: width,
            units,
            axes: self.axes(),
            trials,
            continuous,
            overview: self.overview(width),
            ..Recording::default()
        })
    }

    fn overview(&self, width: f64) -> Option<Overview> {
        let track = self.track.as_ref()?;
        let spikes: Vec<&[f64]> = self.units.iter().map(|unit| &unit.spikes[..]).collect();
        Some(Overview::of_spikes(&track.times, &track.values, &spikes, width))
    }

    fn axes(&self) -> usize {
        self.track.as_ref().map_or(0, |track| track.axes)
    }

    fn span_of_spikes(&self, file: &str) -> Result<Span> {
        let ends = self.units.iter().flat_map(|unit| [unit.spikes.first(), unit.spikes.last()]);
        let (first, last) = ends
            .flatten()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), &time| (a.min(time), b.max(time)));
        require!(first <= last, file, "has no spike times; give a file with sorted spikes");
        Ok([first, last])
    }

    /// A file's own tracking is no reason to refuse it, where no position is needed.
    fn drop_track_on_another_clock(&mut self, reading: &Reading, spikes: Span) {
        if let Some(track) = self.track.take_if(|track| !share_a_clock(spikes, track.span())) {
            reading.warn(format!(
                "Passed over the tracking, as there are {}. If the spikes are not in seconds, give `sample_rate`; \
                 for the bins of a fit, give its `position_time_offset`.",
                describe_spans(spikes, track.span())
            ));
        }
    }

    /// Spikes and positions on different clocks would give a recording that looks right and is not.
    fn compare_clocks(&self, reading: &Reading, [first, last]: Span) -> Result<()> {
        let trials = self.trials.iter().flatten().map(|trial| trial.span);
        let [start, stop] =
            trials.fold([f64::NAN; 2], |all, own| [all[0].min(own[0]), all[1].max(own[1])]);
        // Where there are positions, the trials are compared with those.
        if self.track.is_none() && (stop < first || last < start) {
            let [first, last, start, stop] = [first, last, start, stop].map(tidy);
            let message = format!(
                "has spikes from {first} to {last} s, and trials from {start} to {stop} s; put them on one clock"
            );
            return Err(Error::invalid(reading.file(), message));
        }
        let Some([start, stop]) = self.track.as_ref().map(Track::span) else { return Ok(()) };
        let ratio = (last - first) / (stop - start);
        let spans = describe_spans([first, last], [start, stop]);
        require!(
            share_a_clock([first, last], [start, stop]),
            reading.file(),
            "has {spans}; put them on one clock, with `sample_rate` for spike times in samples or \
             milliseconds (1000), or `position_time_offset` for tracking that starts from 0"
        );
        if ratio > 20.0 {
            reading.warn(format!(
                "There are {spans}. If the spike times are not in the positions' unit, give theirs with `sample_rate`."
            ));
        } else if reading.is_given("frame_rate") && ratio > 1.15 && reading.keys.time_span.is_none()
        {
            reading.warn(format!(
                "There are {spans}. If the video lasts as long as the spikes, `frame_rate` is too high; \
                 if not, say when it runs with `position_time_offset` and `time_span`."
            ));
        }
        Ok(())
    }

    /// A continuous recording lasts as long as its tracking, so that a fit and its decoding share their
    /// bins. Without tracking, it is the multiples of the width that hold all the spikes.
    fn whole(&self, reading: &Reading, [first, last]: Span, width: f64) -> Period {
        let edge = |time: f64| ((time + slack(time)) / width).floor() * width;
        let tracked = self.track.as_ref().map(Track::span);
        let is_asked = !reading.needs_position && reading.keys.time_span.is_some();
        let span = match (tracked, &self.own_bins) {
            (Some(span), _) if !is_asked => span,
            (_, Some(own)) => own.span(),
            _ => [edge(first), edge(last) + width],
        };
        if !reading.needs_position && (first < span[0] - 1.0 || span[1] + 1.0 < last) {
            let [start, stop, first, last] = [span[0], span[1], first, last].map(tidy);
            let verb = if reading.model.is_some() { "Decoded" } else { "Took" };
            reading.note(format!(
                "{verb} the span of the tracking, {start} to {stop} s, but the spikes go from {first} to {last} s; \
                 `time_span = [-inf, inf]` takes them all."
            ));
        }
        Period { name: WHOLE.to_owned(), span, ..Period::default() }
    }

    fn cut(&self, period: Period, binning: &Binning) -> Trial {
        let bins = binning.cut(period.span);
        let units = self.units.len();
        let axes = self.axes();
        let tracks = self.track.iter();
        let mut positions: Vec<f64> =
            tracks.flat_map(|track| bins.middles().flat_map(|time| track.at(time))).collect();

        let mut thresholds = bins.thresholds();
        let start = thresholds.next().expect("a trial has a start");
        let mut uncounted: Vec<&[f64]> = (self.units.iter())
            .map(|unit| &unit.spikes[unit.spikes.partition_point(|&time| time < start)..])
            .collect();
        let mut counts = Vec::with_capacity(bins.starts().len() * units);
        for end in thresholds {
            counts.extend(uncounted.iter_mut().map(|spikes| {
                let count = spikes.iter().take_while(|&&time| time < end).count();
                *spikes = &spikes[count..];
                count as f32
            }));
        }

        for (column, unit) in self.units.iter().enumerate() {
            for bin in bins.near(&unit.unobserved).iter().flat_map(|&span| bins.touched(span)) {
                counts[bin * units + column] = f32::NAN;
            }
        }
        let gaps = self.own_bins.iter().flat_map(|own| bins.near(&own.gaps));
        for bin in self.invalid.iter().chain(gaps).flat_map(|&span| bins.touched(span)) {
            counts[bin * units..][..units].fill(f32::NAN);
            positions[bin * axes..][..axes].fill(f64::NAN);
        }
        // To the nanosecond, so that 1.25 + 0.03 is written 1.28.
        let times = bins.starts().iter().map(|time| (time * 1e9).round() / 1e9).collect();
        Trial {
            name: period.name,
            target: period.target,
            times,
            positions,
            counts,
            inputs: Vec::new(),
        }
    }

    fn describe_bins(&self, reading: &Reading, width: f64) {
        let bins = match &self.own_bins {
            Some(own) if own.merged_into(width) > 1 => format!(
                "Summed the file's bins of {} s, whose times are taken as their starts, into bins of {width} s (`bin_width`).",
                own.width
            ),
            Some(_) => {
                format!("Kept the file's bins of {width} s, whose times are taken as their starts.")
            }
            None => format!("Binned the spikes at {width} s (`bin_width`)."),
        };
        let rule = if self.track.is_some() {
            "A bin holds its start and not its end, and its position is that at its middle."
        } else {
            "A bin holds its start, which is its `time`, and not its end."
        };
        reading.note(format!("{bins} {rule}"));
    }

    fn report_missing(&self, reading: &Reading, trials: &[Trial]) -> Result<()> {
        if let Some(track) = &self.track {
            let positions = || trials.iter().flat_map(|trial| trial.positions.chunks(track.axes));
            let bins = positions().count();
            let untracked =
                positions().filter(|bin| bin.iter().any(|value| value.is_nan())).count();
            let [start, stop] = track.span().map(tidy);
            require!(
                untracked < bins,
                reading.file(),
                "has no bin with a position, of those sampled from {start} to {stop} s; \
                 put the trials on the same clock and in the same unit, and check `max_gap`"
            );
            if untracked > 0 {
                reading.note(format!(
                    "The position is missing in {untracked} of {bins} bins. \
                     Gaps over {} s (`max_gap`) are not interpolated.",
                    tidy(track.max_gap)
                ));
            }
        }
        let unobserved =
            trials.iter().flat_map(|trial| &trial.counts).filter(|n| n.is_nan()).count();
        if unobserved > 0 {
            reading.note(format!(
                "Marked {} missing, where a unit was not observed or the time is invalid.",
                counted(unobserved, "count")
            ));
        }
        Ok(())
    }
}

fn share_a_clock([first, last]: Span, [start, stop]: Span) -> bool {
    first <= stop && start <= last && (last - first) / (stop - start) < 500.0
}

fn describe_spans(spikes: Span, positions: Span) -> String {
    // Six digits would not tell the ends of a session apart in Unix time.
    let shown = |time: f64| if time.abs() < 1e6 { tidy(time) } else { time.round() };
    let [[first, last], [start, stop]] = [spikes, positions].map(|span| span.map(shown));
    format!("spikes from {first} to {last} s, and positions from {start} to {stop} s")
}

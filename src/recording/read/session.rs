//! Spike times, positions and trials on one clock, and how they are cut into bins.

use std::collections::HashSet;

use super::clock::{slack, tidy};
use super::track::Track;
use super::{Source, limits, listed};
use crate::error::{Result, require};
use crate::input::counted;
use crate::recording::binned::{Recording, Trial};

/// The paper's, in seconds.
const DEFAULT_WIDTH: f64 = 0.03;
/// In median intervals of the track: one lost sample is bridged, and two are a gap.
const DEFAULT_MAX_GAP: f64 = 2.5;

/// A start and a stop, in seconds.
pub type Span = [f64; 2];

pub struct Session {
    pub units: Vec<SpikeTrain>,
    pub track: Track,
    pub trials: Option<Vec<Period>>,
    /// When nothing that was recorded may be used.
    pub invalid: Vec<Span>,
    pub notes: Vec<String>,
}

#[derive(Default)]
pub struct SpikeTrain {
    pub name: String,
    /// Finite, and in any order.
    pub spikes: Vec<f64>,
    /// When it was not being recorded.
    pub unobserved: Vec<Span>,
}

/// A trial before it is binned.
pub struct Period {
    pub name: String,
    pub target: Option<String>,
    /// NaN where it is missing.
    pub span: Span,
    /// Where it is in its file.
    pub place: String,
}

/// Bins of one width, each of which holds its start and not its end.
struct Bins {
    start: f64,
    width: f64,
    count: usize,
}

impl Bins {
    /// As many whole bins as fit.
    fn new([start, stop]: Span, width: f64) -> Self {
        Self { start, width, count: ((stop + slack(stop) - start) / width) as usize }
    }

    fn time(&self, bin: f64) -> f64 {
        self.start + bin * self.width
    }

    /// The earliest time that falls in a bin.
    fn edge(&self, bin: usize) -> f64 {
        let time = self.time(bin as f64);
        time - slack(time)
    }

    /// The bins that share more than an edge with any of the spans.
    fn touched(&self, spans: &[Span]) -> impl Iterator<Item = usize> {
        let slack = slack(self.start.abs() + self.count as f64 * self.width);
        let bin = move |time: f64| (time - self.start) / self.width;
        spans.iter().flat_map(move |&[start, stop]| {
            bin(start + slack) as usize..(bin(stop - slack).ceil() as usize).min(self.count)
        })
    }
}

impl Session {
    pub fn bin(mut self, source: &Source) -> Result<Recording> {
        let file = source.path.display().to_string();
        let width = source.bin_width.unwrap_or(DEFAULT_WIDTH);
        let max_gap = source.max_gap.unwrap_or(DEFAULT_MAX_GAP * self.track.interval);
        for unit in &mut self.units {
            unit.spikes.sort_unstable_by(f64::total_cmp);
        }
        self.compare_clocks(&file)?;
        let continuous = self.trials.is_none();
        let whole = Period {
            name: "1".to_owned(),
            target: None,
            span: self.track.span(),
            place: file.clone(),
        };
        let periods =
            put_in_order(self.trials.take().unwrap_or(vec![whole]), width, &mut self.notes)?;
        let bins = periods.iter().map(|period| Bins::new(period.span, width).count);
        let bins = bins.fold(0, usize::saturating_add);
        require!(
            bins > 0,
            &file,
            "has no trial as long as a bin of {width} s; check the trials' times and `bin_width`"
        );
        limits::check_size(&file, bins, self.units.len())?;
        let trials: Vec<Trial> =
            periods.into_iter().map(|period| self.cut(period, width, max_gap)).collect();

        let units: Vec<String> = self.units.iter().map(|unit| unit.name.clone()).collect();
        self.notes.push(format!("Read {}: {}.", counted(units.len(), "unit"), listed(&units)));
        self.notes.push(format!(
            "Binned the spikes at {width} s (`bin_width`). A bin holds its start and not its end, \
             and its position is that at its middle."
        ));
        self.report_missing(&file, &trials, max_gap)?;
        Ok(Recording {
            bin_width: width,
            units,
            axes: self.track.axes,
            trials,
            continuous,
            notes: self.notes,
            ..Recording::default()
        })
    }

    /// Spikes and positions on different clocks would give a recording that looks right and is not.
    fn compare_clocks(&mut self, file: &str) -> Result<()> {
        let ends = self.units.iter().flat_map(|unit| [unit.spikes.first(), unit.spikes.last()]);
        let (first, last) = ends
            .flatten()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), &time| (a.min(time), b.max(time)));
        require!(first <= last, file, "has no spike times; give a file with sorted spikes");
        let [start, stop] = self.track.span();
        let spans = format!(
            "spikes from {} to {} s, and positions from {} to {} s",
            tidy(first),
            tidy(last),
            tidy(start),
            tidy(stop)
        );
        require!(
            first <= stop && start <= last && last - first < 500.0 * (stop - start),
            file,
            "has {spans}; put them on one clock, and end a column's name with `_ms` if it is in milliseconds"
        );
        if last.min(stop) - first.max(start) < 0.5 * (stop - start) {
            self.notes.push(format!(
                "There are {spans}. Check that they share a clock: bins without spikes count as silent."
            ));
        }
        Ok(())
    }

    fn cut(&self, period: Period, width: f64, max_gap: f64) -> Trial {
        let (bins, units, axes) =
            (Bins::new(period.span, width), self.units.len(), self.track.axes);
        let middles = (0..bins.count).map(|bin| bins.time(bin as f64 + 0.5));
        let mut positions: Vec<f64> =
            middles.flat_map(|time| self.track.at(time, max_gap)).collect();

        let start = bins.edge(0);
        let mut uncounted: Vec<&[f64]> = (self.units.iter())
            .map(|unit| &unit.spikes[unit.spikes.partition_point(|&time| time < start)..])
            .collect();
        let mut counts = Vec::with_capacity(bins.count * units);
        for end in (1..=bins.count).map(|next| bins.edge(next)) {
            counts.extend(uncounted.iter_mut().map(|spikes| {
                let count = spikes.iter().take_while(|&&time| time < end).count();
                *spikes = &spikes[count..];
                count as f32
            }));
        }

        for (column, unit) in self.units.iter().enumerate() {
            for bin in bins.touched(&unit.unobserved) {
                counts[bin * units + column] = f32::NAN;
            }
        }
        for bin in bins.touched(&self.invalid) {
            counts[bin * units..][..units].fill(f32::NAN);
            positions[bin * axes..][..axes].fill(f64::NAN);
        }
        Trial { name: period.name, target: period.target, positions, counts }
    }

    fn report_missing(&mut self, file: &str, trials: &[Trial], max_gap: f64) -> Result<()> {
        let positions = || trials.iter().flat_map(|trial| trial.positions.chunks(self.track.axes));
        let bins = positions().count();
        let untracked = positions().filter(|bin| bin.iter().any(|value| value.is_nan())).count();
        let ([start, stop], max_gap) = (self.track.span().map(tidy), tidy(max_gap));
        require!(
            untracked < bins,
            file,
            "has no bin with a position, of those sampled from {start} to {stop} s; \
             put the trials on the same clock and in the same unit, and check `max_gap`"
        );
        if untracked > 0 {
            self.notes.push(format!(
                "The position is missing in {untracked} of {bins} bins. \
                 Gaps over {max_gap} s (`max_gap`) are not interpolated."
            ));
        }
        let unobserved =
            trials.iter().flat_map(|trial| &trial.counts).filter(|n| n.is_nan()).count();
        if unobserved > 0 {
            self.notes.push(format!(
                "Marked {} missing, where a unit was not observed or the time is invalid.",
                counted(unobserved, "count")
            ));
        }
        Ok(())
    }
}

/// Sorts the trials, and ends each where the next starts, so that no bin both trains and tests.
fn put_in_order(
    mut periods: Vec<Period>,
    width: f64,
    notes: &mut Vec<String>,
) -> Result<Vec<Period>> {
    let mut names = HashSet::new();
    for Period { name, span: [start, stop], place, .. } in &periods {
        require!(names.insert(name), place, "trial `{name}` comes twice; give each its own name");
        require!(
            stop.partial_cmp(start).is_none_or(std::cmp::Ordering::is_ge),
            place,
            "stops at {stop} s, before its start at {start} s; correct it"
        );
    }
    let mut left_out: Vec<Period> =
        periods.extract_if(.., |period| !period.span.iter().all(|time| time.is_finite())).collect();
    periods.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
    let mut shortened = Vec::new();
    for next in 1..periods.len() {
        let (start, earlier) = (periods[next].span[0], &mut periods[next - 1]);
        if earlier.span[1] > start + slack(start) {
            earlier.span[1] = start;
            shortened.push(earlier.name.clone());
        }
    }
    left_out.extend(periods.extract_if(.., |period| Bins::new(period.span, width).count == 0));
    if !shortened.is_empty() {
        notes.push(format!("Ended these trials where the next one starts: {}.", listed(shortened)));
    }
    if !left_out.is_empty() {
        let names = listed(left_out.iter().map(|period| &period.name));
        notes.push(format!(
            "Left out these trials, which lack a start, a stop or a whole bin: {names}."
        ));
    }
    Ok(periods)
}

//! Warns of counts that no population of neurons gives: long silences, and rates far from any neuron's.

use std::ops::Range;

use super::advice::{is_long, rounded, time_span};
use super::limits::as_count;
use super::reading::Reading;
use super::units::shared_divisor;
use crate::input::listed;
use crate::model::Model;
use crate::model::family::Family;
use crate::recording::binned::Recording;

/// The spikes that a silence must lack, at the recording's mean rate, at an end and in its midst. Real
/// firing is bursty: 31 place cells were silent for as long as 53 spikes take.
const LACKING_AT_AN_END: f64 = 50.0;
const LACKING_WITHIN: f64 = 200.0;
/// In spikes a second: the least for the busiest unit, and the most for the mean unit.
const SLOWEST: f64 = 0.1;
const FASTEST: f64 = 300.0;
/// A whole population is rarely so many times busier or quieter than it was.
const UNLIKE: f64 = 5.0;

/// A bin in which some unit was observed.
struct Bin {
    time: Option<f64>,
    spikes: f64,
}

/// So many of the units of the recording's times make a second.
pub fn warn_of_firing<Count: Copy + Into<f64>>(
    reading: &Reading,
    recording: &Recording<Count>,
    ticks_a_second: f64,
) {
    let units = recording.units.len();
    let mut bins = Vec::new();
    let mut spikes = vec![0.0; units];
    let mut seconds = vec![0.0; units];
    // How long each unit had been observed at its last spike.
    let mut active_seconds = vec![0.0; units];
    for trial in &recording.trials {
        for (at, counts) in trial.counts.chunks(units).enumerate() {
            let mut total = None;
            let counts = counts.iter().map(|&count| count.into());
            for (unit, count) in counts.enumerate().filter(|(_, count): &(_, f64)| !count.is_nan())
            {
                spikes[unit] += count;
                seconds[unit] += recording.bin_width;
                if count > 0.0 {
                    active_seconds[unit] = seconds[unit];
                }
                *total.get_or_insert(0.0) += count;
            }
            let time = trial.times.get(at).map(|time| time / ticks_a_second);
            bins.extend(total.map(|spikes| Bin { time, spikes }));
        }
    }
    let rates: Vec<f64> =
        spikes.iter().zip(&seconds).map(|(spikes, seconds)| spikes / seconds).collect();
    let is_enough = spikes.iter().sum::<f64>() >= LACKING_AT_AN_END
        || bins.len() as f64 * recording.bin_width * SLOWEST >= LACKING_AT_AN_END;
    if !is_enough || warn_of_rates(reading, &rates) {
        return;
    }
    warn_of_silences(reading, &bins, recording.bin_width);
    // One probe's file may end before another's.
    let ends_early = |&unit: &usize| {
        let silent = seconds[unit] - active_seconds[unit];
        silent >= 0.25 * seconds[unit]
            && spikes[unit] / active_seconds[unit] * silent >= LACKING_WITHIN
    };
    let ended: Vec<&String> =
        (0..units).filter(ends_early).map(|unit| &recording.units[unit]).collect();
    let others_go_on = bins.iter().rev().take(bins.len() / 10).any(|bin| bin.spikes > 0.0);
    if others_go_on && 4 * ended.len() >= units {
        reading.warn(format!(
            "{} of the {units} units never fire in the last quarter or more, which counts as silence: {}. \
             If they were lost, leave them out with `ignore_units`, or that time with `time_span`.",
            ended.len(),
            listed(ended)
        ));
    }
}

/// The units fire about as they did for the model's fit, unless the clocks differ or the file is another's.
pub fn warn_of_unexpected_rate(reading: &Reading, recording: &Recording<f64>, model: &Model) {
    let Some(population) =
        model.observation.population().filter(|own| own.family == Family::Poisson)
    else {
        return;
    };
    let mut log_means = population.intercepts.clone();
    population.write_predictors(&model.initial.mean, &mut log_means);
    let means: Vec<f64> = log_means.iter().copied().map(libm::exp).collect();
    let counts = recording.trials.iter().flat_map(|trial| &trial.counts).zip(means.iter().cycle());
    let [found, expected] = counts
        .filter(|(count, _)| !count.is_nan())
        .fold([0.0; 2], |[found, expected], (count, mean)| [found + count, expected + mean]);
    if found.max(expected) >= LACKING_AT_AN_END
        && found.max(expected) > UNLIKE * found.min(expected)
    {
        reading.warn(format!(
            "The bins hold {found} spikes, where the model expects about {expected:.0} at its initial state. \
             Check that these are its units, and that the times, with any trials', are on one clock and in the right unit."
        ));
    }
}

/// A fit refuses such counts, but a model may be run on whatever its family allows.
pub fn warn_of_whole_rates(reading: &Reading, recording: &Recording<f64>) {
    let counts = recording.trials.iter().flat_map(|trial| &trial.counts);
    if let Some(divisor) = shared_divisor(counts.filter_map(|&count| as_count(count))) {
        reading.warn(format!(
            "Every count is a multiple of {divisor}, so these look like rates; give the spikes in each bin."
        ));
    }
}

/// Tells whether it warned.
fn warn_of_rates(reading: &Reading, rates: &[f64]) -> bool {
    let known = || rates.iter().copied().filter(|rate| !rate.is_nan());
    let busiest = known().fold(0.0, f64::max);
    let mean = known().sum::<f64>() / known().count() as f64;
    let finding = if busiest < SLOWEST {
        format!("No unit fires more than {} times a second", rounded(busiest))
    } else if mean > FASTEST {
        format!("The units fire {mean:.0} times a second on average")
    } else {
        return false;
    };
    reading.warn(format!(
        "{finding}, so the times may be in another unit; check `time_unit`, `clock_rate`, `sample_rate` and `bin_width`."
    ));
    true
}

fn warn_of_silences(reading: &Reading, bins: &[Bin], width: f64) {
    let mean = bins.iter().map(|bin| bin.spikes).sum::<f64>() / bins.len() as f64;
    let mut silences: Vec<Range<usize>> = Vec::new();
    let mut start = 0;
    for run in bins.chunk_by(|a, b| a.spikes == 0.0 && b.spikes == 0.0) {
        let own = start..start + run.len();
        start = own.end;
        let is_at_an_end = own.start == 0 || own.end == bins.len();
        let lacking = if is_at_an_end { LACKING_AT_AN_END } else { LACKING_WITHIN };
        if run[0].spikes == 0.0
            && mean * run.len() as f64 >= lacking
            && is_long(run.len() as f64 * width, bins.len() as f64 * width)
        {
            silences.push(own);
        }
    }
    let leading = silences.first().filter(|run| run.start == 0).cloned();
    let trailing = silences.last().filter(|run| run.end == bins.len()).cloned();
    let has_one_clock = bins[0].time.is_some() && bins.iter().map(|bin| bin.time).is_sorted();
    let time = |at: usize| bins[at].time.unwrap_or_default();
    let share = |run: &Range<usize>| rounded(100.0 * run.len() as f64 / bins.len() as f64).ceil();
    let by_rows = "leave those rows out, or write NA in them";

    let ends = [("first", &leading), ("last", &trailing)];
    let ends: Vec<String> = ends
        .iter()
        .filter_map(|(end, run)| Some(format!("the {end} {}%", share(run.as_ref()?))))
        .collect();
    if !ends.is_empty() {
        let first = leading.as_ref().map_or(0, |run| run.end);
        let last = trailing.as_ref().map_or(bins.len(), |run| run.start) - 1;
        let of_clocks = if reading.keys.positions.is_some() {
            "; if they were, the tracking needs `position_time_offset`, or another rate"
        } else {
            ""
        };
        let mend = format!(
            "leave them out with {}{of_clocks}",
            time_span(reading, [time(first), time(last) + width])
        );
        reading.warn(format!(
            "No unit fires in {} of the bins, which count as silence. If no spikes were recorded then, {}.",
            ends.join(" and "),
            if has_one_clock { &mend } else { by_rows }
        ));
    }
    silences.retain(|run| run.start > 0 && run.end < bins.len());
    if let Some(longest) = silences.iter().max_by_key(|run| run.len()) {
        let (when, mend) = if has_one_clock {
            let [start, stop] = [time(longest.start), time(longest.end - 1) + width].map(rounded);
            (
                format!("from {start} to {stop} s"),
                "use one side with `time_span`, or cut it out with trials",
            )
        } else {
            (format!("in bins {} to {}", longest.start + 1, longest.end), by_rows)
        };
        let others = match silences.len() - 1 {
            0 => String::new(),
            others => format!(", nor in {others} more such stretches"),
        };
        reading.warn(format!(
            "No unit fires {when}{others}, which counts as silence. If the recording was paused, {mend}."
        ));
    }
}

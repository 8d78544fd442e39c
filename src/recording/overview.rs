//! A whole session in a few hundred cells of time: its tracking, its rates, and what it was used for.

use std::ops::Range;

use ndarray::{Array2, s};

use super::binned::{Recording, Trial, is_known, pieces};

const MAX_CELLS: usize = 600;
/// More units than this share their rows.
const MAX_UNIT_ROWS: usize = 40;
/// A row of units has fewer spikes than all have, so its rates are over so many cells.
const CELLS_A_UNIT_RATE: usize = 5;
/// A cell spans at least so many intervals of the tracking, so that only a gap leaves it empty.
const SAMPLES_A_CELL: f64 = 2.5;

pub const POSITION: &str = "position";
pub const RATE: &str = "rate";
pub const UNIT_RATE: &str = "unit_rate";
pub const SHARE: &str = "share";

/// What became of a moment of the session.
#[derive(Clone, Copy)]
pub enum Use {
    Training,
    Test,
    NoPosition,
    LeftOut,
}

impl Use {
    pub const NAMES: [&str; 4] = ["training", "test", "no_position", "left_out"];
}

#[derive(Clone, Debug, Default)]
pub struct Overview {
    /// Whether the trials' times restart or are absent, so that each is put after the one before.
    pub end_to_end: bool,
    /// In seconds.
    span: [f64; 2],
    cell_width: f64,
    bin_width: f64,
    units: usize,
    /// Each of these arrays has a column for each cell. Here a row is an axis.
    positions: Array2<Spread>,
    /// A row is for some neighbouring units.
    spikes: Array2<f64>,
    /// The seconds in which those were counted, summed over the units.
    counted: Array2<f64>,
    /// The seconds of each [`Use`]. Those that are in no trial are not among them.
    used: Array2<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Spread {
    samples: usize,
    mean: f64,
    extremes: Option<[f64; 2]>,
}

impl Spread {
    fn add(&mut self, value: f64) {
        let [least, greatest] = self.extremes.unwrap_or([value; 2]);
        self.extremes = Some([least.min(value), greatest.max(value)]);
        self.samples += 1;
        self.mean += (value - self.mean) / self.samples as f64;
    }
}

/// One quantity over one stretch of time.
pub struct Entry {
    pub quantity: &'static str,
    pub name: String,
    pub span: [f64; 2],
    pub value: Option<f64>,
    pub extremes: Option<[f64; 2]>,
}

impl Overview {
    /// A cell is a whole number of bins, and at least the `shortest`.
    fn empty(span: [f64; 2], bin_width: f64, shortest: f64, axes: usize, units: usize) -> Self {
        let length = span[1] - span[0];
        let cell_width = ((length / MAX_CELLS as f64).max(shortest) / bin_width).ceil() * bin_width;
        // The last cell takes in a small remainder, whose own rate would be mostly noise.
        let cells = ((length / cell_width).round() as usize).clamp(1, MAX_CELLS);
        let unit_rows = units.min(MAX_UNIT_ROWS);
        Self {
            end_to_end: false,
            span,
            cell_width,
            bin_width,
            units,
            positions: Array2::default((axes, cells)),
            spikes: Array2::zeros((unit_rows, cells)),
            counted: Array2::zeros((unit_rows, cells)),
            used: Array2::zeros((Use::NAMES.len(), cells)),
        }
    }

    /// From all the tracking, whose `times` rise, and each unit's sorted spikes. Those may reach beyond
    /// the tracking by its own length, so that a stray one cannot squeeze it out of sight.
    pub fn of_spikes(times: &[f64], positions: &[f64], units: &[&[f64]], bin_width: f64) -> Self {
        let [start, stop] = [times[0], times[times.len() - 1]];
        let length = stop - start;
        let first = units.iter().filter_map(|spikes| spikes.first()).fold(start, |a, &b| a.min(b));
        let last = units.iter().filter_map(|spikes| spikes.last()).fold(stop, |a, &b| a.max(b));
        let span = [first.max(start - length), last.min(stop + length)];
        let axes = positions.len() / times.len();
        let shortest = SAMPLES_A_CELL * length / times.len() as f64;
        let mut overview = Self::empty(span, bin_width, shortest, axes, units.len());

        for (&time, position) in times.iter().zip(positions.chunks(axes)) {
            overview.add_position(time, position);
        }
        for (unit, spikes) in units.iter().enumerate() {
            let row = overview.row_of(unit);
            for cell in 0..overview.cells() {
                let [from, to] = overview.span_of(cell..cell + 1);
                let before = |edge: f64| spikes.partition_point(|&time| time < edge);
                overview.spikes[[row, cell]] += before(to).saturating_sub(before(from)) as f64;
                overview.counted[[row, cell]] += to - from;
            }
        }
        overview
    }

    /// From the bins themselves, which are first given times on one clock.
    pub fn of_bins(recording: &mut Recording) -> Self {
        let end_to_end = put_on_one_clock(recording);
        let Recording { trials, bin_width, axes, units, .. } = &*recording;
        let times = || trials.iter().flat_map(|trial| &trial.times).copied();
        let start = times().fold(f64::INFINITY, f64::min);
        let stop = times().fold(start, f64::max) + bin_width;
        let mut overview = Self::empty([start, stop], *bin_width, *bin_width, *axes, units.len());
        let rows: Vec<usize> = (0..units.len()).map(|unit| overview.row_of(unit)).collect();

        for trial in trials {
            let bins = trial.positions.chunks(*axes).zip(trial.counts.chunks(units.len()));
            for (time, (position, counts)) in trial.times.iter().zip(bins) {
                let middle = time + bin_width / 2.0;
                overview.add_position(middle, position);
                let cell = overview.cell_at(middle);
                for (&row, &count) in rows.iter().zip(counts).filter(|(_, count)| !count.is_nan()) {
                    overview.spikes[[row, cell]] += f64::from(count);
                    overview.counted[[row, cell]] += bin_width;
                }
            }
        }
        Self { end_to_end, ..overview }
    }

    /// Records what the bins of some trials are for, unless they have no position.
    pub fn mark(&mut self, trials: &[Trial], purpose: Use) {
        let axes = self.positions.nrows();
        for trial in trials {
            for (&start, position) in trial.times.iter().zip(trial.positions.chunks(axes)) {
                let row = if is_known(position) { purpose } else { Use::NoPosition } as usize;
                let stop = start + self.bin_width;
                for cell in self.cell_at(start)..=self.cell_at(stop) {
                    let [from, to] = self.span_of(cell..cell + 1);
                    self.used[[row, cell]] += (to.min(stop) - from.max(start)).max(0.0);
                }
            }
        }
    }

    fn add_position(&mut self, time: f64, position: &[f64]) {
        let cell = self.cell_at(time);
        for (axis, &value) in position.iter().enumerate().filter(|(_, value)| value.is_finite()) {
            self.positions[[axis, cell]].add(value);
        }
    }

    fn cells(&self) -> usize {
        self.used.ncols()
    }

    /// The nearest one, for a time outside them all.
    fn cell_at(&self, time: f64) -> usize {
        (((time - self.span[0]) / self.cell_width) as usize).min(self.cells() - 1)
    }

    fn span_of(&self, cells: Range<usize>) -> [f64; 2] {
        let edge = |cell: usize| self.span[0] + cell as f64 * self.cell_width;
        [edge(cells.start), if cells.end < self.cells() { edge(cells.end) } else { self.span[1] }]
    }

    fn row_of(&self, unit: usize) -> usize {
        unit * self.spikes.nrows() / self.units
    }

    /// In spikes a second, for the average unit.
    fn rate(&self, rows: Range<usize>, cells: Range<usize>) -> Option<f64> {
        let part = s![rows, cells];
        let seconds = self.counted.slice(part).sum();
        (seconds > 0.0).then(|| self.spikes.slice(part).sum() / seconds)
    }

    /// Of a cell's time. What is in no trial is left out too.
    fn share(&self, purpose: usize, cell: usize) -> f64 {
        let [from, to] = self.span_of(cell..cell + 1);
        let own = |purpose: usize| self.used[[purpose, cell]] / (to - from);
        let left_out = Use::LeftOut as usize;
        let share = if purpose == left_out {
            1.0 - (0..left_out).map(own).sum::<f64>()
        } else {
            own(purpose)
        };
        // Rounding can leave -0, which `abs` makes 0.
        ((1e4 * share).round() / 1e4).clamp(0.0, 1.0).abs()
    }

    /// Each series in order of time, one after another.
    pub fn entries(&self, unit_names: &[String]) -> Vec<Entry> {
        let entry = |quantity, name: &str, cells, value| Entry {
            quantity,
            name: name.to_owned(),
            span: self.span_of(cells),
            value,
            extremes: None,
        };
        let cells = || (0..self.cells()).map(|cell| cell..cell + 1);
        let mut entries = Vec::new();
        for (purpose, name) in Use::NAMES.into_iter().enumerate() {
            let share = |cell: &Range<usize>| Some(self.share(purpose, cell.start));
            entries.extend(cells().map(|cell| entry(SHARE, name, cell.clone(), share(&cell))));
        }
        for (spreads, name) in self.positions.outer_iter().zip(["x", "y", "z"]) {
            for (cell, &Spread { mean, extremes, .. }) in cells().zip(&spreads) {
                let mean = extremes.map(|_| mean);
                entries.push(Entry { extremes, ..entry(POSITION, name, cell, mean) });
            }
        }
        let rows = 0..self.spikes.nrows();
        for cell in cells() {
            entries.push(entry(RATE, "all", cell.clone(), self.rate(rows.clone(), cell)));
        }
        let units: Vec<usize> = (0..self.units).collect();
        for (row, units) in units.chunk_by(|&a, &b| self.row_of(a) == self.row_of(b)).enumerate() {
            let name = match *units {
                [first, .., last] => format!("{} to {}", unit_names[first], unit_names[last]),
                _ => unit_names[units[0]].clone(),
            };
            for cells in pieces(0..self.cells(), CELLS_A_UNIT_RATE) {
                let rate = self.rate(row..row + 1, cells.clone());
                entries.push(entry(UNIT_RATE, &name, cells, rate));
            }
        }
        entries
    }
}

/// Gives every bin a time, and tells whether the trials had to be laid end to end for that.
fn put_on_one_clock(recording: &mut Recording) -> bool {
    let Recording { trials, bin_width, axes, continuous, .. } = recording;
    let ends = |trial: &Trial| Some([*trial.times.first()?, *trial.times.last()?]);
    let spans: Option<Vec<[f64; 2]>> = trials.iter().map(ends).collect();
    let share_a_clock = spans.is_some_and(|mut spans| {
        spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
        spans.windows(2).all(|pair| pair[0][1] < pair[1][0])
    });
    let mut next = 0.0;
    for trial in trials {
        if !share_a_clock {
            trial.times = vec![f64::NAN; trial.positions.len() / *axes];
        }
        for time in &mut trial.times {
            *time = if time.is_finite() { *time } else { next };
            next = *time + *bin_width;
        }
    }
    !(share_a_clock || *continuous)
}

//! A recording in even bins, whatever file it came from.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use ndarray::ArrayView2;

use super::overview::Overview;

/// Within this type NaN marks what is missing. For a fit a `Count` is a single, so that an hour of a
/// thousand units fits in 500 MB. For decoding it is a double, since a model's values may be any numbers.
#[derive(Clone, Debug, Default)]
pub struct Recording<Count = f32> {
    /// The file, for messages.
    pub name: String,
    /// In seconds.
    pub bin_width: f64,
    pub units: Vec<String>,
    /// The coordinates of a position: 1 to 3, or 0 where none is needed.
    pub axes: usize,
    /// In the order in which they were recorded.
    pub trials: Vec<Trial<Count>>,
    /// Whether the file has no trials, in which case `trials` holds the whole of it as one.
    pub continuous: bool,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
    /// The BLAKE3 hash of each, in hexadecimal, by its name. Only a study takes them.
    pub inputs: BTreeMap<String, String>,
    /// The keys that a model keeps, to read a like file by.
    pub remembered: toml::Table,
    /// How it was read: the roles of the columns, the bins, and what the keys left out.
    pub notes: Vec<String>,
    /// What may be wrong with it, or with how it was read.
    pub warnings: Vec<String>,
    /// For the picture of the session. A reader gives one if it knows more than the bins hold.
    pub overview: Option<Overview>,
}

/// Consecutive bins. A gap in time is a run of bins in which everything is missing.
#[derive(Clone, Debug, Default)]
pub struct Trial<Count = f32> {
    pub name: String,
    pub target: Option<String>,
    /// Each bin's time in seconds, or for decoding as its table has it. They may restart in each
    /// trial. There are none if a table has none, and NaN stands within its gaps.
    pub times: Vec<f64>,
    /// One bin's coordinates after another's.
    pub positions: Vec<f64>,
    /// One bin's counts after another's.
    pub counts: Vec<Count>,
    /// Likewise the inputs of a formula model.
    pub inputs: Vec<f64>,
}

/// Whether no coordinate of a position or a state is missing.
pub fn is_known(coordinates: &[f64]) -> bool {
    coordinates.iter().all(|x| x.is_finite())
}

/// Cuts a range into stretches of this `length`, but for the last.
pub fn pieces(whole: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    let end = whole.end;
    whole.step_by(length).map(move |first| first..first.saturating_add(length).min(end))
}

impl<Count> Recording<Count> {
    pub fn bins(&self, trial: &Trial<Count>) -> usize {
        trial.counts.len() / self.units.len()
    }
}

impl Recording {
    /// Some of a trial's bins, as a trial without a name.
    pub fn part(&self, trial: &Trial, bins: Range<usize>) -> Trial {
        let values = |each: usize| bins.start * each..bins.end * each;
        Trial {
            times: trial.times.get(values(1)).unwrap_or_default().to_vec(),
            positions: trial.positions[values(self.axes)].to_vec(),
            counts: trial.counts[values(self.units.len())].to_vec(),
            ..Trial::default()
        }
    }
}

impl Recording<f64> {
    pub fn has_times(&self) -> bool {
        self.trials.iter().flat_map(|trial| &trial.times).any(|time| !time.is_nan())
    }

    /// A trial's counts and inputs, each with a row for every step.
    pub fn arrays<'a>(&self, trial: &'a Trial<f64>) -> [ArrayView2<'a, f64>; 2] {
        let steps = self.bins(trial);
        [&trial.counts, &trial.inputs].map(|values| {
            let shape = (steps, values.len() / steps);
            ArrayView2::from_shape(shape, values).expect("a trial has whole bins")
        })
    }
}

//! A recording in even bins, whatever file it came from.

use std::collections::BTreeMap;

/// Within this type NaN marks what is missing, so that an hour of a thousand units fits in 500 MB.
#[derive(Clone, Debug, Default)]
pub struct Recording {
    /// The file, for messages.
    pub name: String,
    /// In seconds.
    pub bin_width: f64,
    pub units: Vec<String>,
    /// The coordinates of a position: 1 to 3.
    pub axes: usize,
    /// In the order in which they were recorded.
    pub trials: Vec<Trial>,
    /// Whether the file has no trials, in which case `trials` holds the whole of it as one.
    pub continuous: bool,
    /// The BLAKE3 hash of each file that was read, in hexadecimal, by the file's name without its folder.
    pub inputs: BTreeMap<String, String>,
    /// What the user should know about how it was read: the roles of the columns, gaps, what was left out.
    pub notes: Vec<String>,
}

/// Consecutive bins. A gap in time is a run of bins in which everything is missing.
#[derive(Clone, Debug, Default)]
pub struct Trial {
    pub name: String,
    pub target: Option<String>,
    /// One bin's coordinates after another's.
    pub positions: Vec<f64>,
    /// One bin's counts after another's.
    pub counts: Vec<f32>,
}

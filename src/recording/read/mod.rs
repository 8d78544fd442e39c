//! Turns a user's files into a [`Recording`]. docs/recording-files.md gives the rules.

mod clock;
mod columns;
mod layout;
mod limits;
mod names;
mod table;
mod units;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::binned::Recording;
use crate::error::{Error, Result, require};
pub use names::{Role, is_bookkeeping, role};

/// Where a recording is, and how to read it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Source {
    /// A table of bins, a table of spike times or an NWB file. Tables are CSV, TSV or Parquet.
    pub path: PathBuf,
    /// For spike times: a table of times and positions.
    pub positions: Option<PathBuf>,
    /// For spike times: a table with each trial's start and stop, and perhaps its name and target.
    pub trials: Option<PathBuf>,
    /// In seconds. A table of bins needs it if it has no times. For spike times it is 0.03 unless given.
    pub bin_width: Option<f64>,
    /// The unit of a table's times, where the column's name gives none. Seconds unless given.
    pub time_unit: Option<TimeUnit>,
    /// The column of times, in a table of bins or of positions.
    pub time_column: Option<String>,
    /// The column that names each trial.
    pub trial_column: Option<String>,
    /// The column that names each trial's target.
    pub target_column: Option<String>,
    /// The 1 to 3 columns that hold a position.
    pub position_columns: Vec<String>,
    /// The columns of counts in a table of bins, where `*` stands for any text. Unless given, those with no other role.
    pub unit_columns: Vec<String>,
    /// Columns to leave out, where `*` stands for any text.
    pub ignore_columns: Vec<String>,
    /// In a table of spike times, the column that names the unit.
    pub spike_unit_column: Option<String>,
    /// In a table of spike times, the column of times.
    pub spike_time_column: Option<String>,
    /// In a table of trials, the column of start times.
    pub start_column: Option<String>,
    /// In a table of trials, the column of stop times.
    pub stop_column: Option<String>,
    /// In an NWB file, the name or path of the series of positions.
    pub position_series: Option<String>,
    /// The longest time between two samples of position, in seconds, that is interpolated. Unless given, 2.5 times the median.
    pub max_gap: Option<f64>,
}

/// A unit of time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum TimeUnit {
    /// Seconds.
    #[serde(rename = "s", alias = "seconds")]
    Seconds,
    /// Milliseconds.
    #[serde(rename = "ms", alias = "milliseconds")]
    Milliseconds,
    /// Microseconds.
    #[serde(rename = "us", alias = "microseconds")]
    Microseconds,
}

impl TimeUnit {
    fn per_second(self) -> f64 {
        match self {
            Self::Seconds => 1.0,
            Self::Milliseconds => 1e3,
            Self::Microseconds => 1e6,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Bins,
    SpikeTimes,
    Nwb,
}

/// How many of the units that a column's name gives make a second.
pub fn ticks_a_second(name: &str) -> f64 {
    names::time_unit(name).map_or(1.0, TimeUnit::per_second)
}

impl Source {
    /// The keys that hold paths.
    pub const FILE_KEYS: &[&str] = &["path", "positions", "trials"];

    /// Makes every path absolute, taking a relative one to start from `folder`.
    pub fn relative_to(&mut self, folder: &Path) {
        let paths = [Some(&mut self.path), self.positions.as_mut(), self.trials.as_mut()];
        for path in paths.into_iter().flatten().filter(|path| !path.as_os_str().is_empty()) {
            let joined = folder.join(&path);
            *path = std::path::absolute(&joined).unwrap_or(joined);
        }
    }

    pub fn read(&self) -> Result<Recording> {
        require!(
            !self.path.as_os_str().is_empty(),
            "path",
            "is missing; name the recording's file"
        );
        for path in self.files() {
            require!(
                path.metadata().map_err(Error::io(path))?.is_file(),
                path.display(),
                "is a folder or a pipe; name a file"
            );
        }
        if let Some(width) = self.bin_width {
            limits::check_width("bin_width", width)?;
        }
        let mut recording = match self.format()? {
            _ => table::read(self)?,
        };
        recording.name = self.path.display().to_string();
        recording.inputs = self.files().map(fingerprint).collect::<Result<_>>()?;
        Ok(recording)
    }

    fn files(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.path).chain(&self.positions).chain(&self.trials)
    }

    fn format(&self) -> Result<Format> {
        let mut magic = Vec::new();
        File::open(&self.path)
            .and_then(|file| file.take(4).read_to_end(&mut magic))
            .map_err(Error::io(&self.path))?;
        let is_named_nwb = self.path.extension().is_some_and(|end| end.eq_ignore_ascii_case("nwb"));
        Ok(match self.positions {
            _ if magic == b"\x89HDF" || is_named_nwb => Format::Nwb,
            Some(_) => Format::SpikeTimes,
            None => Format::Bins,
        })
    }

    /// The unit of a column of times, if its name or `time_unit` states one.
    fn time_unit_of(&self, column: &str) -> Option<TimeUnit> {
        names::time_unit(column).or(self.time_unit)
    }
}

/// A file's name and hash.
fn fingerprint(path: &PathBuf) -> Result<(String, String)> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(File::open(path).map_err(Error::io(path))?).map_err(Error::io(path))?;
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    Ok((name, hasher.finalize().to_string()))
}

/// Names for a message, cut short if they are many.
fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const SHOWN: usize = 12;
    let mut names: Vec<_> = names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect();
    if names.len() > SHOWN {
        names.splice(SHOWN - 2..names.len() - 1, ["...".to_owned()]);
    }
    names.join(", ")
}

/// `1 bin`, `2 bins`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

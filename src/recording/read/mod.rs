//! Turns a user's files into a [`Recording`]. docs/recording-files.md gives the rules.

mod clock;
mod columns;
mod hdf5;
mod limits;
mod lookalikes;
mod names;
mod nwb;
mod roles;
mod session;
mod spikes;
mod table;
#[cfg(test)]
mod tests;
mod track;
mod units;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::binned::Recording;
use crate::error::{Error, Result, require};
use crate::input::fields;
use crate::table::Sheet;
pub use limits::check_size;
pub use lookalikes::note_lookalikes;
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

/// The unit of [`Sheet::time`] in a column, if its type or else its name states one.
fn stated_time_unit(sheet: &Sheet, column: usize) -> Option<TimeUnit> {
    let by_type = sheet.holds_times(column).then_some(TimeUnit::Seconds);
    by_type.or_else(|| names::time_unit(&sheet.header[column]))
}

/// How many of a column's units of time make a second.
pub fn ticks_a_second(sheet: &Sheet, column: usize) -> f64 {
    stated_time_unit(sheet, column).map_or(1.0, TimeUnit::per_second)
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
        require!(self.max_gap.is_none_or(|gap| gap > 0.0), "max_gap", "must be above 0 seconds");
        let is_nwb = self.is_nwb()?;
        self.refuse_idle_keys(is_nwb)?;
        let mut recording = match &self.positions {
            _ if is_nwb => nwb::read(self)?.bin(self)?,
            Some(positions) => spikes::read(self, positions)?.bin(self)?,
            None => table::read(self)?,
        };
        let trials = || recording.trials.iter();
        let lookalikes = [
            note_lookalikes("trials", trials().map(|trial| &trial.name)),
            note_lookalikes("targets", trials().filter_map(|trial| trial.target.as_ref())),
            note_lookalikes("units", &recording.units),
        ];
        recording.notes.extend(lookalikes.into_iter().flatten());
        recording.name = self.path.display().to_string();
        recording.inputs = self.files().map(fingerprint).collect::<Result<_>>()?;
        Ok(recording)
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.path).chain(&self.positions).chain(&self.trials)
    }

    fn is_nwb(&self) -> Result<bool> {
        let mut magic = Vec::new();
        File::open(&self.path)
            .and_then(|file| file.take(4).read_to_end(&mut magic))
            .map_err(Error::io(&self.path))?;
        Ok(magic == b"\x89HDF" || is_named_nwb(&self.path))
    }

    /// A key that does nothing for these files is likely a mistake.
    fn refuse_idle_keys(&self, is_nwb: bool) -> Result<()> {
        let (has_positions, has_trials) = (self.positions.is_some(), self.trials.is_some());
        let is_binned = !is_nwb && !has_positions;
        // Whether each group of keys applies, and what to.
        let groups: [(&[&str], bool, &str); 8] = [
            (&["unit_columns"], is_binned, "a table of bins"),
            (&["trials", "max_gap"], !is_binned, "spike times with `positions`, or NWB"),
            (
                &["spike_unit_column", "spike_time_column"],
                !is_nwb && has_positions,
                "spike times with `positions`",
            ),
            (&["position_series"], is_nwb && !has_positions, "NWB without `positions`"),
            (
                &["time_column", "position_columns"],
                !is_nwb || has_positions,
                "a table of bins or of positions",
            ),
            (
                &["time_unit"],
                !is_nwb || has_positions || has_trials,
                "tables, since NWB is in seconds",
            ),
            (&["start_column", "stop_column"], is_nwb || has_trials, "`trials`, or NWB"),
            (
                &["trial_column", "target_column"],
                is_binned || is_nwb || has_trials,
                "a table of bins, `trials` or NWB",
            ),
        ];
        // A path that is not Unicode would not serialize.
        let values = fields(&Self {
            path: PathBuf::new(),
            positions: None,
            trials: has_trials.then(PathBuf::new),
            ..self.clone()
        });
        for (keys, applies, to) in groups {
            for &key in keys {
                let is_unset =
                    values[key].is_null() || values[key].as_array().is_some_and(Vec::is_empty);
                require!(applies || is_unset, key, "applies only to {to}; remove it");
            }
        }
        Ok(())
    }

    /// The unit of a column of times, if the table or `time_unit` states one.
    fn time_unit_of(&self, sheet: &Sheet, column: usize) -> Option<TimeUnit> {
        stated_time_unit(sheet, column).or(self.time_unit)
    }
}

pub fn is_named_nwb(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("nwb"))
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

//! The keys that say where a recording is, and how to read it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::choice::{Conditions, Names};
use super::limits;
use crate::error::{Result, require};
use crate::input::fields;

/// Where a recording is, and how to read it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Source {
    /// A table of bins or of spike times, an NWB, MATLAB or NumPy file, or a Phy folder. Tables are CSV, TSV or Parquet.
    pub path: PathBuf,
    /// Data that stand in for that file. The path then only names them in messages.
    #[serde(skip)]
    pub held: Option<Held>,
    /// For spike times: a table of times and positions.
    pub positions: Option<PathBuf>,
    /// For spike times: a table with each trial's start and stop, and perhaps its name and target.
    pub trials: Option<PathBuf>,
    /// In seconds. A table of bins needs it if it has no times. For spike times it is 0.03 unless given.
    pub bin_width: Option<f64>,

    /// The unit of the times, where a column's name gives none. Seconds unless given.
    pub time_unit: Option<TimeUnit>,
    /// Instead, the times are samples of a clock with so many a second.
    pub clock_rate: Option<f64>,
    /// The spike times alone are samples, so many a second.
    pub sample_rate: Option<f64>,
    /// The positions are numbered by frames, so many a second.
    pub frame_rate: Option<f64>,
    /// Seconds to add to the positions' times, such as when the video began on the spikes' clock.
    pub position_time_offset: Option<f64>,

    /// The column of times, in a table of bins or of positions.
    pub time_column: Option<String>,
    /// The column that names each trial.
    pub trial_column: Option<String>,
    /// The column that names each trial's target.
    pub target_column: Option<String>,
    /// The 1 to 3 columns that hold a position: by name, or in a matrix by number from 1.
    pub position_columns: Names,
    /// The columns of counts in a table of bins, where `*` stands for any text. Unless given, those with no other role.
    pub unit_columns: Names,
    /// Columns to leave out, where `*` stands for any text.
    pub ignore_columns: Names,
    /// In a table of spike times, the column that names the unit.
    pub spike_unit_column: Option<String>,
    /// In a table of spike times, the column of times.
    pub spike_time_column: Option<String>,
    /// Where units are numbered afresh on each electrode, the column or variable that gives each spike's.
    pub electrode: Option<String>,
    /// In a table of trials, the column of start times.
    pub start_column: Option<String>,
    /// In a table of trials, the column of stop times.
    pub stop_column: Option<String>,
    /// In an NWB file, the name or path of the series of positions, or a list with one for each axis.
    pub position_series: Names,
    /// In an NWB file, the name or path of the table of units. Unless given, `/units` or the only one.
    pub units_table: Option<String>,
    /// In an NWB file's table of units, the column that names them. Unless given, `unit_name` or else `id`.
    pub unit_name_column: Option<String>,
    /// In an NWB file, the name or path of a series of counts that are binned already.
    pub counts_series: Option<String>,

    /// In a MATLAB or NumPy file, the matrix of counts. A struct's field is `name.field`.
    pub counts_variable: Option<String>,
    /// Whether the units are that matrix's rows or its columns.
    pub units_in: Option<Side>,
    /// Instead, the spike times: a cell for each unit, or one vector for all.
    pub spikes_variable: Option<String>,
    /// The units' names or numbers. For one vector of spike times, each spike's unit.
    pub unit_variable: Option<String>,
    /// The matrix of positions, or a vector for each axis.
    pub position_variable: Names,
    /// The times of the bins or, beside spike times, of the positions.
    pub time_variable: Option<String>,
    /// The trial of each bin, or of each start.
    pub trial_variable: Option<String>,
    /// The target of each bin, or of each trial.
    pub target_variable: Option<String>,
    /// Beside spike times, the trials' starts.
    pub start_variable: Option<String>,
    /// Beside spike times, the trials' stops.
    pub stop_variable: Option<String>,

    /// The units to use, where `*` stands for any text. All unless given.
    pub units: Names,
    /// Units to leave out, likewise.
    pub ignore_units: Names,
    /// Use the units with these values in these columns, such as `{ quality = "good", snr = ">= 3" }`.
    pub units_where: Conditions,
    /// Use the trials with these values in these columns, such as `{ success = true }`.
    pub trials_where: Conditions,
    /// Use only what lies between these two times, in seconds.
    pub time_span: Option<[f64; 2]>,

    /// The longest time between two samples of position, in seconds, that is interpolated. Unless given, 2.5 times the median.
    pub max_gap: Option<f64>,
    /// What the tracker writes for a lost frame: a value for every coordinate, such as -1, or a point.
    pub lost_position: Option<Point>,
    /// Positions on either side of a faster step are missing. In the unit of position, a second.
    pub max_speed: Option<f64>,
    /// A position that does not change at all for more seconds than this is missing.
    pub max_still: Option<f64>,
    /// Whether a position that only repeats a camera's last frame is put on the line to its next.
    pub interpolate_repeats: Option<bool>,
    /// A position whose `likelihood` column is below this is missing.
    pub min_likelihood: Option<f64>,
}

/// A recording in memory, in the bytes of a format that is read from files too.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub enum Held {
    Csv(Arc<[u8]>),
    /// Each array's name, and its `.npy`.
    Arrays(Vec<(String, Arc<[u8]>)>),
}

/// The keys that are only about positions, which `decode` takes and does not need.
pub const POSITION_KEYS: &[&str] = &[
    "position_columns",
    "position_series",
    "position_variable",
    "frame_rate",
    "position_time_offset",
    "max_gap",
    "lost_position",
    "max_speed",
    "max_still",
    "interpolate_repeats",
    "min_likelihood",
];

/// The keys that are about one session, and not about how a lab saves them. No model keeps them.
pub const SESSION_KEYS: &[&str] = &[
    "bin_width",
    "position_time_offset",
    "trials_where",
    "time_span",
    "max_gap",
    "lost_position",
    "max_speed",
    "max_still",
    "interpolate_repeats",
    "min_likelihood",
];

/// What a key applies to, for refusing it where it does nothing.
pub fn scope(key: &str) -> &'static str {
    match key {
        "positions" | "trials" => "spike times, in any format",
        "max_gap" | "position_time_offset" => "positions that have times of their own",
        "time_unit" | "clock_rate" => "times that the file gives no unit",
        "sample_rate" => "spike times that the file gives no unit",
        "frame_rate" => "positions that are numbered by frames",
        "time_column" => "a table of bins or of positions",
        "position_columns" => "a table or a matrix of positions",
        "trial_column" | "target_column" => "a table of bins or of trials",
        "start_column" | "stop_column" => "a table of trials, from `trials` or NWB",
        "unit_columns" => "a table of bins (`units` chooses among any units)",
        "ignore_columns" => "tables (`ignore_units` leaves out any units)",
        "spike_unit_column" | "spike_time_column" => "a table of spike times",
        "electrode" => "spike times with a unit for each spike, in a table or in arrays",
        "position_series" => "NWB without `positions`",
        "units_table" | "unit_name_column" => "NWB with a table of units",
        "counts_series" => "NWB",
        "counts_variable" | "spikes_variable" | "unit_variable" => "a MATLAB or NumPy file",
        "units_in" => "a matrix of counts in a MATLAB or NumPy file",
        "position_variable" | "time_variable" => "a MATLAB or NumPy file without `positions`",
        "trial_variable" | "target_variable" => "the trials of a MATLAB or NumPy file",
        "start_variable" | "stop_variable" => {
            "spike times in a MATLAB or NumPy file, without `trials`"
        }
        "units_where" => "NWB and Phy, which describe their units",
        "trials_where" => "a recording with trials",
        "time_span" => "a recording with times in seconds",
        "min_likelihood" => {
            "a table of positions with a column such as `snout_likelihood`, or ndx-pose"
        }
        _ => "another kind of file",
    }
}

/// One way along a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// One in each row.
    Rows,
    /// One in each column.
    Columns,
}

/// A position, or one value for all of its coordinates.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, or a list with one for each coordinate")]
pub enum Point {
    Everywhere(f64),
    Each(Vec<f64>),
}

impl Point {
    pub fn coordinates(&self) -> &[f64] {
        match self {
            Self::Everywhere(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }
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
    pub fn per_second(self) -> f64 {
        match self {
            Self::Seconds => 1.0,
            Self::Milliseconds => 1e3,
            Self::Microseconds => 1e6,
        }
    }

    pub(super) fn plural(self) -> &'static str {
        match self {
            Self::Seconds => "seconds",
            Self::Milliseconds => "milliseconds",
            Self::Microseconds => "microseconds",
        }
    }
}

impl Source {
    /// The keys that hold paths.
    pub const FILE_KEYS: &[&str] = &["path", "positions", "trials"];

    pub fn has_key(key: &str) -> bool {
        static KEYS: LazyLock<Vec<String>> =
            LazyLock::new(|| fields(&Source::default()).keys().cloned().collect());
        KEYS.iter().any(|own| own == key)
    }

    /// Makes every path absolute, taking a relative one to start from `folder`.
    pub fn relative_to(&mut self, folder: &Path) {
        let paths = [Some(&mut self.path), self.positions.as_mut(), self.trials.as_mut()];
        for path in paths.into_iter().flatten().filter(|path| !path.as_os_str().is_empty()) {
            let joined = folder.join(&path);
            *path = std::path::absolute(&joined).unwrap_or(joined);
        }
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.path).chain(&self.positions).chain(&self.trials)
    }

    /// The keys that are set, but for the paths, which need not be text.
    pub(super) fn settings(&self) -> toml::Table {
        let pathless = Self { path: PathBuf::new(), positions: None, trials: None, ..self.clone() };
        let as_table = |keys| toml::Table::try_from(keys).expect("the keys came from TOML");
        let defaults = as_table(Self::default());
        let mut settings = as_table(pathless);
        settings.retain(|key, value| defaults.get(key) != Some(value));
        settings
    }

    /// The place of an error is the key at fault.
    pub(super) fn check(&self) -> Result<()> {
        if let Some(width) = self.bin_width {
            limits::check_width("bin_width", width)?;
        }
        let rates = [
            ("clock_rate", self.clock_rate),
            ("sample_rate", self.sample_rate),
            ("frame_rate", self.frame_rate),
        ];
        for (key, rate) in rates {
            let is_sound = rate.is_none_or(|rate| (1e-3..=1e12).contains(&rate));
            require!(is_sound, key, "must be from 0.001 to 1e12 a second, such as 30000");
        }
        let bounds = [
            ("max_gap", self.max_gap),
            ("max_speed", self.max_speed),
            ("max_still", self.max_still),
        ];
        for (key, bound) in bounds {
            require!(bound.is_none_or(|bound| bound > 0.0), key, "must be above 0");
        }
        require!(
            self.position_time_offset.is_none_or(f64::is_finite),
            "position_time_offset",
            "must be finite"
        );
        let is_sound = |point: &Point| {
            (1..=3).contains(&point.coordinates().len())
                && point.coordinates().iter().all(|x| x.is_finite())
        };
        require!(
            self.lost_position.as_ref().is_none_or(is_sound),
            "lost_position",
            "must be a finite number, or 1 to 3 of them"
        );
        require!(
            self.min_likelihood.is_none_or(|least| (0.0..=1.0).contains(&least)),
            "min_likelihood",
            "must be from 0 to 1"
        );
        require!(
            self.time_span.is_none_or(|[start, stop]| start < stop),
            "time_span",
            "must be a start and a later stop, in seconds, such as [0, 600] or [60, inf]"
        );
        require!(
            self.clock_rate.is_none() || self.time_unit.is_none(),
            "clock_rate",
            "gives the unit of the times, and so does `time_unit`; remove one"
        );
        Ok(())
    }
}

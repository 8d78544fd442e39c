//! One reading of a recording: its keys, which of them were used, and what the user should know.

mod time_units;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

pub use self::time_units::Times;
use self::time_units::{CLOCK_KEYS, Overruled, UNIT_KEYS};
use super::format::Format;
use super::source::{POSITION_KEYS, SESSION_KEYS, Source, scope};
use super::span::Span;
use super::{limits, lookalikes, names};
use crate::error::{Error, Result, require};
use crate::input::{Document, counted, listed};
use crate::model::Model;
use crate::recording::binned::Recording;
use crate::table::Sheet;

/// The keys that say which units are read, or when their trials begin and end.
const DECISIVE_KEYS: [&str; 11] = [
    "electrode",
    "units_table",
    "counts_series",
    "counts_variable",
    "spikes_variable",
    "unit_variable",
    "units_where",
    "start_column",
    "stop_column",
    "start_variable",
    "stop_variable",
];
/// Beside the keys, a model keeps how many units its recording had, if they had no names.
pub const UNNAMED_UNITS: &str = "unnamed_units";

/// What a recording is read for.
#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// A fit of the counts to the positions.
    Movement,
    /// A fit of the counts alone.
    Counts,
    Decoding(&'a Model),
}

impl<'a> Purpose<'a> {
    pub fn model(self) -> Option<&'a Model> {
        if let Self::Decoding(model) = self { Some(model) } else { None }
    }
}

pub struct Reading<'a> {
    /// The user's keys, over those that the model remembers.
    pub keys: Source,
    /// The model to decode with. Without one, the recording is for a fit.
    pub model: Option<&'a Model>,
    /// Otherwise a position only tells which columns are no units, and how long a session lasts.
    pub needs_position: bool,
    /// Columns and units to leave out, if the file has them.
    pub ignored: &'a [String],
    format: Format,
    /// The user's keys alone.
    given: Table,
    log: RefCell<Log>,
}

#[derive(Default)]
struct Log {
    notes: Vec<String>,
    warnings: Vec<String>,
    used: BTreeSet<String>,
    /// The columns of every table so far.
    columns: Vec<String>,
    guesses: Table,
    advised_span: Option<Span>,
    files: Vec<PathBuf>,
    overruled: Vec<Overruled>,
}

/// The keys that a model remembers, if its recording had this format.
pub fn remembered_by(model: Option<&Model>, format: Format) -> Table {
    let mut keys =
        model.map(|model| model.observation.recorded.reading.clone()).unwrap_or_default();
    keys.remove(UNNAMED_UNITS);
    if keys.remove("format").is_none_or(|own| own.as_str() == Some(format.name())) {
        keys
    } else {
        Table::new()
    }
}

impl<'a> Reading<'a> {
    pub fn new(
        source: &Source,
        format: Format,
        purpose: Purpose<'a>,
        ignored: &'a [String],
    ) -> Result<Self> {
        let model = purpose.model();
        let needs_position = matches!(purpose, Purpose::Movement);
        let given = source.settings();
        let mut remembered = remembered_by(model, format);
        let has_own_clock = CLOCK_KEYS.iter().any(|&key| given.contains_key(key));
        remembered.retain(|key, _| {
            !(given.contains_key(key) || has_own_clock && CLOCK_KEYS.contains(&key))
        });
        let mut log = Log::default();
        if !remembered.is_empty() {
            let keys: Vec<String> = remembered.keys().map(|key| format!("`{key}`")).collect();
            log.notes.push(format!(
                "Took {} from the model, where they suit this file.",
                keys.join(", ")
            ));
        }
        remembered.extend(given.clone());
        let in_model =
            |error: Error| error.map_place(|key| format!("the model's `recording.{key}`"));
        let merged: Source = Document::convert(remembered.into()).map_err(in_model)?;
        merged.check().map_err(in_model)?;
        let Source { path, held, positions, trials, .. } = source.clone();
        let keys = Source { path, held, positions, trials, ..merged };
        log.files.extend(keys.files().filter(|path| path.is_file()).cloned());

        let mut reading =
            Self { keys, model, needs_position, ignored, format, given, log: log.into() };
        reading.uses(&["bin_width"]);
        if !needs_position {
            reading.uses(&format.position_keys());
        }
        if let Some(model) = model {
            reading.take_width_of(model)?;
        }
        Ok(reading)
    }

    fn take_width_of(&mut self, model: &Model) -> Result<()> {
        let own = model.observation().bin_width().filter(|_| !model.is_formulas());
        if let Some((given, own)) = self.keys.bin_width.zip(own) {
            require!(
                limits::is_same_width(given, own),
                "bin_width",
                "is {given}, but the model's bins are {own} s; remove it, or fit again with it"
            );
        }
        self.keys.bin_width = own.or(self.keys.bin_width);
        Ok(())
    }

    /// The recording's file, for messages.
    pub fn file(&self) -> String {
        self.keys.path.display().to_string()
    }

    /// Says how the file is read.
    pub fn note(&self, text: impl Into<String>) {
        self.log.borrow_mut().notes.push(text.into());
    }

    /// Says what may be wrong, and the key that mends it.
    pub fn warn(&self, text: impl Into<String>) {
        self.log.borrow_mut().warnings.push(text.into());
    }

    /// The part of a span that earlier warnings have not advised against, if there is any.
    pub fn narrow_advised_span(&self, [start, stop]: Span) -> Span {
        let advised = &mut self.log.borrow_mut().advised_span;
        let shared = advised.map(|[from, to]| [start.max(from), stop.min(to)]);
        *advised.insert(shared.filter(|[from, to]| from < to).unwrap_or([start, stop]))
    }

    /// Passes on what a table's own reader left out or doubts.
    pub fn warn_of(&self, sheet: &mut Sheet) {
        self.log.borrow_mut().warnings.extend(sheet.take_notes());
    }

    /// Says that these keys apply to this file. Any other that the user gave is refused.
    pub fn uses(&self, keys: &[&str]) {
        self.log.borrow_mut().used.extend(keys.iter().map(|&key| key.to_owned()));
    }

    /// Says that `ignore_columns` may name these.
    pub fn has_columns(&self, header: &[String]) {
        self.uses(&["ignore_columns"]);
        self.log.borrow_mut().columns.extend_from_slice(header);
    }

    /// Whether the user set a key. One that the model remembers may name what this file lacks.
    pub fn is_given(&self, key: &str) -> bool {
        self.given.contains_key(key)
    }

    /// Says that a key from the model names what this file lacks, so that a guess takes its place.
    pub fn pass_over(&self, key: &str, name: &str) {
        let remark = format!("The model's `{key}` is `{name}`, which this file lacks");
        if DECISIVE_KEYS.contains(&key) {
            self.warn(format!(
                "{remark}. Check that what was read in its place is the same, or set that key."
            ));
        } else if !POSITION_KEYS.contains(&key) {
            self.note(format!("{remark}."));
        }
    }

    /// The names of so many units that have none but their order. One more or less would give each
    /// its neighbour's tuning, so the model keeps their number.
    pub fn number_units(&self, place: &str, count: usize) -> Result<Vec<String>> {
        let numbers: Vec<String> = (1..=count).map(|unit| unit.to_string()).collect();
        self.remember(UNNAMED_UNITS, count as i64);
        let Some(model) = self.model else { return Ok(numbers) };
        let fitted =
            model.observation.recorded.reading.get(UNNAMED_UNITS).and_then(Value::as_integer);
        let expected = fitted.map_or(model.units(), |fitted| fitted as usize);
        require!(
            count == expected,
            place,
            "has {} without names, and the model's recording had {expected}, so which is which \
             is unknown; name them, or give the same units in the same order",
            counted(count, "unit")
        );
        let names = model.observation_names();
        if fitted.is_some() || names == numbers {
            return Ok(numbers);
        }
        if model.is_formulas() || !model.observation.recorded.names.is_empty() {
            self.warn(
                "The units have no names, so they were taken to be the model's, in its order.",
            );
        }
        Ok(names)
    }

    /// Has the model keep a guess, as if the user had set that key.
    pub fn remember(&self, key: &str, value: impl Into<Value>) {
        self.log.borrow_mut().guesses.insert(key.to_owned(), value.into());
    }

    /// Lists a file that no key names, such as one in a folder.
    pub fn opened(&self, path: &Path) {
        let files = &mut self.log.borrow_mut().files;
        if !files.iter().any(|own| own == path) {
            files.push(path.to_owned());
        }
    }

    /// A key that does nothing for these files is likely a mistake.
    pub fn refuse_idle_keys(&self) -> Result<()> {
        self.review_overruled_keys()?;
        let log = self.log.borrow();
        let tables = [("positions", &self.keys.positions), ("trials", &self.keys.trials)];
        let tables = tables.into_iter().filter(|(_, path)| path.is_some()).map(|(key, _)| key);
        for key in tables.chain(self.given.keys().map(String::as_str)) {
            require!(log.used.contains(key), key, "applies only to {}; remove it", scope(key));
        }
        for pattern in self.keys.ignore_columns.texts() {
            require!(
                !self.is_given("ignore_columns")
                    || log.columns.iter().any(|column| names::fits(&pattern, column)),
                self.file(),
                "has no column `{pattern}` for `ignore_columns` to leave out (it has {}); \
                 `ignore_units` leaves out units",
                listed(&log.columns)
            );
        }
        Ok(())
    }

    /// The notes and the warnings since the last call.
    pub fn take_remarks(&self) -> [Vec<String>; 2] {
        let log = &mut *self.log.borrow_mut();
        [&mut log.notes, &mut log.warnings].map(std::mem::take)
    }

    /// Adds to a recording all that was learnt in reading it.
    pub fn finish<Count>(&self, mut recording: Recording<Count>) -> Recording<Count> {
        let trials = || recording.trials.iter();
        let alike = [
            lookalikes::note("trials", trials().map(|trial| &trial.name)),
            lookalikes::note("targets", trials().filter_map(|trial| trial.target.as_ref())),
            lookalikes::note("units", &recording.units).filter(|_| self.model.is_none()),
        ];
        alike.into_iter().flatten().for_each(|warning| self.warn(warning));
        [recording.notes, recording.warnings] = self.take_remarks();
        recording.name = self.file();
        recording.files = self.log.borrow().files.clone();
        recording.remembered = self.keys_to_remember();
        recording
    }

    fn keys_to_remember(&self) -> Table {
        // Beside an NWB file, these are about the tables, and would otherwise be taken for its own.
        let is_for_tables = self.format == Format::Nwb && self.keys.files().count() > 1;
        let mut keys = self.given.clone();
        keys.retain(|key, _| {
            !(SESSION_KEYS.contains(&key) || is_for_tables && UNIT_KEYS.contains(&key))
        });
        keys.extend(self.log.borrow().guesses.clone());
        if keys.is_empty() {
            return keys;
        }
        std::iter::once(("format".to_owned(), self.format.name().into())).chain(keys).collect()
    }
}

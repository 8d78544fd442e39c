//! Tells a recording's format, and gives it to that format's reader.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use super::matching::Matching;
use super::reading::{Purpose, Reading, remembered_by};
use super::session::Session;
use super::source::{Held, POSITION_KEYS};
use super::{Source, arrays, names, nwb, phy, spikes, tracking, units};
use crate::error::{Error, Result, require};
use crate::table::Sheet;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    BinTable,
    SpikeTable,
    Nwb,
    Arrays,
    Phy,
}

/// What every format comes down to.
pub enum Contents {
    /// A row for each bin.
    Bins(Sheet),
    Session(Session),
}

impl Format {
    /// As a model file has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::BinTable => "table of bins",
            Self::SpikeTable => "table of spike times",
            Self::Nwb => "NWB",
            Self::Arrays => "MATLAB or NumPy",
            Self::Phy => "Phy",
        }
    }

    /// The keys about positions that a fit takes for it. Decoding takes them too, and needs none.
    pub fn position_keys(self) -> Vec<&'static str> {
        let applies = |key: &&str| match *key {
            "position_series" => self == Self::Nwb,
            "position_variable" => self == Self::Arrays,
            "position_columns" => true,
            _ => self != Self::BinTable || tracking::KEYS.contains(key),
        };
        POSITION_KEYS.iter().copied().filter(applies).collect()
    }

    /// By the file's first bytes or its name. A table has neither, and a pipe can only be a table.
    fn of_path(path: &Path) -> Result<Option<Self>> {
        if path == Path::new("-") {
            return Ok(None);
        }
        let kind = path.metadata().map_err(Error::io(path))?;
        if phy::is_sorting(path) {
            return Ok(Some(Self::Phy));
        }
        if kind.is_file() && arrays::holds_arrays(path)? {
            return Ok(Some(Self::Arrays));
        }
        let mut magic = Vec::new();
        if kind.is_file() {
            File::open(path)
                .and_then(|file| file.take(4).read_to_end(&mut magic))
                .map_err(Error::io(path))?;
        }
        let is_named =
            |ending: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending));
        Ok((magic == b"\x89HDF" || is_named("nwb")).then_some(Self::Nwb))
    }

    /// For a fit to movement, spike times come with `positions`. Otherwise the header decides.
    fn of_table(
        source: &Source,
        sheet: &mut Sheet,
        purpose: Purpose,
        ignored: &[String],
    ) -> Result<Self> {
        let has_time_index = sheet.index_holds_times()?;
        let remembered = remembered_by(purpose.model(), Self::SpikeTable);
        let has = |key: &str, given: &Option<String>, usual: &str| {
            let kept = remembered.get(key).and_then(|name| name.as_str());
            let is_meant = |name: &String| {
                names::preference(usual, name).is_some()
                    || kept.is_some_and(|kept| names::fits(kept, name))
            };
            given.is_some() || sheet.header.iter().any(is_meant)
        };
        let has_spike_columns =
            has("spike_unit_column", &source.spike_unit_column, names::SPIKE_UNIT)
                && (has_time_index
                    || has("spike_time_column", &source.spike_time_column, names::SPIKE_TIME));
        let is_of_spikes = source.positions.is_some()
            || match purpose {
                Purpose::Movement => false,
                Purpose::Counts => has_spike_columns && !has_unit_columns(source, &sheet.header),
                Purpose::Decoding(model) => {
                    has_spike_columns && !Matching::suits(&sheet.header, model, ignored)
                }
            };
        Ok(if is_of_spikes { Self::SpikeTable } else { Self::BinTable })
    }
}

/// Whether the keys, or a numbered series of names, show a column for each unit. A table of bins may
/// have an `id` and a `time` too.
fn has_unit_columns(source: &Source, header: &[String]) -> bool {
    let others = header.iter().filter(|name| !names::is_bookkeeping(name));
    source.spike_unit_column.is_none()
        && (!source.unit_columns.is_empty() || units::in_series(others).contains(&true))
}

pub fn open<'a>(
    source: &Source,
    purpose: Purpose<'a>,
    ignored: &'a [String],
) -> Result<(Reading<'a>, Contents)> {
    require!(!source.path.as_os_str().is_empty(), "path", "is missing; name the recording's file");
    source.check()?;
    let format = match &source.held {
        Some(Held::Csv(_)) => None,
        Some(Held::Arrays(_)) => Some(Format::Arrays),
        None => Format::of_path(&source.path)?,
    };
    let Some(format) = format else {
        let mut sheet = match &source.held {
            Some(Held::Csv(text)) => Sheet::from_text(
                &source.path.to_string_lossy(),
                Box::new(Cursor::new(text.clone())),
            ),
            _ => Sheet::open(&source.path),
        }?;
        let format = Format::of_table(source, &mut sheet, purpose, ignored)?;
        let reading = Reading::new(source, format, purpose, ignored)?;
        let contents = match format {
            Format::SpikeTable => Contents::Session(spikes::read(&reading, sheet)?),
            _ => Contents::Bins(sheet),
        };
        return Ok((reading, contents));
    };
    let mut reading = Reading::new(source, format, purpose, ignored)?;
    let contents = match format {
        Format::Nwb => nwb::read(&reading)?,
        Format::Arrays => arrays::read(&mut reading)?,
        Format::Phy => Contents::Session(phy::read(&reading)?),
        Format::BinTable | Format::SpikeTable => unreachable!("a path does not tell of a table"),
    };
    Ok((reading, contents))
}

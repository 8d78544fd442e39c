//! Which column of a table of bins holds what.

use super::columns::Columns;
use super::{Source, limits, listed, names};
use crate::error::{Result, require};
use crate::table::Sheet;

pub struct ColumnRoles {
    pub trial: Option<usize>,
    pub target: Option<usize>,
    pub time: Option<usize>,
    /// The bins' numbers, which show the gaps in a table without times.
    pub bin: Option<usize>,
    pub positions: Vec<usize>,
    pub units: Vec<usize>,
}

impl ColumnRoles {
    pub fn find(source: &Source, sheet: &Sheet, notes: &mut Vec<String>) -> Result<Self> {
        let header = &sheet.header;
        let has = |usual| header.iter().any(|name| names::preference(usual, name).is_some());
        let has_spikes = has(names::SPIKE_UNIT) && has(names::SPIKE_TIME);
        let has_positions = !source.position_columns.is_empty()
            || header.iter().any(|name| names::coordinate(name).is_some());
        require!(
            has_positions || !has_spikes,
            &sheet.name,
            "looks like a table of spike times; name the file of positions with `positions`"
        );
        let mut columns = Columns::new(source, &sheet.name, header);
        let ignored = columns.named("ignore_columns", &source.ignore_columns)?;
        let trial = columns.optional("trial_column", &source.trial_column, names::TRIAL)?;
        let target = match (trial, &source.target_column) {
            (None, None) => None,
            _ => columns.optional("target_column", &source.target_column, names::TARGET)?,
        };
        require!(
            trial.is_some() || target.is_none(),
            &sheet.name,
            "has targets but no trials; name the trials' column with `trial_column`"
        );
        let time = columns.optional("time_column", &source.time_column, names::TIME)?;
        let bin = if time.is_none() { columns.optional("bin", &None, names::BIN)? } else { None };
        let positions = columns.positions(&source.position_columns)?;
        require!(
            time.is_some() || source.bin_width.is_some(),
            &sheet.name,
            "has no column `time`; name it with `time_column`, or give `bin_width` in seconds"
        );
        notes.push(columns.note());

        let mut found = Self { trial, target, time, bin, positions, units: Vec::new() };
        if source.unit_columns.is_empty() {
            let others: Vec<usize>;
            (others, found.units) =
                columns.free().iter().partition(|&&column| names::is_bookkeeping(&header[column]));
            if !others.is_empty() {
                notes.push(format!(
                    "Left out as not units, by their names: {}. `unit_columns` overrides this.",
                    columns.names(&others)
                ));
            }
        } else {
            let roles = [trial, target, time, bin];
            found.units = columns.named("unit_columns", &source.unit_columns)?;
            found.units.retain(|column| {
                !(roles.contains(&Some(*column))
                    || found.positions.contains(column)
                    || ignored.contains(column))
            });
        }
        require!(
            !found.units.is_empty(),
            &sheet.name,
            "has no column of spike counts; name them with `unit_columns` (it has {})",
            listed(header)
        );
        limits::check_size(&sheet.name, 0, found.units.len())?;
        Ok(found)
    }
}

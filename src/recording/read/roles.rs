//! Which column of a table of bins holds what.

use super::choice::Names;
use super::columns::Columns;
use super::matching::Matching;
use super::reading::{Reading, Times};
use super::time_column::name_time_index;
use super::{limits, names, selection};
use crate::error::{Result, require};
use crate::input::listed;
use crate::model::Model;
use crate::table::Sheet;

#[derive(Default)]
pub struct ColumnRoles {
    pub trial: Option<usize>,
    pub target: Option<usize>,
    pub time: Option<usize>,
    /// The bins' numbers, which show the gaps in a table without times.
    pub bin: Option<usize>,
    /// The columns that `trials_where` names, with the values that it wants.
    pub conditions: Vec<(usize, Names)>,
    pub positions: Vec<usize>,
    /// The columns of tracking, where no position is needed.
    pub unread: Vec<usize>,
    pub units: Vec<usize>,
}

impl ColumnRoles {
    pub fn time_or_bin(&self) -> Option<usize> {
        self.time.or(self.bin)
    }

    fn is_condition(&self, column: usize) -> bool {
        self.conditions.iter().any(|(own, _)| *own == column)
    }

    pub fn for_fit(reading: &Reading, sheet: &mut Sheet) -> Result<Self> {
        if reading.needs_position {
            refuse_spike_times(reading, sheet)?;
        }
        name_time_index(reading, sheet, Times::Others)?;
        let keys = &reading.keys;
        let mut columns = Columns::new(reading, &sheet.name, &sheet.header);
        let mut roles = Self::of_trials_and_times(reading, sheet, &mut columns)?;
        if roles.trial.is_some() || keys.target_column.is_some() {
            roles.target = columns.optional("target_column", &keys.target_column, names::TARGET)?;
        }
        require!(
            roles.trial.is_some() || roles.target.is_none(),
            &sheet.name,
            "has targets but no trials; name the trials' column with `trial_column`"
        );
        if reading.needs_position {
            roles.positions = columns.positions()?;
        } else {
            roles.unread = columns.unread_positions()?;
        }
        require!(
            roles.time.is_some() || keys.bin_width.is_some(),
            &sheet.name,
            "has no column `time`; name it with `time_column`, or give `bin_width` in seconds"
        );
        if columns.has_roles() {
            reading.note(columns.note());
        }
        if !roles.unread.is_empty() {
            reading.note(format!(
                "Left out as tracking, which this fit does not use: {}. `unit_columns` overrides this.",
                columns.names(&roles.unread)
            ));
        }

        roles.units = roles.find_units(reading, sheet, &columns)?;
        require!(
            !roles.units.is_empty(),
            &sheet.name,
            "has no column of spike counts; name them with `unit_columns` (it has {})",
            listed(&sheet.header)
        );
        limits::check_size(&sheet.name, 0, roles.units.len())?;
        Ok(roles)
    }

    /// The model says which columns are units, and a name of the model's has no other role.
    pub fn for_decoding(
        reading: &Reading,
        sheet: &mut Sheet,
        model: &Model,
    ) -> Result<(Self, Matching)> {
        if !model.is_formulas() {
            name_time_index(reading, sheet, Times::Others)?;
        }
        let mut columns = Columns::new(reading, &sheet.name, &sheet.header);
        let mut candidates = columns.free().to_vec();
        if !reading.keys.unit_columns.is_empty() {
            candidates = columns.named("unit_columns", &reading.keys.unit_columns.texts())?;
            if !reading.is_given("unit_columns") {
                // The patterns may leave out what the model lacks, and nothing that it has.
                let has = model.observation_names();
                candidates
                    .extend(columns.free().iter().filter(|&&at| has.contains(&sheet.header[at])));
            }
            candidates.sort_unstable();
            candidates.dedup();
            candidates.retain(|&at| !columns.is_ignored(at));
        }
        let conditions = reading.keys.trials_where.keys();
        candidates
            .retain(|&at| !conditions.clone().any(|name| names::fits(name, &sheet.header[at])));
        selection::choose_columns(reading, &sheet.header, &mut candidates)?;
        let matching = Matching::of_columns(reading, sheet, candidates, model)?;
        columns.set_aside(|column| matching.uses(column));
        columns.named("target_column", reading.keys.target_column.as_slice())?;
        columns.named("position_columns", &reading.keys.position_columns.texts())?;
        Ok((Self::of_trials_and_times(reading, sheet, &mut columns)?, matching))
    }

    fn of_trials_and_times(
        reading: &Reading,
        sheet: &Sheet,
        columns: &mut Columns,
    ) -> Result<Self> {
        let keys = &reading.keys;
        let trial = columns.optional("trial_column", &keys.trial_column, names::TRIAL)?;
        let time = columns.optional("time_column", &keys.time_column, names::TIME)?;
        let bin = if time.is_none() { columns.optional("bin", &None, names::BIN)? } else { None };
        // A `bin` of durations or timestamps gives each bin's time.
        let time = time.or(bin.filter(|&column| sheet.holds_times(column)));
        let mut conditions = Vec::new();
        for (name, wanted) in keys.trials_where.iter().filter(|_| trial.is_some()) {
            let named = columns.named("trials_where", std::slice::from_ref(name))?;
            conditions.extend(named.first().map(|&column| (column, wanted.clone())));
        }
        Ok(Self { trial, time, bin, conditions, ..Self::default() })
    }

    fn find_units(
        &self,
        reading: &Reading,
        sheet: &Sheet,
        columns: &Columns,
    ) -> Result<Vec<usize>> {
        let mut units: Vec<usize>;
        if reading.keys.unit_columns.is_empty() {
            let others: Vec<usize>;
            (others, units) = (columns.free().iter().filter(|&&at| !self.is_condition(at)))
                .partition(|&&at| names::is_bookkeeping(&sheet.header[at]));
            if !others.is_empty() {
                reading.note(format!(
                    "Left out as not units, by their names: {}. `unit_columns` overrides this.",
                    columns.names(&others)
                ));
            }
        } else {
            let roles = [self.trial, self.target, self.time, self.bin];
            units = columns.named("unit_columns", &reading.keys.unit_columns.texts())?;
            units.retain(|&column| {
                !(roles.contains(&Some(column))
                    || self.positions.contains(&column)
                    || self.unread.contains(&column)
                    || self.is_condition(column)
                    || columns.is_ignored(column))
            });
        }
        selection::choose_columns(reading, &sheet.header, &mut units)?;
        Ok(units)
    }
}

fn refuse_spike_times(reading: &Reading, sheet: &Sheet) -> Result<()> {
    let has = |usual| sheet.header.iter().any(|name| names::preference(usual, name).is_some());
    let has_positions = !reading.keys.position_columns.is_empty()
        || sheet.header.iter().any(|name| names::coordinate(name).is_some());
    require!(
        has_positions || !(has(names::SPIKE_UNIT) && has(names::SPIKE_TIME)),
        &sheet.name,
        "looks like a table of spike times; name the file of positions with `positions`"
    );
    Ok(())
}

//! Trials before they are binned, and a table of them.

use std::collections::HashSet;
use std::path::Path;

use super::bins::Binning;
use super::choice::Properties;
use super::clock::{slack, tidy};
use super::columns::Columns;
use super::reading::{Reading, Times};
use super::span::Span;
use super::time_column::TimeColumn;
use super::{limits, names};
use crate::error::{Error, Result, require};
use crate::input::{counted, listed};
use crate::table::Sheet;

#[derive(Default)]
pub struct Period {
    pub name: String,
    pub target: Option<String>,
    /// NaN where it is missing.
    pub span: Span,
    pub properties: Properties,
    /// Where it is in its file.
    pub place: String,
}

impl Reading<'_> {
    /// The table that `trials` names, or else the file's `own` trials, if there are any.
    pub fn trials(
        &self,
        own: impl FnOnce() -> Result<Option<Vec<Period>>>,
    ) -> Result<Option<Vec<Period>>> {
        self.uses(&["trials"]);
        self.keys.trials.as_ref().map_or_else(own, |path| read_table(self, path).map(Some))
    }
}

fn read_table(reading: &Reading, path: &Path) -> Result<Vec<Period>> {
    let mut sheet = Sheet::open(path)?;
    let keys = &reading.keys;
    let mut columns = Columns::new(reading, &sheet.name, &sheet.header);
    let start = columns.required("start_column", &keys.start_column, names::START)?;
    let stop = columns.required("stop_column", &keys.stop_column, names::STOP)?;
    let trial = columns.optional("trial_column", &keys.trial_column, names::TRIAL)?;
    let target = columns.optional("target_column", &keys.target_column, names::TARGET)?;
    reading.note(columns.note());
    let described =
        columns.named("trials_where", &Vec::from_iter(keys.trials_where.keys().cloned()))?;

    let [start, stop] =
        [start, stop].map(|column| TimeColumn::new(reading, Times::Others, &sheet, column));
    let mut periods = Vec::new();
    while sheet.advance()? {
        if sheet.is_empty_row() {
            continue;
        }
        limits::check_size(&sheet.name, periods.len(), 0)?;
        let name = match trial {
            None => (periods.len() + 1).to_string(),
            Some(column) => sheet
                .label(column)?
                .ok_or_else(|| Error::invalid(sheet.place(column), "is missing; name the trial"))?,
        };
        let property = |&column: &usize| {
            Ok((sheet.header[column].clone(), sheet.label(column)?.unwrap_or_default()))
        };
        periods.push(Period {
            name,
            target: target.map_or(Ok(None), |column| sheet.label(column))?,
            span: [start.seconds(&sheet)?, stop.seconds(&sheet)?],
            properties: described.iter().map(property).collect::<Result<_>>()?,
            place: format!("{}, {}", sheet.name, sheet.row_name(sheet.row())),
        });
    }
    reading.warn_of(&mut sheet);
    Ok(periods)
}

/// Sorts the trials, and ends each where the next starts, so that no bin both trains and tests. Those
/// that cannot be binned are left out.
pub fn put_in_order(
    reading: &Reading,
    mut periods: Vec<Period>,
    binning: &Binning,
) -> Result<Vec<Period>> {
    let mut names = HashSet::new();
    for Period { name, span: [start, stop], place, .. } in &periods {
        require!(names.insert(name), place, "trial `{name}` comes twice; give each its own name");
        require!(
            stop.partial_cmp(start).is_none_or(std::cmp::Ordering::is_ge),
            place,
            "stops at {stop} s, before its start at {start} s; correct it"
        );
    }
    let mut left_out: Vec<Period> =
        periods.extract_if(.., |period| !period.span.iter().all(|time| time.is_finite())).collect();
    periods.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
    let mut shortened = Vec::new();
    for next in 1..periods.len() {
        let start = periods[next].span[0];
        let earlier = &mut periods[next - 1];
        if earlier.span[1] > start + slack(start) {
            earlier.span[1] = start;
            shortened.push(earlier.name.clone());
        }
    }
    left_out.extend(periods.extract_if(.., |period| binning.count(period.span) == 0));
    if !shortened.is_empty() {
        reading
            .warn(format!("Ended these trials where the next one starts: {}.", listed(shortened)));
    }
    if !left_out.is_empty() {
        let names = listed(left_out.iter().map(|period| &period.name));
        reading.warn(format!(
            "Left out these trials, which lack a start, a stop or a whole bin: {names}."
        ));
    }
    Ok(periods)
}

/// Cuts the periods down to `time_span`, and drops those that have no bin left.
pub fn within_time_span(
    reading: &Reading,
    mut periods: Vec<Period>,
    binning: &Binning,
) -> Result<Vec<Period>> {
    let (Some([from, to]), Some(first), Some(last)) =
        (reading.keys.time_span, periods.first(), periods.last())
    else {
        return Ok(periods);
    };
    let [start, stop] = [first.span[0], last.span[1]].map(tidy);
    let all = periods.len();
    periods.retain_mut(|Period { span, .. }| {
        *span = [span[0].max(from), span[1].min(to)];
        binning.count(*span) > 0
    });
    require!(
        !periods.is_empty(),
        reading.file(),
        "has no bin within `time_span`; choose within {start} to {stop} s"
    );
    let trials = match all - periods.len() {
        0 => String::new(),
        left_out => format!(", which leaves out {}", counted(left_out, "trial")),
    };
    reading.note(format!("Used {from} to {to} s (`time_span`) of {start} to {stop} s{trials}."));
    Ok(periods)
}

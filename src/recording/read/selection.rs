//! Which of a recording's units and trials are used.

use super::choice::{self, Properties};
use super::names;
use super::periods::Period;
use super::reading::Reading;
use super::spike_train::SpikeTrain;
use crate::error::{Result, require};
use crate::input::{counted, listed, unknown};

/// What curators call a cluster that is no neuron.
const NOISE_LABELS: [&str; 5] = ["noise", "artifact", "artefact", "bad", "rejected"];

/// Whether `units`, `ignore_units` and `--ignore` leave each of the names in.
fn by_name(reading: &Reading, all: &[&str]) -> Result<Vec<bool>> {
    let keys = &reading.keys;
    for (key, patterns) in [("units", &keys.units), ("ignore_units", &keys.ignore_units)] {
        reading.uses(&[key]);
        for pattern in patterns.texts().iter().filter(|_| reading.is_given(key)) {
            require!(
                all.iter().any(|name| names::fits(pattern, name)),
                reading.file(),
                "`{key}` names an {}",
                unknown("unit", pattern, all)
            );
        }
    }
    let wanted = keys.units.texts();
    let unwanted = [&keys.ignore_units.texts(), reading.ignored].concat();
    let is_chosen = |name: &&str| {
        let fits = |pattern: &String| names::fits(pattern, name);
        (wanted.is_empty() || wanted.iter().any(fits)) && !unwanted.iter().any(fits)
    };
    Ok(all.iter().map(is_chosen).collect())
}

/// Keeps those of a table's `columns` that are chosen as units.
pub fn choose_columns(
    reading: &Reading,
    header: &[String],
    columns: &mut Vec<usize>,
) -> Result<()> {
    let all: Vec<&str> = columns.iter().map(|&column| header[column].as_str()).collect();
    let chosen = by_name(reading, &all)?;
    choice::retain(columns, &chosen);
    Ok(())
}

pub fn choose_units(reading: &Reading, units: &mut Vec<SpikeTrain>) -> Result<()> {
    let all: Vec<&str> = units.iter().map(|unit| unit.name.as_str()).collect();
    let mut chosen = by_name(reading, &all)?;
    let rows: Vec<&Properties> = units.iter().map(|unit| &unit.properties).collect();
    if rows.iter().any(|row| !row.is_empty()) {
        reading.uses(&["units_where"]);
        let mut conditions = reading.keys.units_where.clone();
        if !reading.is_given("units_where") {
            let is_absent =
                |column: &String, _: &mut _| choice::find_column(column, &rows).is_none();
            for (column, _) in conditions.extract_if(.., is_absent) {
                reading.pass_over("units_where", &column);
            }
        }
        let meeting = choice::meeting(reading, "units_where", &conditions, &rows)?;
        chosen.iter_mut().zip(meeting).for_each(|(is_chosen, meets)| *is_chosen &= meets);
    }
    let left_out: Vec<&str> =
        all.iter().zip(&chosen).filter(|(_, kept)| !**kept).map(|(name, _)| *name).collect();
    if !left_out.is_empty() {
        require!(
            chosen.contains(&true),
            reading.file(),
            "has no unit that the keys choose; check `units` and `ignore_units`"
        );
        let is_asked = !reading.ignored.is_empty()
            || ["units", "ignore_units", "units_where"].iter().any(|key| reading.is_given(key));
        let reason = if is_asked { "as asked" } else { "by the model's keys" };
        reading.note(format!(
            "Left out {}, {reason}: {}.",
            counted(left_out.len(), "unit"),
            listed(left_out)
        ));
    }
    choice::retain(units, &chosen);
    if reading.model.is_none() {
        warn_of_noise(reading, units);
    }
    Ok(())
}

fn warn_of_noise(reading: &Reading, units: &[SpikeTrain]) {
    let is_noise = |label: &str| NOISE_LABELS.iter().any(|own| own.eq_ignore_ascii_case(label));
    let mut labels = units.iter().flat_map(|unit| &unit.properties);
    let Some((column, label)) = labels.find(|(_, label)| is_noise(label)) else { return };
    let marked = units.iter().filter(|unit| unit.properties.get(column) == Some(label)).count();
    reading.warn(format!(
        "{marked} of the {} units are marked `{label}` in `{column}`, and are used; \
         `units_where.{column} = \"!= {label}\"` leaves them out.",
        units.len()
    ));
}

pub fn choose_trials(reading: &Reading, periods: &mut Vec<Period>) -> Result<()> {
    let rows: Vec<&Properties> = periods.iter().map(|period| &period.properties).collect();
    let chosen = choice::meeting(reading, "trials_where", &reading.keys.trials_where, &rows)?;
    if let left_out @ 1.. = chosen.iter().filter(|kept| !**kept).count() {
        reading.note(format!("Left out {} by `trials_where`.", counted(left_out, "trial")));
    }
    choice::retain(periods, &chosen);
    Ok(())
}

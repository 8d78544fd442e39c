//! MATLAB's and NumPy's files of named arrays. docs/arrays-and-phy.md gives the rules.
//!
//! Each format lists its [`Variable`]s from their headers. All that follows is the same for them all.

mod bins;
mod choice;
mod formats;
mod labels;
mod mat5;
mod mat73;
mod matrix;
mod numbers;
mod numpy;
mod position;
mod roles;
mod spikes;
mod trains;
mod variable;

use super::choice::{Name, Names};
use super::format::Contents;
use super::reading::Reading;
use super::source::Held;
use crate::error::{Result, require};
use crate::table::Sheet;
use choice::{Choice, VariableRole};
pub use formats::{holds_arrays, list};
pub use trains::Trains;
pub use variable::Variable;

pub fn read(reading: &mut Reading) -> Result<Contents> {
    let variables = match &reading.keys.held {
        Some(Held::Arrays(arrays)) => {
            let file = reading.file();
            variable::guarded(&file, || numpy::list_held(&file, arrays))
        }
        _ => list(&reading.keys.path),
    }?;
    let mut choice = Choice::new(reading, &variables);
    let (role, activity) = find_activity(&choice)?;
    choice.take(&role, &[activity]);
    reading.remember(role.key, activity.name.as_str());
    let contents = if role.key == "counts_variable" {
        Contents::Bins(bins::read(&mut choice, activity)?)
    } else {
        Contents::Session(spikes::read(&mut choice, activity)?)
    };
    choice.note();
    // The role borrows the keys, which are about to change.
    drop(role);
    if let Contents::Bins(sheet) = &contents {
        settle_columns(reading, sheet);
    }
    Ok(contents)
}

/// The variable of counts or of spike times: by a key, or else by its name, or else by its shape.
fn find_activity<'a>(choice: &Choice<'a>) -> Result<(VariableRole<'a>, &'a Variable)> {
    let reading = choice.reading;
    let keys = &reading.keys;
    let names_counts = reading.is_given("counts_variable");
    let names_spikes = reading.is_given("spikes_variable");
    require!(
        !(names_counts && names_spikes),
        "counts_variable",
        "and `spikes_variable` both name the units' activity; remove one"
    );
    // Only spike times go with tables of positions and of trials.
    let has_tables = keys.positions.is_some() || keys.trials.is_some();
    let mut in_order = [roles::counts, roles::spikes];
    if names_spikes || (has_tables && !names_counts) {
        in_order.reverse();
    }
    for search in [by_key, by_name, by_shape] {
        for role in in_order.map(|role| role(keys)) {
            if let Some(variable) = search(choice, &role)? {
                return Ok((role, variable));
            }
        }
    }
    Err(choice.lacks(
        "has no counts or spike times by their usual names; \
         name them with `counts_variable` or `spikes_variable`",
    ))
}

fn by_key<'a>(choice: &Choice<'a>, role: &VariableRole) -> Result<Option<&'a Variable>> {
    choice.named(role)
}

/// Beside spike times, a vector of counts is each unit's total. A vector named `spikes` holds times.
fn by_name<'a>(choice: &Choice<'a>, role: &VariableRole) -> Result<Option<&'a Variable>> {
    let spikes = roles::spikes(&choice.reading.keys);
    let has_times = choice.free().any(|own| spikes.is_usual(own) && (spikes.fits)(own));
    let allows_vectors = role.key == spikes.key || !has_times;
    choice.only(role, |own| role.is_usual(own) && (allows_vectors || own.length().is_none()))
}

/// A file's only variable, or its only one that is cells of numbers or too wide for a position.
fn by_shape<'a>(choice: &Choice<'a>, role: &VariableRole) -> Result<Option<&'a Variable>> {
    // Nothing may stand in for a pickled `spikes`, nor may a padded `spike_times` pass for counts.
    let keys = &choice.reading.keys;
    let counts = roles::counts(keys);
    let spikes = roles::spikes(keys);
    if let Some(misfit) = choice.misfit(&spikes).or(choice.misfit(&counts)) {
        let usual = [counts, spikes].into_iter().filter(|role| role.is_usual(misfit));
        return Err(misfit.unfit(Vec::from_iter(usual.map(|role| role.needs)).join(", nor ")));
    }
    let is_alone = choice.free().count() == 1;
    let is_likely = |own: &&Variable| {
        let is_wide = own.sides().is_some_and(|[rows, columns]| rows.min(columns) > 3);
        is_alone || (is_wide && !roles::is_named_otherwise(own)) || own.holds_cells_of_numbers()
    };
    let likely: Vec<&Variable> = choice.free().filter(is_likely).collect();
    Ok(likely.first().copied().filter(|only| likely.len() == 1 && (role.fits)(only)))
}

/// Tells the reader of tables which columns are which, so that it has nothing to guess.
fn settle_columns(reading: &mut Reading, sheet: &Sheet) {
    let axes = sheet.header.iter().filter(|name| bins::AXES.contains(&name.as_str()));
    reading.keys.position_columns = Names::Several(axes.cloned().map(Name::Text).collect());
    if reading.model.is_none() && reading.keys.unit_columns.is_empty() {
        reading.keys.unit_columns = Names::One(Name::Text("*".to_owned()));
    }
}

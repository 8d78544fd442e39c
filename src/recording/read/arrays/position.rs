//! The position: one matrix, lying either way, or a vector for each axis.

use super::choice::Choice;
use super::roles;
use super::variable::Variable;
use crate::error::{Result, require};
use crate::recording::read::names;

/// Fewer samples than this may rise throughout by chance.
const EVIDENCE: usize = 50;

pub struct Position {
    pub samples: usize,
    pub axes: usize,
    /// One sample's coordinates after another's.
    pub values: Vec<f64>,
    /// The matrix's first column, if that holds the samples' times.
    pub times: Option<Vec<f64>>,
    pub place: String,
}

/// The samples in a variable that [`find`] gave.
pub fn samples(variable: &Variable) -> usize {
    variable.sides().map_or(0, |[rows, columns]| rows.max(columns))
}

/// The variables that hold it, with one of these numbers of samples if any is known.
pub fn find<'a>(choice: &Choice<'a>, lengths: &[usize]) -> Result<Vec<&'a Variable>> {
    let given = choice.reading.keys.position_variable.texts();
    let named = given.iter().map(|name| choice.named(&roles::position(Some(name), lengths)));
    if let Some(named) = named.collect::<Result<Option<Vec<_>>>>()?.filter(|own| !own.is_empty()) {
        return Ok(named);
    }
    let role = roles::position(None, lengths);
    if let Some(usual) = choice.usual(&role)? {
        return Ok(vec![usual]);
    }
    let vectors = choice.free().filter(|own| (role.fits)(own) && own.length().is_some());
    let mut axes: Vec<_> =
        vectors.filter_map(|own| Some((names::coordinate(own.field())?, own))).collect();
    axes.sort_by(|(a, _), (b, _)| a.cmp(b));
    let are_one_set = axes.is_sorted_by(|(a, _), (b, _)| a.0 == b.0 && a.1 < b.1);
    if let Some(((tracked, _), first)) = axes.first().filter(|_| are_one_set) {
        warn_of_other_axes(choice, tracked, first);
        return Ok(axes.into_iter().map(|(_, variable)| variable).collect());
    }
    let is_likely = |own: &Variable| {
        own.sides().is_some_and(|[rows, columns]| matches!(rows.min(columns), 2 | 3))
            && !roles::is_named_otherwise(own)
    };
    match choice.only(&role, is_likely)? {
        Some(only) if axes.is_empty() && choice.misfit(&role).is_none() => {
            if choice.reading.needs_position {
                choice.reading.warn(format!(
                    "Took {only} for the position by its shape alone; if it is that, `position_variable = {:?}` says so.",
                    only.name
                ));
            }
            Ok(vec![only])
        }
        _ if lengths.is_empty() => Err(choice.missing(&role, ", or a table with `positions`")),
        _ => Err(choice.missing(&role, ", one for each bin of the counts")),
    }
}

/// An axis of another length would otherwise be left out without a word.
fn warn_of_other_axes(choice: &Choice, tracked: &str, first: &Variable) {
    let is_misfit = |own: &&Variable| {
        names::coordinate(own.field()).is_some_and(|(own, _)| own == tracked)
            && own.length().is_some_and(|length| length > 1 && length != samples(first))
    };
    for misfit in choice.free().filter(is_misfit).filter(|_| choice.reading.needs_position) {
        choice.reading.warn(format!(
            "Left {misfit} out of the position, since it is not as long as {first}. \
             Save them with one length, or name the axes with `position_variable`."
        ));
    }
}

impl Position {
    pub fn read<'a>(choice: &mut Choice<'a>, variables: &[&'a Variable]) -> Result<Self> {
        let reading = choice.reading;
        let given = reading.keys.position_variable.texts();
        choice.take(&roles::position(given.first().map(String::as_str), &[]), variables);
        let place = variables[0].place();
        let length = samples(variables[0]);
        let mut matrices = Vec::new();
        // Each column's matrix, and its number there.
        let mut columns = Vec::new();
        for variable in variables {
            require!(
                samples(variable) == length,
                variable.place(),
                "has {} samples, but `{}` has {length}; name others with `position_variable`",
                samples(variable),
                variables[0].name
            );
            let matrix = variable.matrix()?;
            columns.extend((0..matrix.len() / length).map(|column| (matrices.len(), column)));
            matrices.push(matrix);
        }
        // The times and up to three axes are copied twice on their way into a track.
        variables[0].make_room(length * 8 * (4 + 3 * columns.len().min(3)))?;
        let value = |sample: usize, column: usize| {
            let (matrix, column) = columns[column];
            let matrix = &matrices[matrix];
            if matrix.rows == length {
                matrix.get(sample, column)
            } else {
                matrix.get(column, sample)
            }
        };

        let first_rises = variables.len() == 1
            && columns.len() > 1
            && length >= EVIDENCE
            && (1..length).all(|sample| value(sample - 1, 0) < value(sample, 0));
        let axes = if first_rises && columns.len() <= 4 && reading.keys.position_columns.is_empty()
        {
            (1..columns.len()).collect()
        } else {
            reading.position_axes(&place, columns.len())?
        };
        let has_times = first_rises && !axes.contains(&0);
        if has_times {
            reading.note(format!(
                "The first column of `{}` only rises, so it was taken for times; \
                 `position_columns` chooses the axes by number.",
                variables[0].name
            ));
        }
        let coordinates = |sample| axes.iter().map(move |&axis| value(sample, axis));
        let mut values = Vec::with_capacity(length * axes.len());
        values.extend((0..length).flat_map(coordinates));
        let times = has_times.then(|| (0..length).map(|sample| value(sample, 0)).collect());
        Ok(Self { samples: length, axes: axes.len(), values, times, place })
    }
}

//! A matrix of counts and the vectors that go with it, laid side by side as a table of bins.

use std::rc::Rc;

use super::choice::Choice;
use super::labels::{Labels, unit_names};
use super::position::{self, Position};
use super::roles;
use super::variable::Variable;
use crate::error::{Error, Result, require};
use crate::input::counted;
use crate::recording::read::reading::Times;
use crate::recording::read::source::{Side, TimeUnit};
use crate::recording::read::{limits, names};
use crate::table::Sheet;

/// The names of the table's columns of position.
pub const AXES: [&str; 3] = ["pos_x", "pos_y", "pos_z"];
/// What the reader of a table takes for each bin, apart from its counts.
const BYTES_A_BIN: usize = 160;

/// A column that is not a unit's.
struct Column {
    name: String,
    /// By bin.
    value: Box<dyn Fn(usize) -> f64>,
    /// If there are any, the values are places among them.
    labels: Vec<String>,
}

impl Column {
    fn new(name: &str, value: impl Fn(usize) -> f64 + 'static) -> Self {
        Self { name: name.to_owned(), value: Box::new(value), labels: Vec::new() }
    }

    /// `entry` gives the entry of the labels that is a bin's.
    fn labelled(
        name: &str,
        labels: Labels,
        entry: impl Fn(usize) -> Option<usize> + 'static,
    ) -> Self {
        let names = labels.names.clone();
        let code = move |bin| entry(bin).and_then(|entry| labels.code(entry));
        Self {
            labels: names,
            ..Self::new(name, move |bin| code(bin).map_or(f64::NAN, |c| c as f64))
        }
    }
}

pub fn read(choice: &mut Choice, counts: &Variable) -> Result<Sheet> {
    let reading = choice.reading;
    require!(
        reading.keys.positions.is_none(),
        "positions",
        "goes only with spike times, and {counts} is counts; save a position for each bin beside them"
    );
    let [rows, columns] = counts.sides().expect("the counts are a matrix");
    let lengths: Vec<usize> = match reading.keys.units_in {
        Some(Side::Rows) if reading.is_given("units_in") => vec![columns],
        Some(Side::Columns) if reading.is_given("units_in") => vec![rows],
        _ if rows == columns => vec![rows],
        _ => vec![rows, columns],
    };
    let found = position::find(choice, &lengths);
    let found = if reading.needs_position { Some(found?) } else { found.ok() };
    let side = side_of_units(choice, counts, found.as_ref().map(|own| position::samples(own[0])));
    let [bins, units] = if side == Side::Columns { [rows, columns] } else { [columns, rows] };
    limits::check_size(counts.place(), bins, units)?;
    // Lists grow by doubling, and decoding holds its counts as doubles.
    let bytes_a_count =
        2 * if reading.model.is_some() { size_of::<f64>() } else { size_of::<f32>() };
    // This is checked again once the matrix has taken its share.
    let working = bins * (units * bytes_a_count + BYTES_A_BIN);
    counts.make_room(working)?;

    let mut position = found.map(|found| Position::read(choice, &found));
    position.take_if(|read| read.is_err() && !reading.needs_position);
    let mut position = position.transpose()?;
    let mut others = trials(choice, bins)?;
    others.extend(times(choice, bins, position.as_mut().and_then(|own| own.times.take()))?);
    if let Some(Position { axes, values, .. }) = position.filter(|_| reading.needs_position) {
        let values = Rc::new(values);
        for (axis, name) in AXES.into_iter().enumerate().take(axes) {
            let values = Rc::clone(&values);
            others.push(Column::new(name, move |bin| values[bin * axes + axis]));
        }
    }
    let names = unit_names(choice, units)?;
    if let Some(name) = names.iter().find(|name| names::role(name).is_some()) {
        let fault =
            format!("has a unit named `{name}`, like a column of times, trials or positions");
        return Err(Error::invalid(&choice.file, fault + "; rename it"));
    }

    let matrix = counts.counts()?;
    counts.make_room(working)?;
    let header = others.iter().map(|column| column.name.clone()).chain(names).collect();
    let labels: Vec<Vec<String>> = others.iter().map(|column| column.labels.clone()).collect();
    let cell = move |bin, column: usize| match (column.checked_sub(others.len()), side) {
        (None, _) => (others[column].value)(bin),
        (Some(unit), Side::Columns) => matrix.get(bin, unit),
        (Some(unit), Side::Rows) => matrix.get(unit, bin),
    };
    Ok(Sheet::from_cells(&choice.file, header, bins, cell)?.with_labels(labels))
}

/// Which way the matrix lies, by the best evidence that there is.
fn side_of_units(choice: &Choice, counts: &Variable, positions: Option<usize>) -> Side {
    let reading = choice.reading;
    reading.uses(&["units_in"]);
    let [rows, columns] = counts.sides().expect("the counts are a matrix");
    let side = |are_columns| if are_columns { Side::Columns } else { Side::Rows };
    let modelled = reading.model.map(|model| model.units());
    let (side, reason) = match (reading.keys.units_in, positions, modelled) {
        (Some(given), ..) if reading.is_given("units_in") => return given,
        (remembered, ..) if rows == columns => {
            (remembered.unwrap_or(Side::Columns), "though it is square and could lie either way")
        }
        (_, Some(bins), _) => (side(bins == rows), "by the number of positions"),
        (.., Some(units)) if units == rows || units == columns => {
            (side(units == columns), "by the model's number of units")
        }
        (Some(remembered), ..) => (remembered, "as for the fit"),
        (None, ..) => (side(columns < rows), "since there are usually more bins than units"),
    };
    let (units, word, other) = match side {
        Side::Columns => (columns, "column", "rows"),
        Side::Rows => (rows, "row", "columns"),
    };
    reading.remember("units_in", format!("{word}s"));
    let remark = format!(
        "Took the {} of `{}` for units, {reason}; `units_in = \"{other}\"` turns it.",
        counted(units, word),
        counts.name
    );
    if rows == columns {
        reading.warn(remark)
    } else {
        reading.note(remark)
    }
    side
}

/// The columns of trials and of targets. A target may be given for each bin, or for each trial.
fn trials(choice: &mut Choice, bins: usize) -> Result<Vec<Column>> {
    let keys = &choice.reading.keys;
    let Some(trials) = choice.optional(&roles::trials(keys, &[bins], "bin"))? else {
        choice.warn_of_unread_trials("counts need `trial_variable`, with a trial for each bin");
        return Ok(Vec::new());
    };
    let trials = Labels::read(trials)?;
    let lengths = [bins, trials.names.len()];
    let targets = choice.optional(&roles::targets(keys, &lengths, "bin, or for each trial"))?;
    let targets = targets.map(Labels::read).transpose()?.map(|labels| ("target", labels));
    let conditions = choice.conditions(&lengths)?;
    let conditions = conditions.into_iter().map(|(name, labels)| (name.as_str(), labels));
    let mut columns = Vec::new();
    for (name, labels) in targets.into_iter().chain(conditions) {
        let is_by_bin = labels.len() == bins;
        let entries: Vec<_> =
            (0..bins).map(|bin| if is_by_bin { Some(bin) } else { trials.code(bin) }).collect();
        if !is_by_bin {
            choice.reading.note(format!(
                "Gave each trial its `{name}` in the order in which the trials come."
            ));
        }
        columns.push(Column::labelled(name, labels, move |bin| entries[bin]));
    }
    columns.insert(0, Column::labelled("trial", trials, Some));
    Ok(columns)
}

/// The column of times: from a vector of them, from the position's own, or from the bins' width.
fn times(choice: &mut Choice, bins: usize, own: Option<Vec<f64>>) -> Result<Option<Column>> {
    let reading = choice.reading;
    if let Some(variable) = choice.optional(&roles::bin_times(&reading.keys, bins))? {
        let name = match names::time_unit(variable.field()) {
            Some(TimeUnit::Seconds) => "time_s",
            Some(TimeUnit::Milliseconds) => "time_ms",
            Some(TimeUnit::Microseconds) => "time_us",
            None => "time",
        };
        let times = variable.vector()?;
        return Ok(Some(Column::new(name, move |bin| times[bin])));
    }
    if let Some(times) = own {
        return Ok(Some(Column::new("time", move |bin| times[bin])));
    }
    Ok(width(choice)?.map(|width| Column::new("time_s", move |bin| bin as f64 * width)))
}

/// The bins' width in seconds, if the file states it and `bin_width` does not.
fn width(choice: &mut Choice) -> Result<Option<f64>> {
    let reading = choice.reading;
    let role = roles::width();
    let given = reading.keys.bin_width.filter(|_| reading.is_given("bin_width"));
    let found = choice.usual(&role);
    let Some(variable) = (if given.is_some() { found.ok().flatten() } else { found? }) else {
        if reading.keys.bin_width.is_none() && reading.model.is_none() {
            return Err(choice.lacks(
                "has no times for its bins; give `bin_width` in seconds, or name them with `time_variable`",
            ));
        }
        return Ok(None);
    };
    let stated = variable.vector()?[0];
    let is_stated = |width: f64| {
        [1.0, 1e3, 1e6].iter().any(|ticks| limits::is_same_width(stated / ticks, width))
    };
    if let Some(given) = given {
        if !is_stated(given) {
            reading.warn(format!(
                "`{}` is {stated}, but `bin_width` says that the bins are {given} s wide. Counts \
                 are not binned again, so remove that key if the file is right.",
                variable.name
            ));
        }
        return Ok(None);
    }
    choice.take(&role, &[variable]);
    let ticks = reading.ticks_in(Times::Others, variable.field());
    if let Some(modelled) = reading.keys.bin_width.filter(|&own| ticks.is_none() && is_stated(own))
    {
        return Ok(Some(modelled));
    }
    require!(
        stated < 1.0 || ticks.is_some(),
        variable.place(),
        "is {stated}, which is too long for seconds; set `time_unit` to \"ms\" for milliseconds, \
         or give `bin_width` in seconds"
    );
    let width = stated / ticks.unwrap_or(1.0);
    limits::check_width(variable.place(), width)?;
    if let Some(modelled) = reading.keys.bin_width {
        require!(
            limits::is_same_width(width, modelled),
            variable.place(),
            "gives bins of {width} s, but the model's are {modelled} s; bin the spikes at that width, \
             fit again, or set `bin_width = {modelled}` if this variable is something else"
        );
    }
    Ok(Some(width))
}

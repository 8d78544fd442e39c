//! Spike times, with the positions and trials that are on their clock.

use super::choice::Choice;
use super::labels::{Labels, unit_names};
use super::position::{self, Position};
use super::roles;
use super::trains::Trains;
use super::variable::Variable;
use crate::error::{Error, Result};
use crate::input::counted;
use crate::recording::read::periods::Period;
use crate::recording::read::reading::Times;
use crate::recording::read::session::Session;
use crate::recording::read::track::{Track, check_frames, longest_step};
use crate::recording::read::{limits, names};

pub fn read(choice: &mut Choice, spikes: &Variable) -> Result<Session> {
    let reading = choice.reading;
    let units = read_trains(choice, spikes)?.finish(reading);
    let track = reading.track(|| read_track(choice))?;
    let trials = reading.trials(|| read_trials(choice))?;
    Ok(Session { units, track, trials, ..Session::default() })
}

fn read_trains(choice: &mut Choice, spikes: &Variable) -> Result<Trains> {
    let reading = choice.reading;
    let ticks = reading.ticks_in(Times::Spikes, spikes.field()).unwrap_or(1.0);
    let length = spikes.length().expect("the spikes are a vector");
    if spikes.holds_cells_of_numbers() {
        limits::check_size(spikes.place(), 0, length)?;
        return Trains::of_cells(spikes, unit_names(choice, length)?, ticks);
    }
    let role = roles::units(&reading.keys, length, "spike");
    let units = choice.optional(&role)?.ok_or_else(|| choice.missing(&role, ""))?;
    reading.remember(role.key, units.name.as_str());
    let electrodes = choice.optional(&roles::electrodes(&reading.keys, length))?;
    if reading.keys.electrode.is_none() {
        warn_of_electrodes(choice, units);
    }
    Trains::of_spikes(&spikes.matrix()?, units, electrodes, ticks)
}

/// Some sorters number the units afresh on each electrode.
fn warn_of_electrodes(choice: &Choice, units: &Variable) {
    let is_electrode = |own: &&Variable| {
        own.length() == units.length() && names::preference(names::ELECTRODE, own.field()).is_some()
    };
    for electrodes in choice.free().filter(is_electrode) {
        let (Ok(own), Ok(on)) = (Labels::read(units), Labels::read(electrodes)) else { continue };
        let apart = own.on(&on).names.len();
        if apart > own.names.len() {
            choice.reading.warn(format!(
                "Read {}, which on each `{}` apart would be {apart}. If each numbers its units afresh, \
                 `electrode = {:?}` tells them apart.",
                counted(own.names.len(), "unit"),
                electrodes.name,
                electrodes.name
            ));
        }
    }
}

fn read_track(choice: &mut Choice) -> Result<Track> {
    let reading = choice.reading;
    let found = position::find(choice, &[])?;
    let Position { samples, axes, values, times, place } = Position::read(choice, &found)?;
    let role = roles::position_times(&reading.keys, samples);
    let (mut times, ticks, place) = match (choice.optional(&role)?, times) {
        (Some(own), _) => {
            (own.vector()?, reading.ticks_in(Times::Positions, own.field()), own.place())
        }
        (None, Some(times)) => (times, reading.ticks_a_second(Times::Positions), place),
        (None, None) if reading.keys.frame_rate.is_some() => {
            reading.note(
                "Took the first position to be at 0 s; `position_time_offset` gives another time.",
            );
            let frames = (0..samples).map(|frame| frame as f64).collect();
            (frames, reading.ticks_a_second(Times::Positions), place)
        }
        (None, None) => return Err(choice.missing(&role, ", or give `frame_rate`")),
    };
    if reading.keys.frame_rate.is_some() {
        check_frames(&place, &times)?;
    }
    times.iter_mut().for_each(|time| *time /= ticks.unwrap_or(1.0));
    let place_of = |sample| format!("{place}, sample {}", sample + 1);
    Track::new(reading, &times, &values, axes, longest_step(ticks.is_some()), place_of)
}

fn read_trials(choice: &mut Choice) -> Result<Option<Vec<Period>>> {
    let reading = choice.reading;
    let keys = &reading.keys;
    let Some(starts) = choice.optional(&roles::starts(keys))? else {
        choice.warn_of_unread_trials("`start_variable` and `stop_variable` name a vector each");
        return Ok(None);
    };
    let count = starts.length().expect("the starts are a vector");
    limits::check_size(starts.place(), count, 0)?;
    starts.make_room(count * 4 * size_of::<Period>())?;
    let role = roles::stops(keys, count);
    let stops = match choice.optional(&role)? {
        Some(stops) => stops,
        None if !reading.is_given("start_variable") => {
            reading.warn(format!(
                "Read no trials, since `{}` has no stops; `stop_variable` names them.",
                starts.name
            ));
            return Ok(None);
        }
        None => return Err(choice.missing(&role, "")),
    };
    let seconds = |variable: &Variable| -> Result<Vec<f64>> {
        let ticks = reading.ticks_in(Times::Others, variable.field()).unwrap_or(1.0);
        Ok(variable.vector()?.into_iter().map(|time| time / ticks).collect())
    };
    let named_by = choice.optional(&roles::trials(keys, &[count], "start"))?;
    let names = named_by.map(Labels::read).transpose()?;
    let targets = choice.optional(&roles::targets(keys, &[count], "start"))?;
    let targets = targets.map(Labels::read).transpose()?;

    let conditions = choice.conditions(&[count])?;

    let mut periods = Vec::with_capacity(count);
    for (at, (start, stop)) in seconds(starts)?.into_iter().zip(seconds(stops)?).enumerate() {
        let place = |variable: &Variable| format!("{}, entry {}", variable.place(), at + 1);
        let name = match named_by.zip(names.as_ref()) {
            None => (at + 1).to_string(),
            Some((variable, names)) => names
                .name(at)
                .ok_or_else(|| Error::invalid(place(variable), "is missing; name the trial"))?
                .to_owned(),
        };
        let target = targets.as_ref().and_then(|own| own.name(at)).map(str::to_owned);
        let described = [("trial", Some(name.clone())), ("target", target.clone())];
        let values =
            conditions.iter().map(|(key, own)| (key.as_str(), own.name(at).map(str::to_owned)));
        let properties = described
            .into_iter()
            .chain(values)
            .filter_map(|(key, value)| Some((key.to_owned(), value?)))
            .collect();
        let span = [start, stop].map(|time| if time.is_finite() { time } else { f64::NAN });
        periods.push(Period { name, target, span, properties, place: place(starts) });
    }
    Ok(Some(periods))
}

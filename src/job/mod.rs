//! Decoding and fitting as a user asks for them, from keys and data to a result. The command and
//! the Python module are both thin layers over these. Nothing here prints.

mod decoding;
mod keys;
mod latent;
mod memory;
mod movement;
mod parameters;

pub use self::decoding::{Decoding, in_trial};
pub use self::keys::Keys;
pub use self::latent::{LatentFit, Score};
pub use self::memory::{check_memory, cost_of_series, in_bytes};
pub use self::movement::MovementFit;
pub use self::parameters::ParameterFit;
use crate::error::Result;
use crate::estimation::Series;
use crate::experiment::Experiment;
use crate::model::Model;
use crate::recording::binned::Recording;
use crate::recording::read::Source;
use crate::report::Layout;
use crate::watcher::Watcher;

/// Reads all that a model takes of the source, without the columns that are `ignored`.
pub fn read_for(
    model: &Model,
    source: &Source,
    ignored: &[String],
    keys: &Keys,
    watcher: &dyn Watcher,
) -> Result<Recording<f64>> {
    let opened = source.open_for(model, ignored).map_err(|error| keys.locate_reading(error))?;
    let recording = opened.read_all()?;
    watcher.notes(&recording.notes);
    watcher.warnings(&recording.warnings);
    Ok(recording)
}

/// Gives `work` a recording's trials, as the filters take them.
pub fn with_series<T>(recording: &Recording<f64>, work: impl FnOnce(&[Series]) -> T) -> T {
    let arrays = Vec::from_iter(recording.trials.iter().map(|trial| recording.arrays(trial)));
    let trials = recording.trials.iter().zip(&arrays);
    work(&Vec::from_iter(trials.map(|(trial, [observations, inputs])| {
        let name = (!recording.continuous).then_some(trial.name.as_str());
        Series { name, observations, inputs }
    })))
}

/// Finds the faults of a spec's tables and figures before any work is done.
pub fn with_sound_layout(experiment: Experiment) -> Result<Experiment> {
    Layout::of(&experiment.document).map(|_| experiment)
}

//! Fitting a model of movement to a recording with positions.

use std::path::Path;

use super::Keys;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::recording::fit::Fit;
use crate::recording::protocol::{ModelKind, Start};
use crate::recording::study::Request;
use crate::watcher::Watcher;

pub struct MovementFit {
    /// Its source is yet to be given the data.
    pub request: Request,
    kind: ModelKind,
    keys: Keys,
}

impl MovementFit {
    pub fn new(keys: Keys) -> Result<Self> {
        let request = Request::new(keys.table.clone(), Path::new(""));
        let mut request = request.map_err(|error| keys.locate(error))?;
        let protocol = &mut request.protocol;
        let &[kind] = protocol.models() else {
            let message = "is a list, but a file holds one model; choose one";
            return Err(keys.locate(Error::invalid("model", message)));
        };
        if protocol.simulated {
            let message = "is for a spec, and a fit reads the data that it is given; remove it";
            return Err(keys.locate(Error::invalid("simulated", message)));
        }
        if !protocol.names_training_trials() {
            protocol.train_share = Some(1.0);
        }
        // A model is chosen and calibrated as `decode` will use it: with no true start, and no restarts.
        if protocol.start == Start::Known {
            protocol.start = Start::Typical;
        }
        if !keys.table.contains_key("trial_seconds") {
            protocol.trial_seconds = f64::INFINITY;
        }
        Ok(Self { request, kind, keys })
    }

    /// The model, and the number of axes of its position.
    pub fn run(&self, watcher: &dyn Watcher) -> Result<(Model, usize)> {
        let (recording, [training, _]) =
            self.request.read(1, |error| self.keys.locate(error), watcher)?;
        let fit = Fit::new(&recording, &training, self.kind, &self.request.protocol, watcher)?;
        watcher.notes(&fit.notes);
        watcher.warnings(&fit.warnings);
        Ok((fit.into_model_with_lags(), recording.axes))
    }
}

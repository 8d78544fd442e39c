//! Predictions several steps ahead: the paper's equation 2, again and again, with no bins between.

use super::diagnostic::Assessment;
use super::gaussian::{Gaussian, Predictor};
use super::{Estimate, Estimates};
use crate::error::{Error, Result};
use crate::model::Model;

/// Moves a `state` on from step `last` by so many `steps`. That is exact for linear dynamics.
pub fn by_gaussian(
    model: &Model,
    mut state: Gaussian,
    last: usize,
    steps: usize,
) -> Result<Estimates> {
    let mut predictor = Predictor::new(model);
    let mut forecast = Estimates::new(model.dimension(), true);
    let mut nonlinearity: f64 = 0.0;
    for step in (last + 1..).take(steps) {
        let failure = |cause: &str| Error::Numerical { step, cause: cause.to_owned() };
        state.set(predictor.predict(&state).map_err(failure)?);
        // No bin comes to mend what an earlier step has lost.
        nonlinearity = nonlinearity.max(predictor.nonlinearity);
        let mut estimate = estimate_of(&state);
        Assessment { error: nonlinearity, ..Assessment::default() }.write(&mut estimate);
        forecast.push(&Estimate { non_gaussianity: None, ..estimate }, || Some(state.clone()));
    }
    Ok(forecast)
}

/// The forecast that has these states.
pub fn of_states(states: Vec<Gaussian>, dimension: usize) -> Estimates {
    let mut forecast = Estimates::new(dimension, true);
    for state in states {
        forecast.push(&estimate_of(&state), || Some(state));
    }
    forecast
}

fn estimate_of(state: &Gaussian) -> Estimate {
    let mut sd = vec![0.0; state.mean.len()];
    state.root.column_lengths(&mut sd);
    Estimate { mean: state.mean.to_vec(), sd, ..Estimate::default() }
}

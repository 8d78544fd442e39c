//! Predictions several steps ahead: the paper's equation 2, again and again, with no bins between.

use super::diagnostic::Assessment;
use super::gaussian::{Gaussian, Predictor};
use super::{Estimate, Estimates};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::numeric::Vector;

/// Moves a `state` on from step `last` by a step for each of the `bins`. That is exact for linear dynamics.
pub fn by_gaussian(
    model: &Model,
    mut state: Gaussian,
    last: usize,
    bins: &[Vector],
) -> Result<Estimates> {
    let mut predictor = Predictor::new(model);
    let mut forecast = Estimates::new(model.dimension(), true);
    let mut nonlinearity: f64 = 0.0;
    for (step, bin) in (last + 1..).zip(bins) {
        let failure = |cause| Error::Numerical { step, cause: String::from(cause) };
        state.set(predictor.predict(&state, bin).map_err(failure)?);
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
    let mut estimate = Estimate::zeros(state.mean.len());
    state.write(&mut estimate.mean, &mut estimate.sd);
    estimate
}

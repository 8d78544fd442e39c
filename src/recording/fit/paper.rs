//! The paper's reaching model: a random walk in velocity, and log-linear tuning with each unit's own lag.

use ndarray::{Array2, s};

use super::linear::LinearRegression;
use super::regression::{Lag, Scores, Tuning, best_lag, best_penalty, cross_validate};
use super::training::Training;
use super::units::{UnitFit, survey};
use super::{Fit, first_states, four_digits, regress};
use crate::error::Result;
use crate::model::{Dynamics, Initial, KalmanModel, Model, Observation};
use crate::recording::protocol::{ModelKind, Protocol};
use crate::watcher::{Unwatched, Watcher};

/// The most units that the penalty is cross-validated on.
const VALIDATED_UNITS: usize = 200;

const NOT_TUNED: &str = "On held-out training bins, the fitted tuning predicts the spikes no better than steady rates do, \
    so the decoded positions may mean nothing. Check the tracking and the clocks, train on more, or try \
    `model = \"learned\"`, which also has place fields.";

pub fn fit(training: &Training, protocol: &Protocol, watcher: &dyn Watcher) -> Result<Fit> {
    let width = training.recording.bin_width;
    let units = survey(training);
    let tuned = which_are_tuned(training, &units)?;
    let lags = choose_lags(training, protocol.max_lag, protocol.penalty, watcher)?;
    let validated = score_penalties(training, &lags, watcher).map(|scores| best_penalty(&scores));
    let (penalty, gain) = match protocol.penalty {
        // With a given penalty the folds are only a check, so their failure is not the fit's.
        Some(given) => (given, validated.ok().map(|(_, gain)| gain)),
        None => validated.map(|(best, gain)| (best, Some(gain)))?,
    };
    let warnings = Vec::from_iter(gain.filter(|&gain| gain <= 0.0).map(|_| NOT_TUNED.to_owned()));
    let tunings = fit_tunings(training, &lags, &tuned, penalty, watcher)?;
    let noise = training.noise_variance();
    let (mean, variances) = first_states(training, training.states.view(), protocol.start);
    let model = Model::new(
        Initial::new(&mean, &Array2::from_diag(&variances))?,
        constant_velocity(training.axes, width, noise)?,
        poisson_units(training, &tunings, width)?,
    )?;

    let chosen = if protocol.penalty.is_none() { ", by cross-validation" } else { "" };
    let note = format!(
        "Fitted to {} bins, with σ² = {} and a penalty of {penalty}{chosen}.",
        training.bins.len(),
        four_digits(noise)
    );
    let mut fit = Fit {
        kind: ModelKind::Paper,
        mean_tuning: model.observation.clone(),
        recipe: None,
        model,
        lags: lags.iter().map(|lag| lag.bins).collect(),
        bins: training.bins.len(),
        units,
        notes: vec![note],
        warnings,
    };
    let linear = LinearRegression::new(training, &fit.lags, &tuned, watcher);
    let kalman = KalmanModel::independent(linear.kalman(penalty)?);
    fit.finish(&linear, kalman, &tunings, protocol);
    Ok(fit)
}

/// The tuning and the lags alone, without a penalty.
pub fn refit(training: &Training, protocol: &Protocol) -> Result<(Observation, Vec<usize>)> {
    let tuned = which_are_tuned(training, &survey(training))?;
    let lags = choose_lags(training, protocol.max_lag, Some(0.0), &Unwatched)?;
    let tunings = fit_tunings(training, &lags, &tuned, 0.0, &Unwatched)?;
    let units = poisson_units(training, &tunings, training.recording.bin_width)?;
    Ok((units, lags.iter().map(|lag| lag.bins).collect()))
}

fn which_are_tuned(training: &Training, units: &[UnitFit]) -> Result<Vec<bool>> {
    let tuned: Vec<bool> = units.iter().map(|unit| unit.oddity.is_none()).collect();
    training.check(&tuned)?;
    Ok(tuned)
}

fn choose_lags(
    training: &Training,
    longest: usize,
    penalty: Option<f64>,
    watcher: &dyn Watcher,
) -> Result<Vec<Lag>> {
    regress(training, watcher, "Choosing the lags", |unit| {
        best_lag(training, unit, longest, penalty)
    })
}

fn fit_tunings(
    training: &Training,
    lags: &[Lag],
    tuned: &[bool],
    penalty: f64,
    watcher: &dyn Watcher,
) -> Result<Vec<Tuning>> {
    regress(training, watcher, "Fitting the tuning", |unit| {
        let lag = &lags[unit.index];
        let sample = training.design.sample(&unit.lagged(lag.bins));
        if tuned[unit.index] {
            Tuning::fit(&sample, penalty, lag.coefficients.as_ref())
        } else {
            Ok(Tuning::untuned(&sample))
        }
    })
}

fn score_penalties(
    training: &Training,
    lags: &[Lag],
    watcher: &dyn Watcher,
) -> Result<Vec<Scores>> {
    let stride = lags.len().div_ceil(VALIDATED_UNITS);
    regress(training, watcher, "Cross-validating", |unit| {
        if unit.index % stride > 0 {
            return Ok(Scores::default());
        }
        let lag = &lags[unit.index];
        cross_validate(training, &unit.lagged(lag.bins), lag.coefficients.as_ref())
    })
}

/// The paper's zₜ₊₁ = zₜ + Δvₜ and vₜ₊₁ = vₜ + ε, where ε has the variance `noise` along each axis.
fn constant_velocity(axes: usize, bin_width: f64, noise: f64) -> Result<Dynamics> {
    let mut transition = Array2::eye(2 * axes);
    transition.slice_mut(s![..axes, axes..]).diag_mut().fill(bin_width);
    let mut covariance = Array2::zeros((2 * axes, 2 * axes));
    covariance.slice_mut(s![axes.., axes..]).diag_mut().fill(noise);
    Dynamics::new(&transition, &covariance)
}

/// The regressions give log counts in standardised states. A model has log rates in the state's units.
fn poisson_units(training: &Training, tunings: &[Tuning], bin_width: f64) -> Result<Observation> {
    let (intercepts, slopes) =
        training.standardiser.linear_part(&Tuning::stack(tunings), training.states.ncols());
    Observation::poisson_units(&(intercepts - libm::log(bin_width)), &slopes, bin_width)
}

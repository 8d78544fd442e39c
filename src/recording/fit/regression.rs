//! Each unit's Poisson regression, its lag, and the penalty that all share.
//!
//! A ridge regression is one step of LGF-1 with the roles turned round: the coefficients are the
//! state, the bins are the units, and the penalty is the prior's precision.

use ndarray::{Array1, Array2, ArrayRef1, Axis, s};
use rayon::prelude::*;

use super::training::{FOLDS, Training, observed};
use crate::error::Result;
use crate::filter::{Decoder, Lgf1};
use crate::model::{Dynamics, Initial, Model, Observation};

/// Stands for no penalty, and keeps collinear coefficients finite.
const VANISHING_PENALTY: f64 = 1e-7;
/// For choosing lags before the penalty is known, and for a unit that has no unpenalised fit.
const MILD_PENALTY: f64 = 1.0;
const PENALTIES: [f64; 7] = [0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0];
/// The most units that the penalty is cross-validated on.
const VALIDATED_UNITS: usize = 200;
/// A fitted log rate this far below the unit's mean shows that its likelihood has no maximum.
const SEPARATED: f64 = 25.0;

/// Throughout, `counts` has an entry for each training bin, and NaN is missing.
pub struct PoissonRegression<'a> {
    training: &'a Training<'a>,
    bins: Observation,
}

/// One unit's fit.
pub struct Tuning {
    /// Of the regressors, for the log of the expected count.
    pub coefficients: Array1<f64>,
    pub r_squared: Option<f64>,
    /// Whether it needed a penalty although none was asked for.
    pub separated: bool,
}

/// Half a spike stands in for none, so that a silent unit's rate is finite.
fn log_mean(counts: &ArrayRef1<f64>) -> f64 {
    let known = || counts.iter().filter(|count| !count.is_nan());
    libm::log(known().sum::<f64>().max(0.5) / known().count().max(1) as f64)
}

/// The share of the counts' variance that the `log_means` explain, if they have any.
fn r_squared(counts: &ArrayRef1<f64>, log_means: &ArrayRef1<f64>) -> Option<f64> {
    let overall_mean = libm::exp(log_mean(counts));
    let (mut residual, mut total) = (0.0, 0.0);
    for (count, &eta) in observed(counts, log_means) {
        residual += (count - libm::exp(eta)).powi(2);
        total += (count - overall_mean).powi(2);
    }
    Some(1.0 - residual / total).filter(|share| share.is_finite())
}

/// Without the ln y! that no coefficient changes.
fn log_likelihood(counts: &ArrayRef1<f64>, log_means: &ArrayRef1<f64>) -> f64 {
    observed(counts, log_means).map(|(count, &eta)| count * eta - libm::exp(eta)).sum()
}

impl<'a> PoissonRegression<'a> {
    pub fn new(training: &'a Training) -> Result<Self> {
        let no_baseline = Array1::zeros(training.bins.len());
        let bins = Observation::poisson_units(&no_baseline, &training.regressors, 1.0)?;
        Ok(Self { training, bins })
    }

    pub fn untuned(&self, counts: &ArrayRef1<f64>) -> Tuning {
        let mut coefficients = Array1::zeros(self.training.regressors.ncols());
        coefficients[0] = log_mean(counts);
        Tuning { coefficients, r_squared: None, separated: false }
    }

    /// The coefficients with the greatest penalised likelihood. The intercept has no penalty.
    fn maximise(&self, counts: &ArrayRef1<f64>, penalty: f64) -> Result<Array1<f64>> {
        let untuned = self.untuned(counts).coefficients;
        if !counts.iter().any(|&count| count > 0.0) {
            return Ok(untuned);
        }
        let size = untuned.len();
        let mut prior_covariance =
            Array2::from_diag_elem(size, penalty.max(VANISHING_PENALTY).recip());
        prior_covariance[[0, 0]] = VANISHING_PENALTY.recip();
        let dynamics = Dynamics::new(&Array2::eye(size), &prior_covariance)?;
        let model = Model::new(Initial::known(&untuned)?, dynamics, self.bins.clone())?;
        let one_step = counts.view().insert_axis(Axis(0));
        let posterior = Decoder::new(&model, Lgf1::default()).decode_array(&one_step)?;
        Ok(posterior.mean().remove_axis(Axis(0)))
    }

    pub fn fit(&self, counts: &ArrayRef1<f64>, penalty: f64) -> Result<Tuning> {
        let with_log_means = |coefficients: Array1<f64>| {
            let log_means = self.training.regressors.dot(&coefficients);
            (coefficients, log_means)
        };
        let mut fitted = self.maximise(counts, penalty).map(with_log_means);
        let floor = log_mean(counts) - SEPARATED;
        let has_maximum =
            fitted.as_ref().is_ok_and(|(_, log_means)| log_means.iter().all(|&eta| eta > floor));
        let separated = penalty < MILD_PENALTY && !has_maximum;
        if separated {
            fitted = self.maximise(counts, MILD_PENALTY).map(with_log_means);
        }
        let (coefficients, log_means) = fitted?;
        Ok(Tuning { coefficients, r_squared: r_squared(counts, &log_means), separated })
    }

    /// The lag with the highest R². Every lag is tried on the same counts, since R² rises by chance as
    /// rows are lost to the edges of trials.
    pub fn best_lag(&self, unit: usize, longest: usize, penalty: Option<f64>) -> Result<usize> {
        let bins = &self.training.bins;
        let longest = longest.min(bins.iter().map(|bin| bin.followers).max().unwrap_or(0));
        if longest == 0 {
            return Ok(0);
        }
        let unlagged = self.training.counts(unit, 0);
        let (mut best_lag, mut best_r_squared) = (0, f64::MIN);
        for lag in 0..=longest {
            let mut counts = Array1::from_elem(bins.len(), f64::NAN);
            for row in (0..bins.len()).filter(|&row| bins[row].followers >= longest) {
                counts[row + lag] = unlagged[row];
            }
            let tuning = self.fit(&counts, penalty.unwrap_or(MILD_PENALTY))?;
            let r_squared = tuning.r_squared.unwrap_or(f64::MIN);
            // A tie, to within rounding, goes to the shorter lag.
            if r_squared > best_r_squared + 1e-9 {
                (best_lag, best_r_squared) = (lag, r_squared);
            }
        }
        Ok(best_lag)
    }

    /// The penalty under which the held-out counts of all units are likeliest.
    pub fn best_penalty(&self, lags: &[usize]) -> Result<f64> {
        let units = (0..lags.len()).into_par_iter().step_by(lags.len().div_ceil(VALIDATED_UNITS));
        let by_unit: Vec<Array1<f64>> = units
            .map(|unit| self.cross_validate(&self.training.counts(unit, lags[unit])))
            .collect::<Result<_>>()?;
        let totals =
            by_unit.iter().fold(Array1::<f64>::zeros(PENALTIES.len()), |sum, own| sum + own);
        let best = (0..PENALTIES.len()).max_by(|&a, &b| totals[a].total_cmp(&totals[b]));
        Ok(PENALTIES[best.unwrap_or(0)])
    }

    /// One unit's held-out log-likelihood under each of the [`PENALTIES`].
    fn cross_validate(&self, counts: &ArrayRef1<f64>) -> Result<Array1<f64>> {
        let mut scores = Array1::zeros(PENALTIES.len());
        for rows in (0..FOLDS).map(|fold| self.training.fold(fold)) {
            let mut others = counts.to_owned();
            others.slice_mut(s![rows.clone()]).fill(f64::NAN);
            let held_out = counts.slice(s![rows.clone()]);
            let regressors = self.training.regressors.slice(s![rows, ..]);
            for (score, penalty) in scores.iter_mut().zip(PENALTIES) {
                let coefficients = self.maximise(&others, penalty)?;
                *score += log_likelihood(&held_out, &regressors.dot(&coefficients));
            }
        }
        Ok(scores)
    }
}

//! Each unit's Poisson regression, its lag, and the penalty that all share.
//!
//! A ridge regression is one step of LGF-1 with the roles turned round: the coefficients are the
//! state, the bins are the units, and the penalty is the prior's precision.

use rayon::prelude::*;

use super::training::{FOLDS, Training};
use crate::error::{Error, Result};
use crate::filter::{Decoder, Lgf1};
use crate::model::{Dynamics, Initial, Model, Observation, diagonal};
use crate::numeric::Vector;

/// Stands for no penalty, and keeps collinear coefficients finite.
const VANISHING_PENALTY: f64 = 1e-7;
/// For choosing lags before the penalty is known, and for a unit that has no unpenalised fit.
const MILD_PENALTY: f64 = 1.0;
const PENALTIES: [f64; 7] = [0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0];
/// The most units that the penalty is cross-validated on.
const VALIDATED_UNITS: usize = 200;
/// A fitted log rate this far below the unit's mean shows that its likelihood has no maximum.
const SEPARATED: f64 = 25.0;

type Counts = [Option<f64>];

pub struct Regression<'a> {
    training: &'a Training<'a>,
    bins: Observation,
}

/// One unit's fit.
pub struct Tuning {
    /// Of the regressors, for the log of the expected count.
    pub coefficients: Vec<f64>,
    pub r_squared: Option<f64>,
    /// Whether it needed a penalty although none was asked for.
    pub separated: bool,
}

/// Half a spike stands in for none, so that a silent unit's rate is finite.
fn log_mean(counts: &Counts) -> f64 {
    libm::log(
        counts.iter().flatten().sum::<f64>().max(0.5)
            / counts.iter().flatten().count().max(1) as f64,
    )
}

impl<'a> Regression<'a> {
    pub fn new(training: &'a Training) -> Result<Self> {
        let regressors: Vec<_> = training.rows.iter().map(|row| training.regressors(row)).collect();
        Ok(Self {
            training,
            bins: Observation::poisson(&vec![0.0; regressors.len()], &regressors, 1.0)?,
        })
    }

    pub fn untuned(&self, counts: &Counts) -> Tuning {
        let coefficients =
            std::iter::once(log_mean(counts)).chain(vec![0.0; 2 * self.training.axes]).collect();
        Tuning { coefficients, r_squared: None, separated: false }
    }

    /// The coefficients, and the log of every row's expected count.
    fn maximise(&self, counts: &Counts, penalty: f64) -> Result<(Vec<f64>, Vector)> {
        let mut coefficients = self.untuned(counts).coefficients;
        if counts.iter().flatten().any(|&count| count > 0.0) {
            let size = coefficients.len();
            let mut variances = vec![penalty.max(VANISHING_PENALTY).recip(); size];
            variances[0] = VANISHING_PENALTY.recip();
            let model = Model::new(
                Initial::exact(&coefficients)?,
                Dynamics::linear(&diagonal(&vec![1.0; size]), &diagonal(&variances))?,
                self.bins.clone(),
            )?;
            coefficients = Decoder::new(&model, Lgf1::default()).decode(&[counts])?.mean.remove(0);
        }
        let mut predictors = Vector::zeros(counts.len());
        self.bins.population().inspect(|bins| bins.predict(&coefficients, &mut predictors));
        Ok((coefficients, predictors))
    }

    pub fn fit(&self, counts: &Counts, penalty: f64) -> Result<Tuning> {
        let (mut fitted, floor) = (self.maximise(counts, penalty), log_mean(counts) - SEPARATED);
        let separated = penalty < MILD_PENALTY
            && !fitted
                .as_ref()
                .is_ok_and(|(_, predictors)| predictors.iter().all(|&eta| eta > floor));
        if separated {
            fitted = self.maximise(counts, MILD_PENALTY);
        }
        let ((coefficients, predictors), mean) = (fitted?, libm::exp(log_mean(counts)));
        let rows =
            counts.iter().zip(&*predictors).filter_map(|(count, &eta)| Some(((*count)?, eta)));
        let (residual, total) = rows.fold((0.0, 0.0), |(residual, total), (y, eta)| {
            (residual + (y - libm::exp(eta)).powi(2), total + (y - mean).powi(2))
        });
        Ok(Tuning {
            coefficients,
            r_squared: Some(1.0 - residual / total).filter(|r_squared| r_squared.is_finite()),
            separated,
        })
    }

    /// The lag with the highest R². Every lag is tried on the same counts, since R² rises by chance as
    /// rows are lost to the edges of trials.
    pub fn best_lag(&self, unit: usize, longest: usize, penalty: Option<f64>) -> Result<usize> {
        let (rows, own) = (&self.training.rows, self.training.counts(unit, 0));
        let longest = longest.min(rows.iter().map(|row| row.followers).max().unwrap_or(0));
        let mut best = (0, f64::MIN);
        for lag in (0..=longest).filter(|_| longest > 0) {
            let mut counts = vec![None; rows.len()];
            (0..rows.len())
                .filter(|&row| rows[row].followers >= longest)
                .for_each(|row| counts[row + lag] = own[row]);
            let r_squared =
                self.fit(&counts, penalty.unwrap_or(MILD_PENALTY))?.r_squared.unwrap_or(f64::MIN);
            // A tie, to within rounding, goes to the shorter lag.
            if r_squared > best.1 + 1e-9 {
                best = (lag, r_squared);
            }
        }
        Ok(best.0)
    }

    /// The penalty under which the held-out counts of all units are likeliest.
    pub fn best_penalty(&self, lags: &[usize]) -> Result<f64> {
        let held_out = |unit: usize| {
            let (counts, mut scores) =
                (self.training.counts(unit, lags[unit]), [0.0; PENALTIES.len()]);
            for fold in 0..FOLDS {
                let inside = |row: usize| self.training.fold(row) == fold;
                let others: Vec<_> = counts
                    .iter()
                    .enumerate()
                    .map(|(row, count)| count.filter(|_| !inside(row)))
                    .collect();
                for (score, penalty) in scores.iter_mut().zip(PENALTIES) {
                    let (_, eta) = self.maximise(&others, penalty)?;
                    *score += (0..counts.len())
                        .filter(|&row| inside(row))
                        .filter_map(|row| Some(counts[row]? * eta[row] - libm::exp(eta[row])))
                        .sum::<f64>();
                }
            }
            Ok(scores)
        };
        let units = (0..lags.len()).into_par_iter().step_by(lags.len().div_ceil(VALIDATED_UNITS));
        let scores = units.map(held_out).collect::<Result<Vec<_>, Error>>()?;
        let total = |index: &usize| scores.iter().map(|scores| scores[*index]).sum::<f64>();
        Ok(PENALTIES
            [(0..PENALTIES.len()).max_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or(0)])
    }
}

//! What comes of a task, as the store keeps it, and the mean of several runs.

use ndarray::{Array1, aview1};
use serde::{Deserialize, Serialize};

use super::fitting::FitRecord;
use crate::numeric::stats::{INTERVAL, mean_squared_error};

/// The record of a task in the store. Changing these types means a new version of that format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub processor: String,
    pub gamma: Option<f64>,
    pub result: Result<Decoded, Failure>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub message: String,
    /// Whether the cause lay outside the task, as a lack of memory does, so that a rerun may succeed.
    pub transient: bool,
}

/// Series hold every coordinate of one step, then of the next.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Decoded {
    pub seconds: f64,
    pub log_likelihood: Option<f64>,
    /// NaN if some true state is unknown.
    pub mise_state: f64,
    /// The estimated MISE of `mean` from sampling, and from a window's cut.
    pub own_error: Option<f64>,
    pub lowest_ess: Option<f64>,
    pub warning: Option<String>,
    pub mean: Vec<f64>,
    /// Before version 3 of the store, empty unless the setting asked for it.
    pub sd: Vec<f64>,
    /// These are empty unless the setting asks for them.
    pub state: Vec<f64>,
    pub ess: Vec<f64>,
    pub own_errors: Vec<f64>,
    pub log_predictive: Vec<f64>,
    /// The store writes this after the whole outcome, where version 1 has nothing.
    #[serde(skip)]
    pub non_gaussianity: NonGaussianity,
    /// And this after that, where version 2 has nothing.
    #[serde(skip)]
    pub calibration: Calibration,
    /// And this last, where version 3 has nothing. None unless the parameters were estimated.
    #[serde(skip)]
    pub fit: Option<FitRecord>,
}

/// What shows whether a method knows its own error.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// The share of the true states' coordinates that lie within the 95% intervals.
    pub coverage: Option<f64>,
    /// Whether a warning is about each step. Empty unless the setting asks for it.
    pub warned: Vec<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NonGaussianity {
    pub greatest: Option<f64>,
    /// Empty unless the setting asks for it.
    pub by_step: Vec<f64>,
}

impl Outcome {
    /// Whether a rerun would give the same again.
    pub fn is_final(&self) -> bool {
        !self.result.as_ref().is_err_and(|failure| failure.transient)
    }

    /// Whether an earlier release stored it without standard deviations. It has no coverage then.
    pub fn lacks_sd(&self) -> bool {
        self.result.as_ref().is_ok_and(|decoded| decoded.sd.is_empty())
    }

    /// The mean of independent runs, with its error from their spread. It fails if any run did.
    pub fn mean_of(mut runs: Vec<Self>) -> Option<Self> {
        if let Some(failed) = runs.iter().position(|run| run.result.is_err()) {
            return Some(runs.swap_remove(failed));
        }
        let mut first = runs.first()?.clone();
        let decoded: Vec<&Decoded> = runs.iter().flat_map(|run| &run.result).collect();
        if decoded.len() > 1 {
            first.result = Ok(Decoded::mean_of(&decoded));
        }
        Some(first)
    }
}

impl Decoded {
    fn mean_of(runs: &[&Self]) -> Self {
        let n = runs.len() as f64;
        let average = |series: fn(&Self) -> &[f64]| {
            let zeros = Array1::<f64>::zeros(series(runs[0]).len());
            runs.iter().fold(zeros, |sum, run| sum + aview1(series(run))) / n
        };
        let mean = average(|run| &run.mean);

        // The squared standard error of that mean, averaged over each step's coordinates.
        let mut squares = Array1::<f64>::zeros(mean.len());
        for run in runs {
            squares += &(&mean - &aview1(&run.mean)).pow2();
        }
        let squared_errors = squares / (n - 1.0) / n;
        let dimension = mean.len() / runs[0].ess.len().max(1);
        let steps = squared_errors.exact_chunks(dimension).into_iter();
        let own_errors: Array1<f64> = steps.filter_map(|step| step.mean()).collect();

        // A few stray runs widen the spread. Only a fault that most of them share can hide from it.
        let warnings: Vec<&String> = runs.iter().flat_map(|run| &run.warning).collect();
        let warning = (2 * warnings.len() > runs.len())
            .then(|| format!("in {} of {} runs, {}", warnings.len(), runs.len(), warnings[0]));

        let sd = average(|run| &run.sd).to_vec();
        let mean = mean.to_vec();
        let is_mostly_warned = |step: usize| {
            let warned = runs.iter().filter(|run| run.calibration.warned.get(step) == Some(&true));
            2 * warned.count() > runs.len()
        };
        let steps = runs.iter().map(|run| run.calibration.warned.len()).min().unwrap_or(0);
        let calibration = Calibration {
            coverage: coverage(&mean, &sd, &runs[0].state),
            warned: (0..steps).map(is_mostly_warned).collect(),
        };

        Self {
            seconds: runs.iter().map(|run| run.seconds).sum(),
            log_likelihood: runs
                .iter()
                .map(|run| run.log_likelihood)
                .sum::<Option<f64>>()
                .map(|sum| sum / n),
            mise_state: mean_squared_error(&aview1(&mean), &aview1(&runs[0].state)),
            own_error: own_errors.mean(),
            own_errors: own_errors.to_vec(),
            log_predictive: average(|run| &run.log_predictive).to_vec(),
            lowest_ess: runs.iter().filter_map(|run| run.lowest_ess).reduce(f64::min),
            warning,
            sd,
            ess: average(|run| &run.ess).to_vec(),
            state: runs[0].state.clone(),
            // Only methods that draw samples have several runs.
            non_gaussianity: NonGaussianity::default(),
            calibration,
            mean,
            fit: None,
        }
    }
}

/// The share of the known `states` that lie within their 95% intervals.
///
/// A coordinate that is known exactly has no interval, and is left out. A standard deviation of 0
/// about a wrong mean, as collapsed particles give, is a miss.
pub fn coverage(means: &[f64], sds: &[f64], states: &[f64]) -> Option<f64> {
    let is_covered = |((mean, &sd), &state): ((&f64, &f64), &f64)| {
        let error = (mean - state).abs();
        // Particles are held in single precision.
        let is_exact = sd == 0.0 && error <= 1e-6 * state.abs();
        (!state.is_nan() && !is_exact).then(|| f64::from(error <= INTERVAL * sd))
    };
    Array1::from_iter(means.iter().zip(sds).zip(states).filter_map(is_covered)).mean()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coverage_leaves_out_what_is_exact_or_unknown_and_counts_a_collapse_as_a_miss() {
        // Inside, outside, collapsed, exact and unknown.
        let sds = [1.0, 1.0, 0.0, 0.0, 1.0];
        let states = [6.9, 7.0, 5.1, 5.0, f64::NAN];
        assert_eq!(coverage(&[5.0; 5], &sds, &states), Some(1.0 / 3.0));
        assert_eq!(coverage(&[5.0; 2], &sds[3..], &states[3..]), None);
    }
}

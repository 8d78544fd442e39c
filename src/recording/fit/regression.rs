//! Each unit's Poisson regression, its lag, and the penalty that all share.

use ndarray::Array2;

use super::poisson::{Search, untuned};
use super::sample::Sample;
use super::training::{FOLDS, Training, UnitCounts};
use crate::error::Stepped;
use crate::numeric::Vector;
use crate::numeric::dense::add_scaled;

/// For choosing lags before the penalty is known, and for a unit that has no unpenalised fit.
const MILD_PENALTY: f64 = 1.0;
const PENALTIES: [f64; 7] = [0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0];
/// A fitted log rate this far below the unit's mean shows that its likelihood has no maximum.
const SEPARATED: f64 = 25.0;

/// Held-out log-likelihoods.
#[derive(Default)]
pub struct Scores {
    by_penalty: [f64; PENALTIES.len()],
    /// That of a steady rate.
    untuned: f64,
}

/// One unit's fit.
pub struct Tuning {
    /// Of the regressors, for the log of the expected count.
    pub coefficients: Vector,
    /// The share of the counts' variance that it explains, if they have any.
    pub r_squared: Option<f64>,
    /// Whether it needed a penalty although none was asked for.
    pub separated: bool,
}

impl Tuning {
    pub fn untuned(sample: &Sample) -> Self {
        Self { coefficients: untuned(sample), r_squared: None, separated: false }
    }

    /// A good `guess` at the coefficients saves some steps.
    pub fn fit(sample: &Sample, penalty: f64, guess: Option<&Vector>) -> Stepped<Self> {
        let mut search = Search::new(sample, guess.cloned());
        let mut coefficients = search.maximise(penalty);
        let floor = untuned(sample)[0] - SEPARATED;
        let has_maximum = coefficients.is_ok() && search.sums.least_log_mean > floor;
        let separated = penalty < MILD_PENALTY && !has_maximum;
        if separated {
            search = Search::new(sample, None);
            coefficients = search.maximise(MILD_PENALTY);
        }
        let total = sample.squares - sample.spikes.powi(2) / sample.bins;
        let r_squared = (total > 0.0).then(|| 1.0 - search.sums.squared_residuals / total);
        Ok(Self { coefficients: coefficients?, r_squared, separated })
    }

    /// The coefficients of one or more units, with a row for each.
    pub fn stack(units: &[Self]) -> Array2<f64> {
        let shape = (units.len(), units[0].coefficients.len());
        Array2::from_shape_fn(shape, |(unit, i)| units[unit].coefficients[i])
    }
}

/// By how many bins a unit's spikes lead the state.
#[derive(Default)]
pub struct Lag {
    pub bins: usize,
    /// Those that were found in choosing it, from which later fits can start.
    pub coefficients: Option<Vector>,
}

/// The lag with the highest R². Every lag is tried on the same counts, since R² rises by chance as
/// rows are lost to the edges of trials.
pub fn best_lag(
    training: &Training,
    unit: &UnitCounts,
    longest: usize,
    penalty: Option<f64>,
) -> Stepped<Lag> {
    let longest = longest.min(training.most_followers);
    if longest == 0 {
        return Ok(Lag::default());
    }
    let mut counts = unit.lagged(0);
    for (count, bin) in counts.iter_mut().zip(&training.bins) {
        if bin.followers < longest {
            *count = f64::NAN;
        }
    }
    let mut best = Lag::default();
    let mut best_r_squared = f64::MIN;
    let mut previous = None;
    for lag in 0..=longest {
        let sample = training.design.sample(&counts);
        let tuning = Tuning::fit(&sample, penalty.unwrap_or(MILD_PENALTY), previous.as_ref())?;
        let r_squared = tuning.r_squared.unwrap_or(f64::MIN);
        // A tie, to within rounding, goes to the shorter lag.
        if r_squared > best_r_squared + 1e-9 {
            best = Lag { bins: lag, coefficients: Some(tuning.coefficients.clone()) };
            best_r_squared = r_squared;
        }
        previous = Some(tuning.coefficients);
        // Each count moves on to the next bin's state. Those that come round are missing.
        counts.rotate_right(1);
    }
    Ok(best)
}

/// `counts` has an entry for each training bin, and NaN is missing.
pub fn cross_validate(
    training: &Training,
    counts: &[f64],
    guess: Option<&Vector>,
) -> Stepped<Scores> {
    let mut scores = Scores::default();
    for rows in (0..FOLDS).map(|fold| training.fold(fold)) {
        let others =
            training.design.sample_within(counts, &[0..rows.start, rows.end..counts.len()]);
        let held_out = training.design.sample_within(counts, &[rows]);
        let mut search = Search::new(&others, guess.cloned()).for_coefficients_alone();
        let mut fits = vec![Vector::zeros(0); PENALTIES.len()];
        // The greatest penalty comes first, as its fit is the nearest to a steady rate.
        for (fit, penalty) in fits.iter_mut().zip(PENALTIES).rev() {
            *fit = search.maximise(penalty)?;
        }
        add_scaled(&mut scores.by_penalty, 1.0, &held_out.log_likelihoods(&fits));
        scores.untuned += held_out.log_likelihoods(&[untuned(&others)])[0];
    }
    Ok(scores)
}

/// The penalty under which the held-out counts of all the units are likeliest, and by how much
/// their log-likelihood then exceeds that under steady rates.
pub fn best_penalty(by_unit: &[Scores]) -> (f64, f64) {
    let total = |index: usize| by_unit.iter().map(|scores| scores.by_penalty[index]).sum::<f64>();
    let best = (0..PENALTIES.len()).max_by(|&a, &b| total(a).total_cmp(&total(b))).unwrap_or(0);
    let untuned: f64 = by_unit.iter().map(|scores| scores.untuned).sum();
    (PENALTIES[best], total(best) - untuned)
}

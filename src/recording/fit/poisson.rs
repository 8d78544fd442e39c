//! The coefficients with the greatest penalised Poisson likelihood, by Newton's method.

use super::sample::{PoissonSums, Sample};
use crate::error::Stepped;
use crate::filter::newton::{Ascent, Newton};
use crate::model::likelihood::LogDensity;
use crate::numeric::Vector;
use crate::numeric::factor::Cholesky;

/// Stands for no penalty, and keeps collinear coefficients finite.
const VANISHING_PENALTY: f64 = 1e-7;
/// A step that changes no log rate by more than this leaves an error of about half its square.
const SMALL_CHANGE: f64 = 1e-4;

/// A steady rate. Half a spike stands in for none, so that a silent unit's rate is finite.
pub fn untuned(sample: &Sample) -> Vector {
    let mut coefficients = Vector::zeros(sample.size);
    coefficients[0] = libm::log(sample.spikes.max(0.5) / sample.bins.max(1.0));
    coefficients
}

/// The sums in hand do not depend on the penalty, so a search goes on from one penalty to the next.
pub struct Search<'a> {
    sample: &'a Sample<'a>,
    pub sums: PoissonSums,
    /// What the penalties pull towards.
    untuned: Vector,
    /// One for each coefficient.
    penalties: Vector,
    factor: Cholesky,
    step: Vector,
    /// Whether the sums must be those at the maximum itself.
    needs_sums: bool,
}

impl<'a> Search<'a> {
    /// Starts from the `guess`, if that is better than a steady rate.
    pub fn new(sample: &'a Sample, guess: Option<Vector>) -> Self {
        let untuned = untuned(sample);
        let steady = sample.spikes * untuned[0] - sample.bins * libm::exp(untuned[0]);
        let guessed = guess.filter(|_| sample.spikes > 0.0).map(|own| sample.poisson_sums(own));
        let guessed = guessed.filter(|sums| sums.log_likelihood.value > steady);
        Self {
            sample,
            sums: guessed.unwrap_or_else(|| sample.poisson_sums(untuned.clone())),
            untuned,
            penalties: Vector::zeros(sample.size),
            factor: Cholesky::zeros(sample.size),
            step: Vector::zeros(sample.size),
            needs_sums: true,
        }
    }

    /// Saves half of the work, by taking a last small step without finding the sums beyond it.
    pub fn for_coefficients_alone(self) -> Self {
        Self { needs_sums: false, ..self }
    }

    /// The intercept has no penalty.
    pub fn maximise(&mut self, penalty: f64) -> Stepped<Vector> {
        if self.sample.spikes == 0.0 {
            return Ok(self.untuned.clone());
        }
        self.penalties.fill(penalty.max(VANISHING_PENALTY));
        self.penalties[0] = VANISHING_PENALTY;
        Newton { tolerance: Newton::TOLERANCE, factor_cost: 0 }.maximise(self, false)?;
        Ok(self.after_step(1.0))
    }

    fn after_step(&self, share: f64) -> Vector {
        let mut coefficients = self.sums.coefficients.clone();
        coefficients.add(share, &self.step);
        coefficients
    }

    fn penalised(&self, sums: &PoissonSums) -> LogDensity {
        let cost = |i: usize| self.penalties[i] * (sums.coefficients[i] - self.untuned[i]).powi(2);
        sums.log_likelihood.less(0.5 * (0..self.sample.size).map(cost).sum::<f64>())
    }
}

impl Ascent for Search<'_> {
    fn height(&self) -> LogDensity {
        self.penalised(&self.sums)
    }

    fn factor(&mut self) -> bool {
        let mut curvature = self.sums.curvature.clone();
        for (i, penalty) in self.penalties.iter().enumerate() {
            curvature[i][i] += penalty;
        }
        self.factor.factor_with_ridge(&mut curvature)
    }

    fn find_step(&mut self) -> f64 {
        for (i, slope) in self.step.iter_mut().enumerate() {
            let pull = self.penalties[i] * (self.sums.coefficients[i] - self.untuned[i]);
            *slope = self.sums.gradient[i] - pull;
        }
        self.factor.solve_transposed(&mut self.step);
        let decrement = self.step.squared_length();
        self.factor.solve_root(&mut self.step);
        let is_last = !self.needs_sums && self.sample.greatest_change(&self.step) <= SMALL_CHANGE;
        if is_last { 0.0 } else { decrement }
    }

    fn try_step(&mut self, share: f64, is_enough: impl Fn(LogDensity) -> bool) -> bool {
        let sums = self.sample.poisson_sums(self.after_step(share));
        let is_taken = is_enough(self.penalised(&sums));
        if is_taken {
            self.sums = sums;
        }
        is_taken
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2, Axis, aview1};
    use rand::Rng;
    use rand_distr::Poisson;

    use super::*;
    use crate::filter::{Decoder, Lgf1};
    use crate::model::{Dynamics, Initial, Model, Observation};
    use crate::numeric::Stream;
    use crate::numeric::simd::Isa;
    use crate::recording::fit::sample::Design;

    /// A ridge regression is one step of LGF-1 with the roles turned round: the coefficients are the
    /// state, the bins are the units, and the penalty is the prior's precision.
    fn by_filter(
        x: &Array2<f64>,
        counts: Array1<f64>,
        start: &Vector,
        penalty: f64,
    ) -> Array1<f64> {
        let mut prior = Array2::from_diag_elem(x.ncols(), penalty.recip());
        prior[[0, 0]] = VANISHING_PENALTY.recip();
        let model = Model::new(
            Initial::known(&start.to_array()).unwrap(),
            Dynamics::new(&Array2::eye(x.ncols()), &prior).unwrap(),
            Observation::poisson_units(&Array1::zeros(x.nrows()), x, 1.0).unwrap(),
        );
        let model = model.unwrap();
        let found =
            Decoder::new(&model, Lgf1::default()).decode_array(&counts.insert_axis(Axis(0)));
        found.unwrap().mean().remove_axis(Axis(0))
    }

    #[test]
    fn any_start_leads_to_the_filters_mode_with_the_same_bits_on_every_processor() {
        let mut rng = Stream::from_seed(1).generator();
        for (bins, size) in [(40, 3), (520, 5), (1300, 7)] {
            let mut x = Array2::from_shape_simple_fn((bins, size), || rng.random_range(-2.0..2.0));
            x.column_mut(0).fill(1.0);
            let means = x.dot(&Array1::from_shape_fn(size, |i| 0.4 - 0.1 * i as f64)).exp();
            let mut counts = means.mapv(|mean| rng.sample(Poisson::new(mean).unwrap())).to_vec();
            counts[7] = f64::NAN;
            let design = Design::new(&x);
            let sample = design.sample_within(&counts, &[0..bins / 4, bins / 2..bins]);
            counts[bins / 4..bins / 2].fill(f64::NAN);

            for guess in [None, Some(0.1), Some(90.0)] {
                let guess = guess.map(|each| Vector::from_iter(vec![each; size]));
                let found = Isa::same_on_all(|| {
                    let mut search = Search::new(&sample, guess.clone());
                    [30.0, 0.1].map(|penalty| search.maximise(penalty).unwrap().to_array())
                });
                let mut quick = Search::new(&sample, guess).for_coefficients_alone();
                for (found, penalty) in found.into_iter().zip([30.0, 0.1]) {
                    let expected = by_filter(&x, counts.clone().into(), &untuned(&sample), penalty);
                    assert!((found - &expected).abs().sum() < 1e-10, "{bins} {penalty}");
                    let quick = quick.maximise(penalty).unwrap();
                    assert!((quick.to_array() - &expected).abs().sum() < 1e-8, "{bins} {penalty}");

                    let log_means = x.dot(&quick.to_array());
                    let terms = &log_means * &aview1(&counts) - log_means.exp();
                    let sum: f64 = terms.iter().filter(|term| !term.is_nan()).sum();
                    assert!((sample.log_likelihoods(&[quick])[0] - sum).abs() < 1e-9);
                }
            }
        }
    }
}

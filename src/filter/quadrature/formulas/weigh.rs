//! The sums over one grid that weigh the points of another, forwards and backwards.

use super::grid::{Grid, Point, batches_of, roughness};
use crate::error::Stepped;
use crate::filter::Bin;
use crate::filter::gaussian::Predictor;
use crate::model::Model;
use crate::model::formula::StepDensity;
use crate::model::likelihood::Likelihood;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::dense::dot;
use crate::numeric::elementary::exp;
use crate::numeric::simd::{Doubles, Floats, Simd, dispatch};

/// What a step's prediction is made from.
#[derive(Clone, Copy)]
pub enum Prediction<'a> {
    /// The first one of linear Gaussian dynamics is exact.
    Gaussian(&'a Predictor),
    Grid(&'a Grid),
}

/// Weighs points by the prediction and the bin. Each thread has its own.
pub struct Weigher {
    density: StepDensity,
    likelihood: Box<dyn Likelihood>,
    dimension: usize,
}

impl Weigher {
    pub fn new(model: &Model, density: StepDensity) -> Self {
        Self { density, likelihood: model.likelihood(), dimension: model.dimension() }
    }

    /// Adds the log density of the `prediction` to the `log_prior` of up to a batch of points.
    pub fn predict(
        density: &mut StepDensity,
        prediction: Prediction,
        bin: Bin,
        points: &mut [Point],
    ) {
        let earlier = match prediction {
            Prediction::Grid(earlier) => earlier,
            Prediction::Gaussian(predictor) => {
                let d = predictor.prior.mean.len();
                let log_density = |point: &Point| {
                    predictor.log_density(&point.state[..d]).unwrap_or(f64::NEG_INFINITY)
                };
                return points.iter_mut().for_each(|point| point.log_prior += log_density(point));
            }
        };
        density.set_step(bin);
        density.set_destinations(&batches_of(points));
        // A density alone may overflow, as that of a tiny positive state does.
        let mut log_volumes = Batch::default();
        log_volumes.iter_mut().zip(&*points).for_each(|(own, point)| *own = point.log_prior);
        let mut by_parity = [Batch::default(); 4];
        let (mut by_rim, mut terms) = (Batch::default(), Batch::default());
        for origin in &earlier.points {
            density.log_densities_from(&origin.state, &mut terms);
            dispatch!(add_exponentials(
                &terms,
                &log_volumes,
                origin,
                &mut by_parity[origin.parity()],
                &mut by_rim
            ));
        }
        for (lane, point) in points.iter_mut().enumerate() {
            let sums = by_parity.each_ref().map(|own| own[lane]);
            let total: f64 = sums.iter().sum();
            point.log_prior = libm::log(total);
            // Zero is as good as a tiny share, and spares the sums their subnormal numbers.
            point.by_rim = Some(by_rim[lane] / total).filter(|share| *share > 1e-30).unwrap_or(0.0);
            point.roughness = roughness(sums, &earlier.layout).map(|gap| gap / total);
        }
    }

    /// Writes the bin's whole log-likelihood at up to a batch of points.
    pub fn log_likelihoods(&mut self, bin: Bin, states: &[Batch], out: &mut Batch) -> Stepped {
        self.likelihood.set_bin(bin, &[0.0; 2][..self.dimension]);
        let verdict = self.likelihood.values(&states[..self.dimension], out);
        let constant = self.likelihood.constant();
        out.iter_mut().for_each(|value| *value += constant);
        verdict
    }

    /// Weighs a patch. Fails with the prior mass on which an observation's formula is undefined.
    pub fn weigh(
        &mut self,
        prediction: Prediction,
        bin: Bin,
        points: &mut [Point],
    ) -> Result<(), (f64, String)> {
        Self::predict(&mut self.density, prediction, bin, points);
        let mut values = Batch::default();
        let verdict = self.log_likelihoods(bin, &batches_of(points), &mut values);
        let mut ruled_out = 0.0;
        for (point, value) in points.iter_mut().zip(&*values) {
            point.log_weight = (point.log_prior + value).max(f64::NEG_INFINITY);
            ruled_out += if value.is_finite() { 0.0 } else { libm::exp(point.log_prior) };
        }
        verdict.map_err(|cause| (ruled_out, cause.into_owned()))
    }

    /// The paper's equation 5. Adds to each of the `earlier` points' `sums` its smoothed weight, and
    /// that times the mean of the later state's gap from a `centre`, by coordinate.
    pub fn look_back(
        &mut self,
        earlier: &[Point],
        later: &Grid,
        centre: &[f64],
        bin: Bin,
        sums: &mut [[f64; 3]],
    ) {
        self.density.set_step(bin);
        let mut terms = Batch::default();
        for points in later.points.chunks(BATCH) {
            let mut gaps = batches_of(points);
            self.density.set_destinations(&gaps);
            gaps.iter_mut()
                .zip(centre)
                .for_each(|(own, centre)| own.iter_mut().for_each(|x| *x -= centre));
            let mut log_ratios = Batch::splat(f64::NEG_INFINITY);
            for (log_ratio, point) in log_ratios.iter_mut().zip(points) {
                *log_ratio =
                    point.log_weight - (point.log_prior - later.layout.log_volume(&point.state));
            }
            for (origin, [weight, moments @ ..]) in earlier.iter().zip(&mut *sums) {
                self.density.log_densities_from(&origin.state, &mut terms);
                *weight += dispatch!(exponentiate(&mut terms, &log_ratios, origin.log_weight));
                moments
                    .iter_mut()
                    .zip(&gaps[..centre.len()])
                    .for_each(|(sum, gaps)| *sum += dot(&terms, gaps));
            }
        }
    }
}

/// eˣ, but 0 for a NaN, and short of the subnormal numbers, which are slow.
#[inline(always)]
fn exp_or_zero<V: Doubles>(x: V) -> V {
    let floor = V::splat(-600.0);
    (x - floor).if_positive(exp(x.at_least(floor)), V::splat(0.0))
}

#[inline(always)]
fn add_exponentials<S: Simd>(
    _: S,
    log_densities: &Batch,
    log_volumes: &Batch,
    origin: &Point,
    sums: &mut Batch,
    by_rim: &mut Batch,
) {
    let log_masses = log_densities.0.iter().zip(&log_volumes.0);
    for (((log_density, log_volume), sum), by_rim) in log_masses.zip(&mut sums.0).zip(&mut by_rim.0)
    {
        let log_mass = S::F64::load(log_density) + S::F64::load(log_volume);
        let term = exp_or_zero(log_mass + S::F64::splat(origin.log_weight));
        *sum = (S::F64::load(sum) + term).store();
        *by_rim = term.mul_add(S::F64::splat(origin.by_rim), S::F64::load(by_rim)).store();
    }
}

/// Replaces each term with the exponential of its sum with the others, and returns their total.
#[inline(always)]
fn exponentiate<S: Simd>(_: S, terms: &mut Batch, others: &Batch, shared: f64) -> f64 {
    let mut total = S::F64::splat(0.0);
    for (term, other) in terms.0.iter_mut().zip(&others.0) {
        let value = exp_or_zero(S::F64::load(term) + S::F64::load(other) + S::F64::splat(shared));
        total = total + value;
        *term = value.store();
    }
    total.sum()
}

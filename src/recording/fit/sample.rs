//! The sums over the training bins that a unit's regressions need. A fit spends most of its time here.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef2};

use crate::model::likelihood::LogDensity;
use crate::numeric::dense::largest;
use crate::numeric::elementary::exp;
use crate::numeric::simd::{Doubles, Floats, Simd, Upcoming, dispatch};
use crate::numeric::{Matrix, Vector};

/// So many bins are summed at a time, which stay in the fastest cache from one kernel to the next.
/// At a power of two, a block's rows would compete for the same lines of it.
const BLOCK_BINS: usize = 520;

/// The regressors in blocks, each with a row for a regressor and a column for a bin.
pub struct Design {
    blocks: Vec<Matrix>,
    /// The greatest size of each regressor.
    bounds: Vec<f64>,
}

impl Design {
    /// The last of the bins, which are the rows of `regressors`, is repeated to fill its block.
    pub fn new(regressors: &ArrayRef2<f64>) -> Self {
        let (bins, size) = regressors.dim();
        let block = |first: usize| {
            Matrix::from_fn(size, BLOCK_BINS, |i, bin| regressors[[(first + bin).min(bins - 1), i]])
        };
        let bounds = regressors.columns().into_iter().map(|own| largest(own.iter().copied()));
        Self {
            blocks: (0..bins).step_by(BLOCK_BINS).map(block).collect(),
            bounds: bounds.collect(),
        }
    }

    /// `counts` has an entry for each bin, and NaN is missing.
    pub fn sample(&self, counts: &[f64]) -> Sample<'_> {
        self.sample_within(counts, std::slice::from_ref(&(0..counts.len())))
    }

    /// The same, with all counts outside the `ranges` taken as missing.
    pub fn sample_within(&self, counts: &[f64], ranges: &[Range<usize>]) -> Sample<'_> {
        let mut sample =
            Sample { size: self.bounds.len(), bounds: &self.bounds, ..Sample::default() };
        for range in ranges.iter().filter(|range| !range.is_empty()) {
            for block in range.start / BLOCK_BINS..range.end.div_ceil(BLOCK_BINS) {
                let first = block * BLOCK_BINS;
                let known = &counts[range.start.max(first)..range.end.min(first + BLOCK_BINS)];
                let mut own = Vector::from(&[f64::NAN; BLOCK_BINS][..]);
                own[range.start.saturating_sub(first)..][..known.len()].copy_from_slice(known);
                let [bins, spikes, squares] = dispatch!(sum_powers(&own));
                sample.bins += bins;
                sample.spikes += spikes;
                sample.squares += squares;
                sample.blocks.push((&self.blocks[block], own));
            }
        }
        sample
    }
}

/// One unit's counts y, beside their regressors X.
#[derive(Default)]
pub struct Sample<'a> {
    blocks: Vec<(&'a Matrix, Vector)>,
    bounds: &'a [f64],
    /// The number of regressors.
    pub size: usize,
    /// How many of the counts are known.
    pub bins: f64,
    /// Σy.
    pub spikes: f64,
    /// Σy².
    pub squares: f64,
}

/// The Poisson likelihood of some coefficients β, under which the expected counts are μ = exp(Xβ).
pub struct PoissonSums {
    pub coefficients: Vector,
    /// Without the ln y! that no coefficient changes.
    pub log_likelihood: LogDensity,
    /// Xᵀ(y − μ).
    pub gradient: Vector,
    /// Xᵀ diag(μ) X.
    pub curvature: Matrix,
    /// Σ(y − μ)².
    pub squared_residuals: f64,
    /// The least ln μ, also where the count is missing.
    pub least_log_mean: f64,
}

impl Sample<'_> {
    pub fn poisson_sums(&self, coefficients: Vector) -> PoissonSums {
        let mut sums = PoissonSums {
            coefficients,
            log_likelihood: LogDensity::default(),
            gradient: Vector::zeros(self.size),
            curvature: Matrix::zeros(self.size, self.size),
            squared_residuals: 0.0,
            least_log_mean: f64::INFINITY,
        };
        let mut gradient = sums.gradient.clone();
        let mut curvature = sums.curvature.clone();
        let [mut log_means, mut means, mut residuals] = [BLOCK_BINS; 3].map(Vector::zeros);
        for (block, (regressors, counts)) in self.blocks.iter().enumerate() {
            log_means.set_combination(&sums.coefficients, regressors);
            let out = [&mut means, &mut residuals];
            dispatch!(add_poisson_terms(&mut sums, counts, &log_means, out, self.after(block)));
            gradient.set_product(regressors, &residuals);
            sums.gradient.add(1.0, &gradient);
            curvature.set_weighted_gram(regressors, &means);
            sums.curvature.add_scaled(1.0, &curvature);
        }
        sums
    }

    /// A long session outgrows the caches, so the next block is fetched during this one's arithmetic.
    fn after(&self, block: usize) -> Upcoming<'_> {
        let Some((regressors, counts)) = self.blocks.get(block + 1) else {
            return Upcoming::default();
        };
        Upcoming([regressors.packs(), counts.packs()].map(bytemuck::cast_slice))
    }

    /// The log-likelihood of each of the `candidates`, in one pass.
    pub fn log_likelihoods(&self, candidates: &[Vector]) -> Vec<f64> {
        let mut sums = vec![0.0; candidates.len()];
        let mut log_means = Vector::zeros(BLOCK_BINS);
        for (regressors, counts) in &self.blocks {
            for (sum, coefficients) in sums.iter_mut().zip(candidates) {
                log_means.set_combination(coefficients, regressors);
                *sum += dispatch!(log_likelihood(counts, &log_means));
            }
        }
        sums
    }

    /// The most by which a `step` of the coefficients can change any bin's ln μ.
    pub fn greatest_change(&self, step: &[f64]) -> f64 {
        step.iter().zip(self.bounds).map(|(change, bound)| change.abs() * bound).sum()
    }

    /// XᵀX and Xᵀy, over the bins whose count is known.
    pub fn normal_equations(&self) -> (Array2<f64>, Array1<f64>) {
        let mut gram = Matrix::zeros(self.size, self.size);
        let mut products = Vector::zeros(self.size);
        let mut block_gram = gram.clone();
        let mut block_products = products.clone();
        let [mut weights, mut known] = [BLOCK_BINS; 2].map(Vector::zeros);
        for (regressors, counts) in &self.blocks {
            for ((weight, known), &count) in weights.iter_mut().zip(&mut *known).zip(&**counts) {
                (*weight, *known) = if count.is_nan() { (0.0, 0.0) } else { (1.0, count) };
            }
            block_gram.set_weighted_gram(regressors, &weights);
            gram.add_scaled(1.0, &block_gram);
            block_products.set_product(regressors, &known);
            products.add(1.0, &block_products);
        }
        (gram.to_array(), products.to_array())
    }
}

/// Σ1, Σy and Σy² over the counts that are known.
#[inline(always)]
fn sum_powers<S: Simd>(_: S, counts: &Vector) -> [f64; 3] {
    let zero = S::F64::splat(0.0);
    let [mut bins, mut spikes, mut squares] = [zero; 3];
    for pack in counts.packs() {
        let count = S::F64::load(pack);
        let known = count.unless_nan(count, zero);
        bins = bins + count.unless_nan(S::F64::splat(1.0), zero);
        spikes = spikes + known;
        squares = known.mul_add(known, squares);
    }
    [bins.sum(), spikes.sum(), squares.sum()]
}

#[inline(always)]
fn log_likelihood<S: Simd>(_: S, counts: &Vector, log_means: &Vector) -> f64 {
    let zero = S::F64::splat(0.0);
    let mut sum = zero;
    for (count, log_mean) in counts.packs().iter().zip(log_means.packs()) {
        let count = S::F64::load(count);
        let log_mean = S::F64::load(log_mean);
        sum = sum + count.unless_nan(count * log_mean - exp(log_mean), zero);
    }
    sum.sum()
}

/// Writes μ and y − μ, which are 0 where y is missing, and adds to the sums that have no regressor.
#[inline(always)]
fn add_poisson_terms<S: Simd>(
    _: S,
    sums: &mut PoissonSums,
    counts: &Vector,
    log_means: &Vector,
    [means, residuals]: [&mut Vector; 2],
    mut upcoming: Upcoming,
) {
    let zero = S::F64::splat(0.0);
    let [mut value, mut magnitude, mut squares] = [zero; 3];
    let mut least = S::F64::splat(sums.least_log_mean);
    let instalment = upcoming.instalment(counts.packs().len());
    let inputs = counts.packs().iter().zip(log_means.packs());
    let outputs = means.packs_mut().iter_mut().zip(residuals.packs_mut());
    for ((count, log_mean), (mean_out, residual_out)) in inputs.zip(outputs) {
        upcoming.fetch(instalment);
        let count = S::F64::load(count);
        let log_mean = S::F64::load(log_mean);
        let mean = count.unless_nan(exp(log_mean), zero);
        let count = count.unless_nan(count, zero);
        let residual = count - mean;
        value = value + (count * log_mean - mean);
        magnitude = magnitude + count.mul_add(log_mean.abs(), mean);
        squares = residual.mul_add(residual, squares);
        least = least.at_most(log_mean);
        *mean_out = mean.store();
        *residual_out = residual.store();
    }
    sums.log_likelihood.value += value.sum();
    sums.log_likelihood.magnitude += magnitude.sum();
    sums.squared_residuals += squares.sum();
    for lane in least.store().0 {
        sums.least_log_mean = sums.least_log_mean.min(lane);
    }
}

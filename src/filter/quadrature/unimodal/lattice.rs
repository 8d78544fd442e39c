//! A lattice that grows to cover a density, and is refined until it resolves it.

use std::collections::{HashSet, VecDeque};

use super::mixture::PATCH;
use crate::filter::Stepped;
use crate::filter::gaussian::Gaussian;
use crate::numeric::{Matrix, Vector};

const MAX_POINTS: usize = 100_000;
/// The first spacing to try, in standard deviations.
const SPACING: f64 = 0.5;
/// The error allowed to the lattice of every other point. The whole lattice's is about its square.
const COARSE_ERROR: f64 = 1e-7;

/// In one dimension the second coordinate is zero.
pub struct Site {
    pub deviation: [f64; 2],
    /// The log density of the prediction.
    pub log_prior: f64,
    pub log_weight: f64,
    /// Whether the lattice ends here.
    pub on_rim: bool,
    /// The share of the weight that has come by way of a rim, of this grid or an earlier one.
    pub by_rim: f64,
    index: [i32; 2],
}

/// A posterior at one place, before it is normalised.
pub struct Factors {
    pub log_prior: f64,
    pub log_likelihood: f64,
    /// The share of the prior that has come by way of an earlier rim.
    pub by_rim: f64,
}

pub struct Lattice {
    pub centre: Vector,
    /// Where the dynamics take the centre.
    pub drifted: Vector,
    pub points: Vec<Site>,
}

pub fn padded(mut values: impl Iterator<Item = f64>) -> [f64; 2] {
    [(); 2].map(|()| values.next().unwrap_or(0.0))
}

impl Lattice {
    /// Covers a density, which is given at a deviation from the centre. The
    /// rows of `scale` are the lattice's directions. Also returns the logarithm of the integral.
    pub fn lay(
        centre: &Vector,
        scale: &Matrix,
        reach: f64,
        mut density: impl FnMut([f64; 2]) -> Factors,
    ) -> Stepped<(Self, f64)> {
        let mut steps = scale.clone();
        steps.scale(SPACING);
        loop {
            let mut points = fill(&steps, 0.5 * reach * reach, &mut density)?;
            let top = points.iter().map(|point| point.log_weight).fold(f64::MIN, f64::max);
            let log_total =
                top + libm::log(points.iter().map(|point| libm::exp(point.log_weight - top)).sum());
            points.iter_mut().for_each(|point| point.log_weight -= log_total);
            let alternating = |[a, b]: [i32; 2]| {
                let sign = |point: &Site| {
                    if (a * point.index[0] + b * point.index[1]) % 2 == 0 { 1.0 } else { -1.0 }
                };
                points
                    .iter()
                    .map(|point| sign(point) * libm::exp(point.log_weight))
                    .sum::<f64>()
                    .abs()
            };
            if [[1, 0], [0, 1], [1, 1]][..2 * centre.len() - 1]
                .iter()
                .all(|&parity| alternating(parity) < COARSE_ERROR)
            {
                let volume = if centre.len() == 1 {
                    steps[0][0]
                } else {
                    steps[0][0] * steps[1][1] - steps[0][1] * steps[1][0]
                };
                return Ok((
                    Self { centre: centre.clone(), drifted: centre.clone(), points },
                    log_total + libm::log(volume.abs()),
                ));
            }
            steps.scale(0.75);
        }
    }

    /// The expectation of a function of the points.
    pub fn average(&self, of: impl Fn(&Site) -> f64) -> f64 {
        let (mut sum, mut total) = (0.0, 0.0);
        for point in &self.points {
            let weight = libm::exp(point.log_weight);
            sum += weight * of(point);
            total += weight;
        }
        sum / total
    }

    pub fn moments(&self) -> Gaussian {
        let d = self.centre.len();
        let shift = padded((0..d).map(|i| self.average(|point| point.deviation[i])));
        let gap = |point: &Site, i: usize| point.deviation[i] - shift[i];
        let covariance = |i, j| self.average(|point| gap(point, i) * gap(point, j));
        let mean = self.centre.iter().zip(shift).map(|(centre, shift)| centre + shift).collect();
        Gaussian::with_covariance(mean, &Matrix::from_fn(d, d, covariance))
    }
}

/// Spreads out from the centre until the log density is `depth` below the highest so far.
fn fill(
    steps: &Matrix,
    depth: f64,
    density: &mut impl FnMut([f64; 2]) -> Factors,
) -> Stepped<Vec<Site>> {
    let mut queue = VecDeque::from([[0, 0]]);
    let mut seen = HashSet::from([[0, 0]]);
    let d = steps.rows();
    let mut points = Vec::new();
    let mut top = f64::MIN;
    while let Some(index) = queue.pop_front() {
        if points.len() == MAX_POINTS {
            return Err(
                "the posterior is so wide for its noise or its likelihood that a grid would need over 100,000 points; use `importance`".into(),
            );
        }
        let deviation =
            padded((0..d).map(|j| (0..d).map(|i| f64::from(index[i]) * steps[i][j]).sum()));
        let Factors { log_prior, log_likelihood, by_rim } = density(deviation);
        let log_weight = Some(log_prior + log_likelihood)
            .filter(|sum| !sum.is_nan())
            .ok_or("the density overflowed on the grid")?;
        top = top.max(log_weight);
        let on_rim = log_weight < top - depth;
        // Zero is as good as a tiny share, and spares the sums their subnormal numbers.
        let by_rim = if by_rim < 1e-100 { 0.0 } else { by_rim };
        points.push(Site {
            deviation,
            log_prior,
            log_weight: log_weight.max(f64::MIN),
            on_rim,
            by_rim: if on_rim { 1.0 } else { by_rim },
            index,
        });
        let neighbours =
            [[1, 0], [-1, 0], [0, 1], [0, -1]].into_iter().take(if on_rim { 0 } else { 2 * d });
        queue.extend(
            neighbours.map(|[a, b]| [index[0] + a, index[1] + b]).filter(|&next| seen.insert(next)),
        );
    }
    // In squares of the lattice, which become the patches of a mixture.
    let side = if d == 1 { PATCH } else { PATCH.isqrt() } as i32;
    points.sort_by_key(|point| (point.index.map(|index| index.div_euclid(side)), point.index));
    Ok(points)
}

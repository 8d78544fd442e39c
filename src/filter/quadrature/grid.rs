//! A lattice that grows to cover a density, and is refined until it resolves it.

use std::collections::{HashSet, VecDeque};

use crate::filter::Stepped;
use crate::filter::gaussian::Gaussian;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

const MAX_POINTS: usize = 100_000;
/// The first spacing to try, in standard deviations.
const SPACING: f64 = 0.5;
/// The error allowed to the lattice of every other point. The whole lattice's is about its square.
const COARSE_ERROR: f64 = 1e-7;

/// In one dimension the second coordinate is zero.
pub struct Point {
    pub deviation: [f64; 2],
    /// The log density of the prediction.
    pub log_prior: f64,
    pub log_weight: f64,
    /// Whether the lattice ends here.
    pub on_rim: bool,
    index: [i32; 2],
}

pub struct Grid {
    pub centre: Vector,
    /// Where the dynamics take the centre.
    pub drifted: Vector,
    pub points: Vec<Point>,
}

pub fn padded(mut values: impl Iterator<Item = f64>) -> [f64; 2] {
    [(); 2].map(|()| values.next().unwrap_or(0.0))
}

impl Grid {
    /// Covers a density, given as the logarithms of its prior and its likelihood at a deviation. The
    /// rows of `scale` are the lattice's directions. Also returns the logarithm of the integral.
    pub fn lay(
        centre: &Vector,
        scale: &Matrix,
        reach: f64,
        mut density: impl FnMut([f64; 2]) -> (f64, f64),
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
                let sign = |point: &Point| {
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

    pub fn moments(&self) -> Gaussian {
        let weighted: Vec<_> = self
            .points
            .iter()
            .map(|point| (libm::exp(point.log_weight), point.deviation))
            .collect();
        let total: f64 = weighted.iter().map(|(weight, _)| weight).sum();
        let average = |of: &dyn Fn([f64; 2]) -> f64| {
            weighted.iter().map(|(weight, x)| weight * of(*x)).sum::<f64>() / total
        };
        let (d, shift) = (self.centre.len(), [0, 1].map(|i| average(&|x| x[i])));
        let (mut mean, mut cholesky) = (self.centre.clone(), Cholesky::zeros(d));
        mean.iter_mut().zip(shift).for_each(|(mean, shift)| *mean += shift);
        cholesky.factor(&Matrix::from_fn(d, d, |i, j| {
            average(&|x| (x[i] - shift[i]) * (x[j] - shift[j]))
        }));
        Gaussian { mean, root: cholesky.root().clone() }
    }
}

/// Spreads out from the centre until the log density is `depth` below the highest so far.
fn fill(
    steps: &Matrix,
    depth: f64,
    density: &mut impl FnMut([f64; 2]) -> (f64, f64),
) -> Stepped<Vec<Point>> {
    let (mut queue, mut seen) = (VecDeque::from([[0, 0]]), HashSet::from([[0, 0]]));
    let (d, mut points, mut top) = (steps.rows(), Vec::new(), f64::MIN);
    while let Some(index) = queue.pop_front() {
        if points.len() == MAX_POINTS {
            return Err(
                "the posterior is so wide for its noise or its likelihood that a grid would need over 100,000 points; use `importance`",
            );
        }
        let deviation =
            padded((0..d).map(|j| (0..d).map(|i| f64::from(index[i]) * steps[i][j]).sum()));
        let (log_prior, log_likelihood) = density(deviation);
        let log_weight = Some(log_prior + log_likelihood)
            .filter(|sum| !sum.is_nan())
            .ok_or("the density overflowed on the grid")?;
        top = top.max(log_weight);
        let on_rim = log_weight < top - depth;
        points.push(Point {
            deviation,
            log_prior,
            log_weight: log_weight.max(f64::MIN),
            on_rim,
            index,
        });
        let neighbours =
            [[1, 0], [-1, 0], [0, 1], [0, -1]].into_iter().take(if on_rim { 0 } else { 2 * d });
        queue.extend(
            neighbours.map(|[a, b]| [index[0] + a, index[1] + b]).filter(|&next| seen.insert(next)),
        );
    }
    Ok(points)
}

//! A likelihood whose derivatives come from its values alone (the paper's Appendix B).

use std::sync::Arc;

use super::likelihood::{Likelihood, LogDensity, Objective};
use crate::numeric::dense::add_scaled;
use crate::numeric::richardson::extrapolate;
use crate::numeric::{Matrix, Vector};

/// A user's log density of a bin's observations, given the state.
pub type Density = Arc<dyn Fn(&[Option<f64>], &[f64]) -> f64 + Send + Sync>;

/// The first difference is over this share of a standard deviation.
const FIRST_STEP: f64 = 0.1;
/// Of derivatives by standard deviations, which are of order 1.
const TOLERANCE: f64 = 1e-9;

pub enum Values {
    BuiltIn(Box<dyn Likelihood>),
    Custom { density: Density, counts: Vec<Option<f64>>, centre: Vec<f64>, state: Vec<f64> },
}

impl Values {
    fn at(&mut self, deviation: &[f64]) -> LogDensity {
        match self {
            Self::BuiltIn(likelihood) => likelihood.evaluate(deviation),
            Self::Custom { density, counts, centre, state } => {
                state.copy_from_slice(centre);
                add_scaled(state, 1.0, deviation);
                let value = density(counts, state);
                // Its terms are unknown, and may be much larger than their sum.
                LogDensity { value, magnitude: 100.0 * (1.0 + value.abs()) }
            }
        }
    }
}

pub struct Differenced {
    values: Values,
    /// The prior's standard deviations.
    scales: Vec<f64>,
    /// The point last evaluated and ℓ there.
    point: Vec<f64>,
    value: f64,
    probe: Vec<f64>,
    /// For each coordinate, a distance that is safely within the posterior's width at that point.
    widths: Vec<f64>,
    widths_known: bool,
}

impl Differenced {
    pub fn new(values: Values, dimension: usize) -> Self {
        let zeros = || vec![0.0; dimension];
        Self {
            values,
            scales: zeros(),
            point: zeros(),
            value: 0.0,
            probe: zeros(),
            widths: zeros(),
            widths_known: false,
        }
    }

    /// ℓ(x + step) - ℓ(x) for a step along some axes, plus a multiple of a direction.
    fn change(&mut self, along: &[(usize, f64)], (length, direction): (f64, &[f64])) -> f64 {
        self.probe.copy_from_slice(&self.point);
        along.iter().for_each(|&(axis, length)| self.probe[axis] += length);
        add_scaled(&mut self.probe, length, direction);
        self.values.at(&self.probe).value - self.value
    }

    fn second_difference<const N: usize>(&mut self, along: [(usize, f64); N], h: f64) -> f64 {
        [h, -h]
            .map(|h| self.change(&along.map(|(axis, width)| (axis, h * width)), (0.0, &[])))
            .iter()
            .sum::<f64>()
            / (h * h)
    }

    /// The paper steps by the predictive standard deviation, which for a diffuse prior or a sharp
    /// likelihood is far too long, and scales mixed derivatives by 1/√(-l''). This gives both.
    fn find_widths(&mut self) {
        if std::mem::replace(&mut self.widths_known, true) {
            return;
        }
        for axis in 0..self.widths.len() {
            let mut width = self.scales[axis];
            for _ in 0..100 {
                let bend = self.second_difference([(axis, width)], FIRST_STEP).abs();
                if bend < 4.0 {
                    width /= (1.0 + bend).sqrt();
                    break;
                }
                width /= 4.0;
            }
            self.widths[axis] = width;
        }
    }

    /// -ℓ'' along the sum of the axes, each scaled by its width.
    fn bend<const N: usize>(&mut self, axes: [usize; N]) -> f64 {
        let along = axes.map(|axis| (axis, self.widths[axis]));
        -extrapolate(TOLERANCE, |h| self.second_difference(along, FIRST_STEP * h))
    }
}

/// A derivative along a coordinate that the prior fixes is never used.
fn per(change: f64, width: f64) -> f64 {
    if width > 0.0 { change / width } else { 0.0 }
}

impl Objective for Differenced {
    fn evaluate(&mut self, deviation: &[f64]) -> LogDensity {
        let density = self.values.at(deviation);
        self.point.copy_from_slice(deviation);
        (self.value, self.widths_known) = (density.value, false);
        density
    }

    fn gradient(&mut self, gradient: &mut Vector) {
        self.find_widths();
        for (axis, slope) in gradient.iter_mut().enumerate() {
            let width = self.widths[axis];
            let quotient = |h: f64| {
                [1.0, -1.0]
                    .map(|sign| {
                        sign * self.change(&[(axis, sign * FIRST_STEP * h * width)], (0.0, &[]))
                    })
                    .iter()
                    .sum::<f64>()
                    / (2.0 * FIRST_STEP * h)
            };
            *slope = per(extrapolate(TOLERANCE, quotient), width);
        }
    }

    fn curvature(&mut self, curvature: &mut Matrix) {
        self.find_widths();
        let d = self.widths.len();
        for i in 0..d {
            curvature[i][i] = self.bend([i]);
            for j in 0..i {
                let mixed = (self.bend([i, j]) - curvature[i][i] - curvature[j][j]) / 2.0;
                curvature[i][j] = per(mixed, self.widths[i] * self.widths[j]);
                curvature[j][i] = curvature[i][j];
            }
        }
        (0..d).for_each(|i| curvature[i][i] = per(curvature[i][i], self.widths[i].powi(2)));
    }
}

impl Likelihood for Differenced {
    fn observe(&mut self, given: &[Option<f64>], about: &[f64]) {
        match &mut self.values {
            Values::BuiltIn(likelihood) => likelihood.observe(given, about),
            Values::Custom { counts, centre, .. } => {
                counts.copy_from_slice(given);
                centre.copy_from_slice(about);
            }
        }
    }

    fn set_scale(&mut self, prior_root: &Matrix) {
        prior_root.column_lengths(&mut self.scales);
    }

    fn constant(&self) -> f64 {
        if let Values::BuiltIn(likelihood) = &self.values { likelihood.constant() } else { 0.0 }
    }

    fn rise(&mut self, step: &[f64]) -> f64 {
        self.change(&[], (1.0, step))
    }

    /// The slope along each axis of the sum of second derivatives along the rows of the root.
    fn skew(&mut self, root: &Matrix, skew: &mut Vector) -> bool {
        self.find_widths();
        for (axis, skew) in skew.iter_mut().enumerate() {
            let width = self.widths[axis];
            let quotient = |h: f64| {
                let h = 4.0 * FIRST_STEP * h;
                let mut sum = 0.0;
                for (sign, along) in [1.0, -1.0].map(|sign| (sign, [(axis, sign * h * width)])) {
                    let middle = self.change(&along, (0.0, &[]));
                    for direction in root.iter_rows() {
                        sum += sign
                            * (self.change(&along, (h, direction))
                                + self.change(&along, (-h, direction))
                                - 2.0 * middle);
                    }
                }
                sum / (2.0 * h.powi(3))
            };
            *skew = per(extrapolate(TOLERANCE, quotient), width);
        }
        false
    }
}

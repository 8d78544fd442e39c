//! A second mode or a heavy tail, of which the derivatives at the mode say nothing.
//!
//! The posterior is scanned along each axis of the prediction, through the mode that was found.
//! From any other peak on those lines, Newton's method finds its mode and Laplace's its mass.

use std::f64::consts::TAU;

use crate::filter::gaussian::newton::Newton;
use crate::filter::gaussian::{Gaussian, Laplace, SearchPoint};
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::dense::{dot, largest};

/// The scan covers so many of the prediction's standard deviations, on either side.
const REACH: f64 = 8.0;
const SPACING: f64 = 2.0 * REACH / (BATCH - 1) as f64;
/// A tail begins so many of the posterior's standard deviations out, and ends so many nats down.
const TAIL: f64 = 2.0;
const NEGLIGIBLE: f64 = -25.0;
/// The most peaks that are followed on one line.
const MAX_PEAKS: usize = 4;

pub struct OtherModes {
    other: SearchPoint,
    deviations: Vec<Batch>,
    heights: Batch,
}

fn place(lane: usize) -> f64 {
    SPACING * lane as f64 - REACH
}

impl OtherModes {
    /// None for a likelihood that is not scanned.
    pub fn new(approximation: &Laplace) -> Option<Self> {
        approximation.likelihood.may_have_several_modes().then(|| Self {
            other: approximation.point.clone(),
            deviations: vec![Batch::default(); approximation.point.z.len()],
            heights: Batch::default(),
        })
    }

    /// The most that another mode or a tail would change a coordinate's mean, in its standard deviations, or
    /// the logarithm of its standard deviation.
    pub fn misfit(
        &mut self,
        approximation: &mut Laplace,
        prior: &Gaussian,
        posterior: &Gaussian,
    ) -> f64 {
        let mut worst: f64 = 0.0;
        for axis in 0..self.deviations.len() {
            self.scan(approximation, prior, axis);
            worst = worst.max(self.widening(&approximation.point, prior, axis));
            let own = approximation.point.z[axis];
            let heights = self.heights;
            let is_peak = |&lane: &usize| {
                let rises = heights[lane] > heights[lane - 1];
                let falls = heights.get(lane + 1).is_none_or(|&next| heights[lane] >= next);
                rises && falls && (place(lane) - own).abs() > SPACING
            };
            let at_edge = (heights[0] > heights[1]).then_some(0);
            for lane in (1..BATCH).filter(is_peak).chain(at_edge).take(MAX_PEAKS) {
                self.other.start_from(&approximation.point);
                self.other.z[axis] = place(lane);
                worst = worst.max(self.follow(approximation, prior, posterior));
            }
        }
        worst
    }

    fn scan(&mut self, approximation: &mut Laplace, prior: &Gaussian, axis: usize) {
        let Laplace { likelihood, point } = approximation;
        for (i, deviations) in self.deviations.iter_mut().enumerate() {
            let at_mode = point.expansion.deviation[i];
            let direction = prior.root[axis][i];
            for (lane, deviation) in deviations.iter_mut().enumerate() {
                *deviation = at_mode + (place(lane) - point.z[axis]) * direction;
            }
        }
        // A state that the formulas do not allow has a height of -∞, and is no peak.
        let _ = likelihood.values(&self.deviations, &mut self.heights);
        for (lane, height) in self.heights.iter_mut().enumerate() {
            *height -= 0.5 * place(lane) * place(lane);
        }
    }

    /// The logarithm of the factor by which the tails on the line just scanned widen the Gaussian.
    fn widening(&self, point: &SearchPoint, prior: &Gaussian, axis: usize) -> f64 {
        let direction = &prior.root[axis];
        let curvatures = point.curvature.iter_rows().zip(direction);
        let precision = 1.0 + curvatures.map(|(row, own)| own * dot(row, direction)).sum::<f64>();
        let at_mode = point.expansion.value() - 0.5 * point.z[axis] * point.z[axis];
        // The Gaussian's mass and second moment are 1, in its own standard deviations.
        let cell = SPACING * (precision / TAU).sqrt();
        let (mut mass, mut second) = (1.0, 1.0);
        for (lane, height) in self.heights.iter().enumerate() {
            let square = precision * (place(lane) - point.z[axis]).powi(2);
            let rise = height - at_mode;
            if square > TAIL * TAIL && rise > NEGLIGIBLE.max(-0.5 * square) {
                let excess = cell * (libm::exp(rise.min(100.0)) - libm::exp(-0.5 * square));
                mass += excess;
                second += excess * square;
            }
        }
        0.5 * libm::log(second / mass)
    }

    fn follow(
        &mut self,
        approximation: &mut Laplace,
        prior: &Gaussian,
        posterior: &Gaussian,
    ) -> f64 {
        let Laplace { likelihood, point } = approximation;
        let mut search = self.other.on(&mut **likelihood, prior);
        search.evaluate();
        if search.maximise(Newton::TOLERANCE).is_err() {
            return 0.0;
        }
        let log_mass = |own: &SearchPoint| own.height.value - own.factor.half_log_determinant();
        let share = (1.0 + libm::exp(log_mass(point) - log_mass(&self.other))).recip();
        let distances = (0..self.deviations.len()).map(|i| {
            let variance = posterior.variance(i);
            let gap = self.other.expansion.deviation[i] - point.expansion.deviation[i];
            if variance > 0.0 { gap / variance.sqrt() } else { 0.0 }
        });
        let distance = largest(distances);
        largest([share * distance, 0.5 * libm::log1p(share * (1.0 - share) * distance * distance)])
    }
}

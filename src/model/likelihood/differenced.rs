//! A likelihood whose derivatives come from its values alone (the paper's Appendix B).

use super::{BinDensity, Expansion, Likelihood, LogDensity, Objective};
use crate::numeric::dense::add_scaled;
use crate::numeric::richardson::extrapolate;
use crate::numeric::{Matrix, Vector};

/// The first difference is over this share of a standard deviation.
pub const FIRST_STEP: f64 = 0.1;
/// The error allowed in derivatives by standard deviations, which are of order 1.
pub const TOLERANCE: f64 = 1e-9;

pub struct Differenced<D> {
    pub(super) density: D,
    probe: Vec<f64>,
}

/// A move by some lengths along axes, plus a multiple of a direction.
#[derive(Clone, Copy)]
pub(super) struct Offset<'a> {
    along_axes: &'a [(usize, f64)],
    length: f64,
    direction: &'a [f64],
}

impl<'a> Offset<'a> {
    fn axes(along_axes: &'a [(usize, f64)]) -> Self {
        Self { along_axes, length: 0.0, direction: &[] }
    }

    pub fn towards(direction: &'a [f64]) -> Self {
        Self { along_axes: &[], length: 1.0, direction }
    }
}

impl<D: BinDensity> Differenced<D> {
    pub fn new(density: D, dimension: usize) -> Self {
        Self { density, probe: vec![0.0; dimension] }
    }

    /// ℓ(x + h × offset) - ℓ(x).
    pub(super) fn change(&mut self, at: &Expansion, offset: Offset, h: f64) -> f64 {
        self.probe.copy_from_slice(&at.deviation);
        offset.along_axes.iter().for_each(|&(axis, length)| self.probe[axis] += h * length);
        add_scaled(&mut self.probe, h * offset.length, offset.direction);
        self.density.value(&self.probe).value - at.density.value
    }

    fn second_difference(&mut self, at: &Expansion, offset: Offset, h: f64) -> f64 {
        (self.change(at, offset, h) + self.change(at, offset, -h)) / (h * h)
    }

    /// ℓ′ along an offset.
    fn first_derivative(&mut self, at: &Expansion, offset: Offset) -> f64 {
        extrapolate(TOLERANCE, |share| {
            let h = FIRST_STEP * share;
            (self.change(at, offset, h) - self.change(at, offset, -h)) / (2.0 * h)
        })
    }

    /// ℓ″ along an offset.
    fn second_derivative(&mut self, at: &Expansion, offset: Offset) -> f64 {
        extrapolate(TOLERANCE, |share| self.second_difference(at, offset, FIRST_STEP * share))
    }

    /// The paper steps by the predictive standard deviation, which for a diffuse prior or a sharp
    /// likelihood is far too long, and scales mixed derivatives by 1/√(-l″). This gives both.
    fn find_widths(&mut self, at: &mut Expansion, spread: &Matrix) {
        spread.column_lengths(&mut at.widths);
        for axis in 0..at.widths.len() {
            let mut width = at.widths[axis];
            for _ in 0..100 {
                let offset = [(axis, width)];
                let curvature = self.second_difference(at, Offset::axes(&offset), FIRST_STEP).abs();
                if curvature < 4.0 {
                    width /= (1.0 + curvature).sqrt();
                    break;
                }
                width /= 4.0;
            }
            at.widths[axis] = width;
        }
    }
}

/// A derivative along a coordinate that the prior fixes is never used.
pub fn per_width(change: f64, width: f64) -> f64 {
    if width > 0.0 { change / width } else { 0.0 }
}

impl<D: BinDensity> BinDensity for Differenced<D> {
    fn set_bin(&mut self, counts: &Vector, centre: &[f64]) {
        self.density.set_bin(counts, centre);
    }

    fn value(&mut self, deviation: &[f64]) -> LogDensity {
        self.density.value(deviation)
    }

    fn constant(&self) -> f64 {
        self.density.constant()
    }
}

impl<D: BinDensity> Objective for Differenced<D> {
    fn expand(&mut self, at: &mut Expansion, spread: &Matrix) -> LogDensity {
        at.density = self.density.value(&at.deviation);
        if !at.density.value.is_finite() {
            at.gradient.fill(f64::NAN);
            return at.density;
        }
        self.find_widths(at, spread);
        for axis in 0..at.widths.len() {
            let width = at.widths[axis];
            let slope = self.first_derivative(at, Offset::axes(&[(axis, width)]));
            at.gradient[axis] = per_width(slope, width);
        }
        at.density
    }

    /// Along the sum of two axes, ℓ″ is that along each plus twice the mixed derivative.
    fn curvature(&mut self, at: &Expansion, curvature: &mut Matrix) {
        let widths = &at.widths;
        for i in 0..widths.len() {
            curvature[i][i] = -self.second_derivative(at, Offset::axes(&[(i, widths[i])]));
            for j in 0..i {
                let both = [(i, widths[i]), (j, widths[j])];
                let along_both = -self.second_derivative(at, Offset::axes(&both));
                let mixed = (along_both - curvature[i][i] - curvature[j][j]) / 2.0;
                curvature[i][j] = per_width(mixed, widths[i] * widths[j]);
                curvature[j][i] = curvature[i][j];
            }
        }
        for (i, width) in widths.iter().enumerate() {
            curvature[i][i] = per_width(curvature[i][i], width * width);
        }
    }
}

impl<D: BinDensity> Likelihood for Differenced<D> {
    fn expansion(&self) -> Expansion {
        Expansion::new(self.probe.len(), 0)
    }

    fn rise(&mut self, from: &Expansion, step: &[f64]) -> f64 {
        self.change(from, Offset::towards(step), 1.0)
    }

    /// The slope along each axis of the sum of second derivatives along the rows of the root.
    fn skew(&mut self, at: &Expansion, root: &Matrix, skew: &mut Vector) -> bool {
        for (axis, (skew, &width)) in skew.iter_mut().zip(&at.widths).enumerate() {
            let along_axes = &[(axis, width)];
            let mut second_differences = |h: f64| {
                let middle = self.change(at, Offset::axes(along_axes), h);
                let across = |direction| {
                    let [ahead, behind] = [1.0, -1.0]
                        .map(|length| self.change(at, Offset { along_axes, length, direction }, h));
                    ahead + behind - 2.0 * middle
                };
                root.iter_rows().map(across).sum::<f64>()
            };
            let quotient = |share: f64| {
                let h = 4.0 * FIRST_STEP * share;
                (second_differences(h) - second_differences(-h)) / (2.0 * h.powi(3))
            };
            *skew = per_width(extrapolate(TOLERANCE, quotient), width);
        }
        false
    }
}

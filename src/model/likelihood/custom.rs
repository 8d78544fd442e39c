//! A user's own log density, with or without its derivatives.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, aview1};

use super::differenced::{Differenced, FIRST_STEP, Offset, TOLERANCE, per_width};
use super::{BinDensity, Expansion, Likelihood, LogDensity, Objective};
use crate::numeric::arrays::unless_nan;
use crate::numeric::dense::add_scaled;
use crate::numeric::richardson::extrapolate;
use crate::numeric::{Matrix, Vector};

/// ln p(y | x), from a bin's observations and the state.
pub type LogDensityFn = Arc<dyn Fn(&[Option<f64>], &[f64]) -> f64 + Send + Sync>;

/// From the same, adds the gradient and the Hessian by the state to arrays of zeros.
pub type DerivativesFn =
    Arc<dyn Fn(&[Option<f64>], &[f64], &mut ArrayRef1<f64>, &mut ArrayRef2<f64>) + Send + Sync>;

/// How far a given derivative, by standard deviations, may be from the differences.
const AGREEMENT: f64 = 1e-4;

/// The steps that it is checked over, each a quarter of the last.
const CHECKED_SCALES: usize = 6;

const WRONG_GRADIENT: &str = "the given gradient is not that of the log density; \
    correct it, or use `Observation::custom`, which takes differences";
const WRONG_HESSIAN: &str = "the given Hessian is not that of the log density; correct it, \
    with its sign and both triangles, or use `Observation::custom`, which takes differences";

pub struct Custom {
    log_density: LogDensityFn,
    counts: Vec<Option<f64>>,
    centre: Vec<f64>,
    state: Vec<f64>,
}

impl Custom {
    pub fn new(log_density: LogDensityFn, units: usize, dimension: usize) -> Self {
        let centre = vec![0.0; dimension];
        Self { log_density, counts: vec![None; units], state: centre.clone(), centre }
    }

    /// The user's arguments, at a deviation from the centre.
    fn arguments(&mut self, deviation: &[f64]) -> (&[Option<f64>], &[f64]) {
        self.state.copy_from_slice(&self.centre);
        add_scaled(&mut self.state, 1.0, deviation);
        (&self.counts, &self.state)
    }
}

impl BinDensity for Custom {
    fn set_bin(&mut self, counts: &Vector, centre: &[f64]) {
        self.counts.iter_mut().zip(&**counts).for_each(|(own, &count)| *own = unless_nan(count));
        self.centre.copy_from_slice(centre);
    }

    fn value(&mut self, deviation: &[f64]) -> LogDensity {
        self.arguments(deviation);
        let value = (self.log_density)(&self.counts, &self.state);
        // Its terms are unknown, and may be much larger than their sum.
        LogDensity { value, magnitude: 100.0 * (1.0 + value.abs()) }
    }
}

/// Only its third derivatives come from differences, of the Hessian.
pub struct WithDerivatives {
    values: Differenced<Custom>,
    derivatives: DerivativesFn,
    gradient: Array1<f64>,
    hessian: Array2<f64>,
    /// Scratch space.
    probe: Expansion,
    direction: Vec<f64>,
}

impl WithDerivatives {
    pub fn new(custom: Custom, derivatives: DerivativesFn) -> Self {
        let d = custom.centre.len();
        Self {
            values: Differenced::new(custom, d),
            derivatives,
            gradient: Array1::zeros(d),
            hessian: Array2::zeros((d, d)),
            probe: Expansion::new(d, 0),
            direction: vec![0.0; d],
        }
    }

    /// Writes the user's `gradient` and `hessian` at the deviation of `probe`.
    fn differentiate_at_probe(&mut self) {
        let (counts, state) = self.values.density.arguments(&self.probe.deviation);
        self.gradient.fill(0.0);
        self.hessian.fill(0.0);
        (self.derivatives)(counts, state, &mut self.gradient, &mut self.hessian);
    }

    /// Compares the derivatives at `probe` with differences, along a direction in which errors in
    /// different entries do not cancel.
    fn check_at_probe(&mut self) -> Result<(), &'static str> {
        self.probe.density = self.values.value(&self.probe.deviation);
        self.differentiate_at_probe();
        let offset = Offset::towards(&self.direction);
        let mut slopes = [0.0; CHECKED_SCALES];
        let mut seconds = [0.0; CHECKED_SCALES];
        for scale in 0..CHECKED_SCALES {
            let h = FIRST_STEP / f64::from(1 << (2 * scale));
            let [ahead, behind] = [h, -h].map(|h| self.values.change(&self.probe, offset, h));
            slopes[scale] = (ahead - behind) / (2.0 * h);
            seconds[scale] = (ahead + behind) / (h * h);
        }
        if contradicts(&slopes, self.gradient.dot(&aview1(&self.direction))) {
            return Err(WRONG_GRADIENT);
        }
        if contradicts(&seconds, quadratic_form(&self.hessian, &self.direction)) {
            return Err(WRONG_HESSIAN);
        }
        Ok(())
    }
}

/// Whether differences over ever shorter steps settle on something other than a `given` derivative.
/// Long steps cross kinks and short ones drown in rounding, so one that agrees is enough.
fn contradicts(differences: &[f64], given: f64) -> bool {
    let agrees = |found: &f64| (given - found).abs() <= AGREEMENT * (1.0 + found.abs());
    let has_settled = |three: &[f64]| {
        let scatter = (three[0] - three[1]).abs() + (three[1] - three[2]).abs();
        // A difference of exactly 0 may only mean that the step is lost in rounding.
        three[1] != 0.0 && 30.0 * scatter < (given - three[1]).abs()
    };
    let is_missing = !given.is_finite() && differences.iter().any(|found| found.is_finite());
    is_missing || (!differences.iter().any(agrees) && differences.windows(3).any(has_settled))
}

fn quadratic_form(matrix: &Array2<f64>, vector: &[f64]) -> f64 {
    matrix.indexed_iter().map(|((i, j), entry)| vector[i] * entry * vector[j]).sum()
}

impl BinDensity for WithDerivatives {
    fn set_bin(&mut self, counts: &Vector, centre: &[f64]) {
        self.values.set_bin(counts, centre);
    }

    fn value(&mut self, deviation: &[f64]) -> LogDensity {
        self.values.value(deviation)
    }
}

impl Objective for WithDerivatives {
    fn expand(&mut self, at: &mut Expansion, spread: &Matrix) -> LogDensity {
        at.density = self.values.value(&at.deviation);
        self.probe.deviation.set(&at.deviation);
        self.differentiate_at_probe();
        spread.column_lengths(&mut at.widths);
        for (axis, width) in at.widths.iter_mut().enumerate() {
            at.gradient[axis] = self.gradient[axis];
            // `max` passes over NaN, which the check of the derivatives will name.
            let curvature = self.hessian[[axis, axis]].abs().max(0.0);
            *width /= (1.0 + *width * *width * curvature).sqrt();
        }
        at.density
    }

    fn curvature(&mut self, at: &Expansion, curvature: &mut Matrix) {
        self.probe.deviation.set(&at.deviation);
        self.differentiate_at_probe();
        for ((i, j), entry) in self.hessian.indexed_iter() {
            curvature[i][j] = -entry.midpoint(self.hessian[[j, i]]);
        }
    }
}

impl Likelihood for WithDerivatives {
    fn expansion(&self) -> Expansion {
        self.values.expansion()
    }

    fn rise(&mut self, from: &Expansion, step: &[f64]) -> f64 {
        self.values.rise(from, step)
    }

    /// sᵢ is the slope along axis i of tr(V∇²ℓ).
    fn skew(&mut self, at: &Expansion, root: &Matrix, skew: &mut Vector) -> bool {
        for (axis, (skew, &width)) in skew.iter_mut().zip(&at.widths).enumerate() {
            let mut trace = |h: f64| {
                self.probe.deviation.set(&at.deviation);
                self.probe.deviation[axis] += h * width;
                self.differentiate_at_probe();
                root.iter_rows().map(|row| quadratic_form(&self.hessian, row)).sum::<f64>()
            };
            let quotient = |share: f64| {
                let h = FIRST_STEP * share;
                (trace(h) - trace(-h)) / (2.0 * h)
            };
            *skew = per_width(extrapolate(TOLERANCE, quotient), width);
        }
        false
    }

    /// Differences go wrong beside a kink, so a disagreement must show at a second point too.
    fn check_derivatives(&mut self, at: &Expansion) -> Result<(), &'static str> {
        for (axis, (component, width)) in self.direction.iter_mut().zip(&at.widths).enumerate() {
            *component = width * (1.0 + 0.5 * libm::sin(1.0 + axis as f64));
        }
        self.probe.deviation.set(&at.deviation);
        let Err(disagreement) = self.check_at_probe() else { return Ok(()) };
        add_scaled(&mut self.probe.deviation, 0.5, &self.direction);
        self.check_at_probe().or(Err(disagreement))
    }
}

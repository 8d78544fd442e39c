//! The search for the mode of one state's posterior.
//!
//! The prior is x = m + Uᵀz with z standard normal, so the log posterior is l(z) = ℓ(x) - ½|z|². In z
//! the search does not depend on the state's units, and a singular prior needs no special care.

use super::Gaussian;
use super::newton::{Ascent, Newton};
use crate::filter::Stepped;
use crate::model::likelihood::{Expansion, Likelihood, LogDensity, Objective};
use crate::numeric::factor::InverseRoot;
use crate::numeric::{Matrix, Vector};

const MAX_REWEIGHTINGS: usize = 20;

/// A point z, and what is known of l there.
#[derive(Clone)]
pub struct SearchPoint {
    pub z: Vector,
    /// ℓ and its derivatives there, with the prior's mean as the centre.
    pub expansion: Expansion,
    /// l, less constants.
    pub height: LogDensity,
    /// -∇²ℓ, and T with TᵀT = (-∇²l)⁻¹. Until a search ends, they may be those of an earlier point.
    pub curvature: Matrix,
    pub factor: InverseRoot,
    has_factor: bool,
    /// What is left of the way to the mode, in z.
    pub step: Vector,
    /// Scratch space.
    next_z: Vector,
    slope: Vector,
    half_whitened: Matrix,
    precision: Matrix,
}

impl SearchPoint {
    pub fn new(expansion: Expansion) -> Self {
        let d = expansion.deviation.len();
        Self {
            z: Vector::zeros(d),
            expansion,
            height: LogDensity::default(),
            curvature: Matrix::zeros(d, d),
            factor: InverseRoot::identity(d),
            has_factor: false,
            step: Vector::zeros(d),
            next_z: Vector::zeros(d),
            slope: Vector::zeros(d),
            half_whitened: Matrix::zeros(d, d),
            precision: Matrix::zeros(d, d),
        }
    }

    /// Takes the place and the factor of another, from which a like search is short.
    pub fn start_from(&mut self, other: &Self) {
        self.z.set(&other.z);
        self.factor.root.set(&other.factor.root);
        self.has_factor = other.has_factor;
    }

    /// The log posterior that an `objective` ℓ and a `prior` make, seen from this point.
    pub fn on<'a, O: ?Sized>(
        &'a mut self,
        objective: &'a mut O,
        prior: &'a Gaussian,
    ) -> LogPosterior<'a, O> {
        LogPosterior { point: self, objective, prior_root: &prior.root }
    }
}

pub struct LogPosterior<'a, O: ?Sized> {
    point: &'a mut SearchPoint,
    objective: &'a mut O,
    prior_root: &'a Matrix,
}

impl<O: Objective + ?Sized> LogPosterior<'_, O> {
    /// Evaluates l at the point's z.
    pub fn evaluate(&mut self) {
        self.point.next_z.set(&self.point.z);
        self.point.height = self.expand_at_next_z();
    }

    /// Moves the point to the mode.
    pub fn maximise(&mut self, tolerance: f64) -> Stepped {
        // Far from a peak that is not concave, an old factor could lead to another peak.
        let factor_cost =
            if self.objective.is_concave() { 1 + self.point.z.len() as i32 / 7 } else { 0 };
        let has_factor = self.point.has_factor;
        Newton { tolerance, factor_cost }.maximise(self, has_factor)
    }

    #[inline]
    fn expand_at_next_z(&mut self) -> LogDensity {
        let SearchPoint { next_z, expansion, .. } = &mut *self.point;
        expansion.deviation.set_combination(next_z, self.prior_root);
        self.objective.expand(expansion, self.prior_root).less(0.5 * next_z.squared_length())
    }

    /// -∇²l = I + U(-∇²ℓ)Uᵀ.
    fn factor_curvature(&mut self) -> bool {
        let SearchPoint { curvature, factor, has_factor, half_whitened, precision, .. } =
            self.point;
        precision.set_whitened(self.prior_root, curvature, half_whitened);
        *has_factor = factor.factor_with_ridge(precision);
        *has_factor
    }
}

impl LogPosterior<'_, dyn Likelihood> {
    /// Gives the point the derivatives of the [linearised](Likelihood::linearise) observations.
    pub fn linearise(&mut self) -> bool {
        self.objective.linearise(&mut self.point.expansion)
    }

    /// Between two modes that mirror each other, as those of y = x² do, a search stops at once. Moves
    /// the point off to one side, and tells whether there may be such modes.
    pub fn step_off_saddle(&mut self) -> bool {
        let may_be_saddle =
            self.objective.may_have_several_modes() && self.point.height.value.is_finite();
        if may_be_saddle {
            (2..).zip(self.point.z.iter_mut()).for_each(|(axis, z)| *z += f64::from(axis).recip());
            self.evaluate();
        }
        may_be_saddle
    }

    /// Moves the point from the prior's mean to the peak of a steep ℓ's quadratic stand-in, if that
    /// is higher. A narrow prior may hold that peak where ℓ is still steep, so the stand-in is given
    /// more and more weight for as long as that helps.
    pub fn skip_steep_slope(&mut self) {
        if !self.objective.replace_if_steep(&mut self.point.expansion) {
            return;
        }
        self.objective.curvature(&self.point.expansion, &mut self.point.curvature);
        self.point.slope.set_product(self.prior_root, &self.point.expansion.gradient);
        for _ in 0..MAX_REWEIGHTINGS {
            self.factor_curvature();
            self.point.factor.solve(&self.point.slope, &mut self.point.next_z);
            let height = self.expand_at_next_z();
            let point = &mut *self.point;
            if height.value > point.height.value || !point.height.value.is_finite() {
                point.height = height;
                point.z.set(&point.next_z);
            } else {
                break;
            }
            point.slope.iter_mut().for_each(|slope| *slope *= 10.0);
            point.curvature.scale(10.0);
        }
        self.point.has_factor = false;
        self.evaluate();
    }
}

impl<O: Objective + ?Sized> Ascent for LogPosterior<'_, O> {
    fn height(&self) -> LogDensity {
        self.point.height
    }

    fn factor(&mut self) -> bool {
        self.objective.curvature(&self.point.expansion, &mut self.point.curvature);
        self.factor_curvature()
    }

    /// ∇l = U∇ℓ - z, and the step is (-∇²l)⁻¹∇l.
    #[inline]
    fn find_step(&mut self) -> f64 {
        let SearchPoint { z, expansion, factor, step, slope, .. } = self.point;
        slope.set_product(self.prior_root, &expansion.gradient);
        slope.add(-1.0, z);
        factor.solve(slope, step)
    }

    #[inline]
    fn try_step(&mut self, share: f64, is_enough: impl Fn(LogDensity) -> bool) -> bool {
        self.point.next_z.set_sum(&self.point.z, share, &self.point.step);
        let height = self.expand_at_next_z();
        let is_taken = is_enough(height);
        if is_taken {
            self.point.z.set(&self.point.next_z);
            self.point.height = height;
        }
        is_taken
    }
}

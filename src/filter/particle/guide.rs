//! The Laplace approximation that guides a particle filter.
//!
//! One search a step finds the posterior's mode. The likelihood's quadratic expansion there, times
//! each particle's own transition density, is that particle's proposal.

use super::noise_proposal::{NoiseProposal, Tails};
use crate::filter::Bin;
use crate::filter::gaussian::{Conditional, Gaussian, Laplace, Predictor};
use crate::model::Model;
use crate::numeric::dense::{dot, largest};
use crate::numeric::{Matrix, Vector};

/// The standard deviations from the mode to the mean, beyond which the guide is not trusted.
const LONGEST_CORRECTION: f64 = 2.0;

pub struct Guide {
    predictor: Predictor,
    laplace: Laplace,
    prior: Gaussian,
    posterior: Gaussian,
    conditional: Conditional,
    slope: Vector,
    proposal: NoiseProposal,
    /// Whether the state may be in units beyond the reach of the proposal's single precision.
    has_any_units: bool,
}

impl Guide {
    pub fn new(model: &Model, tails: Tails) -> Self {
        let d = model.dimension();
        let laplace = Laplace::new(model);
        let proposal = NoiseProposal::new(d, tails);
        let is_log_concave = model.dynamics.matrix_t().is_some() && laplace.likelihood.is_concave();
        Self {
            predictor: Predictor::new(model),
            laplace,
            prior: Gaussian::zeros(d),
            posterior: Gaussian::initial(model),
            conditional: Conditional::new(d),
            slope: Vector::zeros(d),
            proposal: if (model.is_formulas() || model.observation.has_fields()) && !is_log_concave
            {
                proposal.defensive()
            } else {
                proposal
            },
            has_any_units: model.dynamics.general_formulas().is_some(),
        }
    }

    /// The proposal of a step from the cloud's last `mean`, for deviations from `centre`. None if the
    /// posterior has no Laplace approximation to speak of; the dynamics are then a valid proposal.
    pub fn fit(
        &mut self,
        mean: &[f64],
        centre: &[f64],
        noise_root: &Matrix,
        counts: Bin,
    ) -> Option<&NoiseProposal> {
        self.posterior.mean.copy_from_slice(mean);
        self.prior.set(self.predictor.predict(&self.posterior, counts).ok()?);
        self.prior.mean.copy_from_slice(centre);
        if self.laplace.approximate(&self.prior, counts, &mut self.posterior).is_err() {
            self.posterior.root.set(&self.prior.root);
            return None;
        }
        if self.is_far_from_gaussian() || self.has_any_units && self.has_extreme_units() {
            return None;
        }
        // About the centre, ℓ's quadratic has the mode's curvature J and the slope ∇ℓ + Jδ.
        let mode = &self.laplace.point;
        self.slope.set_affine(&mode.expansion.gradient, &mode.expansion.deviation, &mode.curvature);
        self.conditional.set_root(noise_root);
        let is_concave = self.conditional.factor(&mode.curvature);
        self.conditional.set_slope(&self.slope, &[]);
        self.proposal.set(&self.conditional, &self.conditional.offset);
        is_concave.then_some(&self.proposal)
    }

    fn has_extreme_units(&mut self) -> bool {
        self.prior.root.column_lengths(&mut self.slope);
        self.slope.iter().any(|sd| *sd != 0.0 && !(1e-14..=1e14).contains(sd))
    }

    /// Whether the mean lies standard deviations from the mode, in a tail that the proposal would miss.
    fn is_far_from_gaussian(&mut self) -> bool {
        let Laplace { likelihood, point: mode } = &mut self.laplace;
        likelihood.skew(&mode.expansion, &self.posterior.root, &mut self.slope);
        let corrections = self.posterior.root.iter_rows().map(|row| 0.5 * dot(row, &self.slope));
        largest(corrections) > LONGEST_CORRECTION
    }
}

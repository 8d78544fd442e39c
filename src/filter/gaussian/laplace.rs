//! Laplace's approximation of one step's posterior.

use super::Gaussian;
use super::newton::Newton;
use crate::filter::{Bin, Cost, Size, Stepped};
use crate::model::Model;
use crate::model::likelihood::Likelihood;
use crate::numeric::dense::add_scaled;

pub struct Laplace {
    /// Last evaluated at the mode.
    pub likelihood: Box<dyn Likelihood>,
    pub search: Newton,
    pub(super) tolerance: f64,
}

impl Laplace {
    /// The curvature is then taken within 10⁻⁸ standard deviations of the mode. The paper's rule, a
    /// step below 1/γ, would leave errors as large as those to be measured.
    pub const TOLERANCE: f64 = 1e-16;

    pub fn new(model: &Model) -> Self {
        Self {
            likelihood: model.likelihood(),
            search: Newton::new(model.dimension()),
            tolerance: Self::TOLERANCE,
        }
    }

    /// Of a filter that makes so many searches a step.
    pub fn cost(Size { dimension: d, units, steps }: Size, searches: f64) -> Cost {
        let search = 1e-6 + 8e-9 * units + 1e-10 * d * d * (units + 5.0 * d);
        Cost {
            seconds: steps * searches * search,
            bytes: 8.0 * d * (4.0 * units + 20.0 * d),
            parallel: false,
        }
    }

    /// Writes the mode and a root of the inverse curvature, and returns the bin's log-likelihood.
    pub fn approximate(
        &mut self,
        prior: &Gaussian,
        counts: Bin,
        posterior: &mut Gaussian,
    ) -> Stepped<f64> {
        let (search, likelihood) = (&mut self.search, &mut *self.likelihood);
        likelihood.observe(counts, &prior.mean);
        search.start(likelihood, &prior.root);
        search.climb(likelihood, self.tolerance)?;
        self.write_posterior(prior, posterior);
        Ok(self.log_evidence())
    }

    /// Laplace's approximation of the bin's log-likelihood, about the search's last point.
    pub fn log_evidence(&self) -> f64 {
        self.search.height.value + self.likelihood.constant()
            - self.search.cholesky.half_log_determinant()
    }

    /// The Gaussian one Newton step on from the search's last point.
    pub fn write_posterior(&self, prior: &Gaussian, posterior: &mut Gaussian) {
        let search = &self.search;
        posterior.mean.set_combination(&search.step, &prior.root);
        add_scaled(&mut posterior.mean, 1.0, &search.deviation);
        add_scaled(&mut posterior.mean, 1.0, &prior.mean);
        // V = UᵀH⁻¹U.
        posterior.root.set(&prior.root);
        search.cholesky.solve_transposed_rows(&mut posterior.root);
    }
}

//! The result of a fit.

use serde::Serialize;

use super::unknown::Unknown;

#[derive(Clone, Debug, Serialize)]
pub struct Fitted {
    /// The method whose likelihood was maximised.
    pub method: &'static str,
    pub log_likelihood: f64,
    /// The method that gave that, which is the exact one if it has confirmed the default's maximum.
    pub log_likelihood_method: &'static str,
    /// The sd of one run's log-likelihood, for a random method.
    pub log_likelihood_noise: Option<f64>,
    /// The independent method that the likelihood was held to.
    pub checked_by: Option<&'static str>,
    pub converged: bool,
    pub parameters: Vec<Estimated>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// A free parameter, or one entry of a free list.
#[derive(Clone, Debug, Serialize)]
pub struct Estimated {
    #[serde(skip)]
    pub unknown: Unknown,
    pub name: String,
    pub estimate: f64,
    /// None where it would mean nothing.
    pub standard_error: Option<f64>,
    /// At 95%. An end is infinite if nothing limits it.
    pub interval: Option<[f64; 2]>,
    /// The sd that a random method's noise gives the estimate.
    pub monte_carlo_error: Option<f64>,
    /// In a few words, why there is no standard error, or why it may be wrong.
    pub warning: Option<String>,
}

impl Estimated {
    /// With no standard error, interval or warning yet.
    pub(super) fn new(unknown: &Unknown, estimate: f64) -> Self {
        Self {
            unknown: unknown.clone(),
            name: unknown.name(),
            estimate,
            standard_error: None,
            interval: None,
            monte_carlo_error: None,
            warning: None,
        }
    }

    pub(super) fn with_warning(self, brief: impl Into<String>) -> Self {
        Self { warning: Some(brief.into()), ..self }
    }

    pub(super) fn reaches_a_bound(&self) -> bool {
        let bounds = [self.unknown.lower, self.unknown.upper];
        self.interval
            .iter()
            .flatten()
            .zip(bounds)
            .any(|(&end, bound)| end == bound && end.is_finite())
    }
}

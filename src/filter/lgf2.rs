//! The second-order Laplace-Gaussian filter: [LGF-1](super::lgf1) with a better mean.
//!
//! The paper's equation 4 takes the mean of a positive g(x) as a ratio of two Laplace approximations.
//! With the log posterior l, its mode x̂, and k = l + ln g with its mode x̄:
//!
//! ```text
//! (4)   E[g(x)] ≈ |-k″(x̄)|^(-½) exp k(x̄) / (|-l″(x̂)|^(-½) exp l(x̂))
//! ```
//!
//! [`FullyExponential`] does so with g = xⱼ + c for each coordinate, and subtracts c. As c grows,
//! that tends to a formula which needs no further search, [`ClosedForm`]:
//!
//! ```text
//! E[x] ≈ x̂ + ½ V s,   where V = [-l″(x̂)]⁻¹ and sᵢ = Σⱼₖ Vⱼₖ ∂³l/∂xᵢ∂xⱼ∂xₖ
//! ```
//!
//! The covariance stays V in both.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::diagnostic::Assessment;
use super::gaussian::{FullyExponential, Gaussian, GaussianFilter, Laplace, Update, kalman_filter};
use super::path::{Defects, Window, check_window};
use super::{
    Algorithm, Bin, Cost, Derivatives, Estimate, Estimates, MAX_WINDOW, Setup, Size, Stepped,
    Stepper,
};
use crate::error::{Result, require};
use crate::model::{Model, Outline};
use crate::numeric::Vector;

/// LGF-2: LGF-1 with its mean corrected for the skewness of the posterior.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Lgf2 {
    /// How the correction is computed.
    pub form: Form,
    /// The c of the fully exponential form; 10⁴ if not given.
    pub offset: Option<f64>,
    /// How many of the latest states are approximated jointly; 1, the default, is the paper's filter.
    pub window: usize,
    /// Where the derivatives of a built-in family come from.
    pub derivatives: Derivatives,
}

impl Default for Lgf2 {
    fn default() -> Self {
        Self::with_window(1)
    }
}

/// The two ways to compute LGF-2's mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Form {
    /// The limit of the fully exponential form as c grows, at little more than LGF-1's cost.
    #[default]
    Closed,
    /// The paper's form, which maximises once more for each coordinate.
    FullyExponential,
}

impl Lgf2 {
    /// The error from a finite c falls as 1/c, and that from rounding grows as c.
    const DEFAULT_OFFSET: f64 = 1e4;
    const MAX_OFFSET: f64 = 1e10;

    /// The paper's form, with the offset c.
    pub fn fully_exponential(offset: f64) -> Self {
        Self { form: Form::FullyExponential, offset: Some(offset), ..Self::default() }
    }

    /// The closed form, over so many of the latest states.
    pub fn with_window(window: usize) -> Self {
        Self { form: Form::Closed, offset: None, window, derivatives: Derivatives::Analytic }
    }
}

impl Algorithm for Lgf2 {
    fn label(&self) -> &'static str {
        "LGF-2"
    }

    fn version(&self) -> u32 {
        2
    }

    fn check(&self) -> Result<()> {
        check_window(self.window)?;
        let closed = self.form == Form::Closed;
        require!(
            closed || self.window == 1,
            "window",
            "needs the closed form; remove it, or remove `form`"
        );
        let Some(offset) = self.offset else { return Ok(()) };
        require!(
            !closed,
            "offset",
            "has no effect on the closed form; remove it, or set form = \"fully_exponential\""
        );
        require!(
            offset > 0.0 && offset <= Self::MAX_OFFSET,
            "offset",
            "is {offset:?}; choose a positive number up to 1e10, past which rounding swamps the mean"
        );
        Ok(())
    }

    fn objection(&self, model: &Outline) -> Option<String> {
        model.needs_linear_dynamics().filter(|_| self.window > 1).or(model.needs_moments())
    }

    fn takes_noiseless_units(&self) -> bool {
        self.form == Form::Closed && self.derivatives == Derivatives::Analytic
    }

    fn measures_non_gaussianity(&self) -> bool {
        true
    }

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        let slowdown = self.derivatives.slowdown(size);
        match self.form {
            Form::Closed if self.window > 1 => Window::cost(size, self.window, slowdown),
            Form::Closed => Laplace::cost(size, 1.1 * slowdown),
            Form::FullyExponential => Laplace::cost(size, (1.0 + size.dimension) * slowdown),
        }
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        let model = &*self.derivatives.applied_to(model);
        // The fully exponential form differs from Kalman's mean, by an amount that falls as 1/c.
        if self.form == Form::Closed
            && let Some(exact) = kalman_filter(model, setup)
        {
            return Ok(exact);
        }
        Ok(match self.form {
            Form::Closed if self.window > 1 => {
                Box::new(Windowed { window: Window::new(model, setup), length: self.window })
            }
            Form::Closed => GaussianFilter::boxed(model, setup, ClosedForm::new(model)),
            Form::FullyExponential => {
                let offset = self.offset.unwrap_or(Self::DEFAULT_OFFSET);
                GaussianFilter::boxed(model, setup, FullyExponential::new(model, offset))
            }
        })
    }
}

pub struct ClosedForm {
    pub laplace: Laplace,
    /// s, and Ss for the root S of V.
    skew: Vector,
    standard_skew: Vector,
}

impl ClosedForm {
    pub fn new(model: &Model) -> Self {
        let zeros = Vector::zeros(model.dimension());
        Self { laplace: Laplace::new(model), skew: zeros.clone(), standard_skew: zeros }
    }
}

impl Update for ClosedForm {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        // x̂ and V, as in LGF-1.
        let log_likelihood = self.laplace.approximate(prior, counts, posterior)?;
        // s. The prior is Gaussian, so l‴ is the likelihood's own.
        let Laplace { likelihood, point } = &mut self.laplace;
        likelihood.skew(&point.expansion, &posterior.root, &mut self.skew);
        // The mean is x̂ + ½ V s = x̂ + Sᵀ(½ S s).
        posterior.standardise_slope(&self.skew, &mut self.standard_skew);
        self.skew.set_scaled(0.5, &self.standard_skew);
        self.laplace.move_mean(&self.skew, prior, posterior);
        Ok(log_likelihood)
    }

    fn approximation(&mut self) -> Option<&mut Laplace> {
        Some(&mut self.laplace)
    }
}

/// The same correction, of the last states jointly. What a Gaussian loses of one step's skewness then
/// has the length of the window to fade.
struct Windowed {
    window: Window,
    length: usize,
}

impl Stepper for Windowed {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        let kept = self.length - 1;
        self.window.path.keep_last(kept);
        self.window.cut.shorten(kept, kept, 0.0);
        estimate.log_likelihood = self.window.extend(counts)?;
        let correction = self.window.path.approximate(f64::INFINITY)?;
        self.window.take_last().write(&mut estimate.mean, &mut estimate.sd);

        // The diagnostic also counts the window's own bins, which are approximated anew at each step.
        // The cut counts only those before it, but adds up all that may cancel, and its mean square
        // may all lie in one coordinate.
        let (whole, from_cut) = self.window.conclude(counts);
        let drift = whole.error.min(from_cut * (estimate.mean.len() as f64).sqrt());
        let shape = whole.misfit.max(0.5 * correction);
        self.window.cut.defects = Defects { skewness: whole.skewness, error: drift };
        let window = whole.window.map(|steps| steps.max(2 * self.length).min(MAX_WINDOW));
        Assessment { error: shape.max(drift), is_from_drift: drift > shape, window, ..whole }
            .write(estimate);
        Ok(())
    }

    fn log_predictive(&self, state: &[f64]) -> Option<f64> {
        self.window.predictor.log_density(state)
    }

    fn moments(&self) -> Option<Gaussian> {
        Some(self.window.posterior.clone())
    }

    fn smooth(&mut self, estimates: &mut Estimates) -> Stepped {
        self.window.for_each_stretch(self.length.max(Window::AMPLE), |path, links, first_step| {
            path.approximate(f64::INFINITY)?;
            for (step, link) in (first_step..).zip(links) {
                estimates.set_smoothed(step, &path.links[link].marginal);
                if step > 0 {
                    estimates.set_lag_one(step - 1, || path.covariance_with_previous(link));
                }
            }
            Ok(())
        })
    }
}

//! The second-order Laplace-Gaussian filter.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::gaussian::{FullyExponential, Gaussian, GaussianFilter, Laplace, Update};
use super::{Algorithm, Bin, Cost, Setup, Size, Stepped, Stepper};
use crate::error::{Result, require};
use crate::model::Model;
use crate::numeric::Vector;
use crate::numeric::dense::{add_scaled, dot};

/// LGF-2: LGF-1 with its mean corrected for the skewness of the posterior.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Lgf2 {
    /// How the correction is computed.
    pub form: Form,
    /// The c of the fully exponential form; 10⁴ if not given.
    pub offset: Option<f64>,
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
        Self { form: Form::FullyExponential, offset: Some(offset) }
    }
}

impl Algorithm for Lgf2 {
    fn label(&self) -> &'static str {
        "LGF-2"
    }

    fn check(&self) -> Result<()> {
        let Some(offset) = self.offset else { return Ok(()) };
        require!(
            self.form == Form::FullyExponential,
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

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        match self.form {
            Form::Closed => Laplace::cost(size, 1.1),
            Form::FullyExponential => Laplace::cost(size, 1.0 + size.dimension),
        }
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        Ok(match self.form {
            Form::Closed => GaussianFilter::boxed(model, setup, ClosedForm::new(model)),
            Form::FullyExponential => {
                let offset = self.offset.unwrap_or(Self::DEFAULT_OFFSET);
                GaussianFilter::boxed(model, setup, FullyExponential::new(model, offset))
            }
        })
    }
}

/// mean = mode + ½ V s, where sᵢ = Σⱼₖ ∂³ℓ/∂xᵢ∂xⱼ∂xₖ Vⱼₖ.
struct ClosedForm {
    laplace: Laplace,
    skew: Vector,
}

impl ClosedForm {
    fn new(model: &Model) -> Self {
        Self { laplace: Laplace::new(model), skew: Vector::zeros(model.dimension()) }
    }
}

impl Update for ClosedForm {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        let log_likelihood = self.laplace.approximate(prior, counts, posterior)?;
        self.laplace.likelihood.skew(&posterior.root, &mut self.skew);
        for direction in posterior.root.iter_rows() {
            add_scaled(&mut posterior.mean, 0.5 * dot(direction, &self.skew), direction);
        }
        Ok(log_likelihood)
    }
}

//! The filter and smoother by numerical integration, in one or two dimensions.
//!
//! Each step lays a fresh lattice over its posterior. On an even lattice, the trapezoid rule's error
//! for such smooth, fading integrands falls exponentially with the number of points.
//!
//! A posterior that is known to be [`unimodal`] has a lattice about its mode. All other [`formulas`]
//! have a grid that assumes less, and costs more.

mod formulas;
mod unimodal;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::formulas::FormulaGrid;
use self::unimodal::LatticeFilter;
use super::{Algorithm, Cost, Setup, Size, Stepper};
use crate::error::{Error, Result, require};
use crate::model::{Model, Outline};

const TOO_SURPRISING: &str = "the data lie so far in the tail of an earlier posterior that its grid is too small; raise `reach`";

/// The grid filter: exact to near rounding, for one or two coordinates whose step has a density.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Quadrature {
    /// A grid ends where the density is that of a Gaussian so many standard deviations out; 12 by default.
    pub reach: f64,
    /// Predict from the Gaussian with each posterior's exact mean and covariance, as an LGF of
    /// unlimited order would. The filter is then no longer exact.
    pub assumed_density: bool,
}

impl Default for Quadrature {
    fn default() -> Self {
        Self { reach: 12.0, assumed_density: false }
    }
}

impl Algorithm for Quadrature {
    fn label(&self) -> &'static str {
        "Quadrature"
    }

    fn version(&self) -> u32 {
        2
    }

    fn check(&self) -> Result<()> {
        require!(
            (9.0..=1000.0).contains(&self.reach),
            "reach",
            "is {:?}; choose from 9 to 1000 standard deviations",
            self.reach
        );
        Ok(())
    }

    fn objection(&self, model: &Outline) -> Option<String> {
        let other = if model.linear { "importance" } else { "bootstrap" };
        let reason = if model.dimension > 2 {
            format!("it has {} coordinates, and a grid can cover 1 or 2", model.dimension)
        } else if model.singular_noise && model.linear {
            "its W is singular, so a step has no density".to_owned()
        } else if model.singular_noise {
            "a step has a density only if each coordinate has continuous noise of its own, and is linear in it".to_owned()
        } else if model.discrete_start {
            "its start is a count, which has no density".to_owned()
        } else if model.place_fields {
            return Some("its place fields may give several modes, which this grid does not seek; use `bootstrap`".to_owned());
        } else if self.assumed_density && !has_one_mode(model) {
            return Some(
                "`assumed_density` needs constant linear dynamics and a built-in family; remove it"
                    .to_owned(),
            );
        } else {
            return model
                .needs_linear_dynamics()
                .or(model.needs_built_in_family())
                .filter(|_| !model.formulas);
        };
        Some(format!("{reason}; use `{other}`"))
    }

    fn can_smooth(&self) -> bool {
        !self.assumed_density
    }

    fn cost(&self, size: Size) -> Cost {
        let points = libm::pow(5.5 * self.reach, size.dimension);
        Cost {
            seconds: size.steps * points * (1e-9 * points + 2e-9 * size.units + 2e-7),
            bytes: 48.0 * points * size.steps,
            parallel: false,
        }
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        if has_one_mode(&model.outline()) {
            return Ok(Box::new(LatticeFilter::new(model, self, setup)));
        }
        // The outline judges linear dynamics by W alone, and their formulas may yet show no density.
        let refusal = "`quadrature` cannot run on this model: its formulas show no density for a step; use `importance`";
        let grid = FormulaGrid::new(model, self.reach, setup);
        Ok(Box::new(grid.ok_or_else(|| Error::invalid("method", refusal))?))
    }
}

/// Whether the posterior is known to have one mode, so that a lattice about it will do.
fn has_one_mode(model: &Outline) -> bool {
    model.linear && !model.matrices_vary && model.family.is_some()
}

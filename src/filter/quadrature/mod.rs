//! The filter and smoother by numerical integration, in one or two dimensions.
//!
//! Each step lays a fresh lattice over its posterior. On an even lattice, the trapezoid rule's error
//! for such smooth, fading integrands falls exponentially with the number of points.
//!
//! This file is for linear dynamics and a built-in family, whose posterior has one mode. All other
//! [`formulas`] have a grid that assumes less, and costs more.

mod formulas;
mod lattice;
mod mixture;

use std::f64::consts::TAU;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::formulas::FormulaGrid;
use self::lattice::{Factors, Lattice, Site, padded};
use self::mixture::{Bump, Mixture};
use super::gaussian::{Gaussian, Laplace, Predictor};
use super::{Algorithm, Bin, Cost, Estimate, Estimates, Setup, Size, Stepped, Stepper};
use crate::error::{Result, require};
use crate::model::{Model, Outline};
use crate::numeric::Matrix;
use crate::numeric::factor::Cholesky;

/// The share of the weight that may lie on the grids' rims, given later bins.
const RIM_WEIGHT: f64 = 1e-12;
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
        if !has_one_mode(&model.outline()) {
            return Ok(Box::new(
                FormulaGrid::new(model, self.reach, setup).expect("other models are refused"),
            ));
        }
        let d = model.dimension();
        let transition_t = model.dynamics.matrix_t().expect("other dynamics are refused");
        let mut noise = Cholesky::zeros(d);
        noise.factor(&model.dynamics.noise.matrix);
        let mut whitened_transition = transition_t.transposed();
        noise.solve_transposed_rows(&mut whitened_transition);
        Ok(Box::new(LatticeFilter {
            model: model.clone(),
            reach: self.reach,
            assumed_density: self.assumed_density,
            noise,
            whitened_transition,
            predictor: Predictor::new(model),
            laplace: Laplace::new(model),
            posterior: Gaussian::initial(model),
            grids: Vec::new(),
            keeps_all: setup.smooth,
        }))
    }
}

/// Whether the posterior is known to have one mode, so that a lattice about it will do.
fn has_one_mode(model: &Outline) -> bool {
    model.linear && !model.matrices_vary && model.family.is_some()
}

struct LatticeFilter {
    model: Model,
    reach: f64,
    assumed_density: bool,
    /// W = UᵀU, and U⁻ᵀF.
    noise: Cholesky,
    whitened_transition: Matrix,
    /// Gaussian stand-ins, which only place the grids. The first prediction, though, is exact.
    predictor: Predictor,
    laplace: Laplace,
    posterior: Gaussian,
    /// The last two, or all if they are to be smoothed.
    grids: Vec<Lattice>,
    keeps_all: bool,
}

impl LatticeFilter {
    /// Where a point of one step is taken, in units of the noise, from where the grid's centre is taken.
    fn departure(&self, point: &Site) -> [f64; 2] {
        padded(
            self.whitened_transition
                .iter_rows()
                .map(|row| row.iter().zip(point.deviation).map(|(a, x)| a * x).sum()),
        )
    }

    /// Where a state of the next step lies, in the same terms.
    fn arrival(&self, from: &Lattice, centre: &[f64], deviation: [f64; 2]) -> [f64; 2] {
        let mut gap = padded(
            centre
                .iter()
                .zip(&*from.drifted)
                .zip(deviation)
                .map(|((centre, drifted), x)| (centre - drifted) + x),
        );
        self.noise.solve_transposed(&mut gap[..centre.len()]);
        gap
    }

    fn log_normaliser(&self) -> f64 {
        self.noise.half_log_determinant()
            + 0.5 * self.whitened_transition.rows() as f64 * libm::log(TAU)
    }

    fn prediction_from(&self, grid: &Lattice) -> Mixture {
        let log_normaliser = self.log_normaliser();
        Mixture::new(grid.points.iter().map(|point| Bump {
            place: self.departure(point),
            height: point.log_weight - log_normaliser,
            mark: point.by_rim,
        }))
    }

    /// The integral of equation 5, as a function of the departure from `earlier`. Each point of
    /// `later` is marked with one `coordinate` of its deviation.
    fn backward_message(&self, earlier: &Lattice, later: &Lattice, coordinate: usize) -> Mixture {
        let log_normaliser = self.log_normaliser();
        Mixture::new(later.points.iter().map(|point| Bump {
            place: self.arrival(earlier, &later.centre, point.deviation),
            height: point.log_weight - point.log_prior - log_normaliser,
            mark: point.deviation[coordinate],
        }))
    }

    /// The log weights of the points of `earlier` given the later bins, from those of `later`.
    fn look_back(&self, earlier: &Lattice, later: &Lattice) -> Vec<f64> {
        let message = self.backward_message(earlier, later, 0);
        let smoothed = |point: &Site| point.log_weight + message.at(self.departure(point)).0;
        earlier.points.iter().map(smoothed).collect()
    }

    /// Cov(xₜ₊₁, xₜ) is that of E[xₜ₊₁ | xₜ] with xₜ, on two smoothed grids.
    fn lag_one_covariance(&self, earlier: &Lattice, later: &Lattice) -> Matrix {
        let d = earlier.centre.len();
        let shift = [0, 1].map(|j| earlier.average(|point| point.deviation[j]));
        let messages: Vec<_> = (0..d).map(|i| self.backward_message(earlier, later, i)).collect();
        Matrix::from_fn(d, d, |i, j| {
            let next = |point: &Site| messages[i].at(self.departure(point)).1;
            earlier.average(|point| next(point) * (point.deviation[j] - shift[j]))
        })
    }

    /// A root of the covariance whose standard deviations the lattice must resolve: that of the
    /// posterior times the density of the next step.
    fn finest_scale(&self) -> Matrix {
        let whitened =
            Matrix::product(&self.posterior.root, &self.whitened_transition.transposed());
        let mut precision = Matrix::product(&whitened, &whitened.transposed());
        precision.add_to_diagonal(1.0);
        let mut cholesky = Cholesky::zeros(precision.rows());
        let mut root = self.posterior.root.clone();
        cholesky.factor(&precision);
        cholesky.solve_transposed_rows(&mut root);
        root
    }
}

impl Stepper for LatticeFilter {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        self.model.dynamics.set_step(counts);
        if let Some(last) = self.grids.last_mut() {
            self.model.dynamics.advance(&last.centre, &mut last.drifted);
        }
        let prior = self.predictor.predict(&self.posterior, counts)?;
        self.laplace.approximate(prior, counts, &mut self.posterior)?;
        let centre = self.posterior.mean.clone();
        let d = estimate.mean.len();
        let mut likelihood = self.model.likelihood();
        let mut at_centre = likelihood.expansion();
        likelihood.expand_bin(counts, &centre, &self.posterior.root, &mut at_centre);

        let last = self.grids.last().map(|last| (last, self.prediction_from(last)));
        let prior_at = |deviation: [f64; 2]| match &last {
            Some((last, prediction)) => prediction.at(self.arrival(last, &centre, deviation)),
            None => {
                let state = [centre[0] + deviation[0], centre[d - 1] + deviation[1]];
                (self.predictor.log_density(&state[..d]).unwrap_or(f64::NAN), 0.0)
            }
        };
        let laid = Lattice::lay(&centre, &self.finest_scale(), self.reach, |deviation| {
            let (log_prior, by_rim) = prior_at(deviation);
            let log_likelihood = likelihood.rise(&at_centre, &deviation[..d]);
            Factors { log_prior, log_likelihood, by_rim }
        });
        let (grid, log_mass) = laid?;
        // A state that forgets slowly may creep towards an old rim over many steps.
        let by_rim = grid.points.iter().map(|point| point.by_rim * libm::exp(point.log_weight));
        (by_rim.sum::<f64>() < RIM_WEIGHT).then_some(()).ok_or(TOO_SURPRISING)?;

        estimate.log_likelihood = at_centre.value() + likelihood.constant() + log_mass;
        self.posterior = grid.moments();
        self.posterior.write(&mut estimate.mean, &mut estimate.sd);
        if !self.keeps_all && self.grids.len() == 2 {
            self.grids.remove(0);
        }
        // Without a last grid, the next prediction is the Gaussian one.
        if !self.assumed_density {
            self.grids.push(grid);
        }
        Ok(())
    }

    fn log_predictive(&self, state: &[f64]) -> Option<f64> {
        let [.., earlier, _] = &self.grids[..] else { return self.predictor.log_density(state) };
        Some(self.prediction_from(earlier).at(self.arrival(earlier, state, [0.0; 2])).0)
    }

    fn moments(&self) -> Option<Gaussian> {
        Some(self.posterior.clone())
    }

    fn smooth(&mut self, estimates: &mut Estimates) -> Stepped {
        for step in (0..self.grids.len() - 1).rev() {
            let smoothed = self.look_back(&self.grids[step], &self.grids[step + 1]);
            let grid = &mut self.grids[step];
            grid.points
                .iter_mut()
                .zip(smoothed)
                .for_each(|(point, log_weight)| point.log_weight = log_weight);
            let rim = grid
                .points
                .iter()
                .filter(|point| point.on_rim)
                .map(|point| libm::exp(point.log_weight));
            (rim.sum::<f64>() < RIM_WEIGHT).then_some(()).ok_or(TOO_SURPRISING)?;
            estimates.set_smoothed(step, &grid.moments());
            let earlier = &self.grids[step];
            let later = &self.grids[step + 1];
            estimates.set_lag_one(step, || self.lag_one_covariance(earlier, later));
        }
        Ok(())
    }
}

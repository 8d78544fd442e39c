//! The grid filter for constant linear dynamics and a built-in family, whose posterior has one mode.
//!
//! Laplace's approximation places each lattice, and the prediction is a sum of Gaussian bumps, one for
//! each point of the last lattice.

mod lattice;
mod mixture;

use std::f64::consts::TAU;

use self::lattice::{Factors, Lattice, Site, padded};
use self::mixture::{Bump, Mixture};
use super::{Quadrature, TOO_SURPRISING};
use crate::filter::gaussian::{Gaussian, Laplace, Predictor};
use crate::filter::{Bin, Estimate, Estimates, Setup, Stepped, Stepper};
use crate::model::Model;
use crate::numeric::Matrix;
use crate::numeric::factor::Cholesky;

/// The share of the weight that may lie on the grids' rims, given later bins.
const RIM_WEIGHT: f64 = 1e-12;

pub struct LatticeFilter {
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
    pub fn new(model: &Model, options: &Quadrature, setup: Setup) -> Self {
        let d = model.dimension();
        let transition_t = model.dynamics.matrix_t().expect("other dynamics are refused");
        let mut noise = Cholesky::zeros(d);
        noise.factor(&model.dynamics.noise.matrix);
        let mut whitened_transition = transition_t.transposed();
        noise.solve_transposed_rows(&mut whitened_transition);
        Self {
            model: model.clone(),
            reach: options.reach,
            assumed_density: options.assumed_density,
            noise,
            whitened_transition,
            predictor: Predictor::new(model),
            laplace: Laplace::new(model),
            posterior: Gaussian::initial(model),
            grids: Vec::new(),
            keeps_all: setup.smooth,
        }
    }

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

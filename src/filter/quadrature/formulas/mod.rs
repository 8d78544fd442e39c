//! The grid filter for any formulas whose step has a density, however many modes the posterior has.
//!
//! A grid must resolve its own posterior, and also the density of the next step, which is known only
//! with the next bin. So each step may lay the last grid again, from the one before it.

mod builder;
mod grid;
mod weigh;

use self::builder::{Builder, refined};
use self::grid::{Grid, Layout, Place, Point};
use self::weigh::{Prediction, Weigher};
use super::TOO_SURPRISING;
use crate::filter::doubt::Cause;
use crate::filter::gaussian::{Gaussian, Predictor};
use crate::filter::{Bin, Estimate, Estimates, Setup, Stepped, Stepper};
use crate::model::Model;
use crate::model::formula::StepDensity;
use crate::numeric::dense::largest;
use crate::numeric::{Matrix, Vector};

/// The errors above which a step is in doubt, and at which it fails.
const DOUBTFUL_ERROR: f64 = 1e-4;
const HOPELESS_ERROR: f64 = 0.1;
/// The share of the weight that may come by way of the grids' rims.
const RIM_WEIGHT: f64 = 1e-5;
const MAX_REFINEMENTS: usize = 60;

const TOO_WIDE: &str = "the posterior is so wide for its noise or its likelihood, or its tails so heavy, \
    that a grid would need too many points; use `bootstrap`";
const RULED_OUT: &str = "this step has no noise, or its observations are impossible wherever the state can be; \
    check the model and this row, or use `bootstrap`";

pub struct FormulaGrid {
    builder: Builder,
    density: StepDensity,
    /// For linear Gaussian dynamics, which give the first prediction exactly, and x₀.
    exact_start: Option<(Predictor, Gaussian)>,
    /// The last three, or all if they are to be smoothed. Each has its bin, except that of x₀.
    grids: Vec<(Grid, Option<Vector>)>,
    steps: usize,
    keeps_all: bool,
}

impl FormulaGrid {
    /// None unless the model is formulas whose step has a density.
    pub fn new(model: &Model, reach: f64, setup: Setup) -> Option<Self> {
        let formulas = model.formulas()?;
        let density = formulas.step.density.clone()?;
        Some(Self {
            builder: Builder::new(model, formulas, &density, reach, setup.threads),
            density,
            exact_start: model
                .dynamics
                .matrix_t()
                .map(|_| (Predictor::new(model), Gaussian::initial(model))),
            grids: Vec::new(),
            steps: 0,
            keeps_all: setup.smooth,
        })
    }

    /// Lays the grid at a `position` in the list, from the one before it.
    fn lay(
        &mut self,
        position: usize,
        layout: Layout,
        seeds: &[Place],
        bin: Option<Bin>,
    ) -> Stepped<Option<Grid>> {
        let step = bin.map(|bin| (prediction(&self.grids[..position], &self.exact_start), bin));
        self.builder.lay(layout, seeds, step)
    }

    /// The next grid, with its error. It and the last are refined for as long as there is room.
    fn resolve(&mut self, bin: Option<Bin>) -> Stepped<(Grid, f64)> {
        let position = self.grids.len();
        let (mut layout, mut seeds) =
            self.builder.survey(self.grids.last().map(|(grid, _)| grid).zip(bin))?;
        let mut best = Err(TOO_WIDE);
        // The last grid as it was when the best one was laid from it, if it has changed since.
        let mut last_of_best = None;
        for _ in 0..MAX_REFINEMENTS {
            let Some(grid) = self.lay(position, layout, &seeds, bin)? else { break };
            let own = grid.roughness();
            let inherited = [0, 1].map(|axis| grid.average(|point| point.roughness[axis]));
            let (own_error, inherited_error) = (largest(own), largest(inherited));
            let own_tolerance = tolerance(&grid);
            let good_enough = self.error_worth_leaving(&grid);
            let error = own_error.max(inherited_error);
            last_of_best = None;
            if grid.points.is_empty() {
                best = Err(RULED_OUT);
            } else {
                seeds = grid.seeds();
                best = (error < HOPELESS_ERROR).then_some((grid, error)).ok_or(TOO_WIDE);
            }
            let inherited_tolerance = self.grids.last().map_or(0.0, |(last, _)| tolerance(last));
            let is_last_too_coarse = inherited_error > inherited_tolerance;
            if (own_error <= own_tolerance && !is_last_too_coarse) || error < good_enough {
                break;
            }
            // Until this grid has found its posterior, it cannot tell where the last is too coarse.
            if is_last_too_coarse && own_error < HOPELESS_ERROR.max(inherited_error) {
                last_of_best = self.refine_last(inherited)?;
                if last_of_best.is_none() {
                    break;
                }
            } else {
                layout = refined(layout, own, own_tolerance);
            }
        }
        if let Some(last) = last_of_best {
            self.grids[position - 1].0 = last;
        }
        Ok(best?)
    }

    /// At an edge or a kink the error falls slowly, and a line's grid would grow without much gain.
    fn error_worth_leaving(&self, grid: &Grid) -> f64 {
        let pairs = grid.points.len() * self.grids.last().map_or(1, |(last, _)| last.points.len());
        match pairs {
            _ if self.dimension() > 1 => 0.0,
            ..4_000_000 => 0.0,
            4_000_000..30_000_000 => DOUBTFUL_ERROR,
            _ => HOPELESS_ERROR,
        }
    }

    /// Returns the grid that it replaced, if there was room for a finer one.
    fn refine_last(&mut self, roughness: [f64; 2]) -> Stepped<Option<Grid>> {
        let position = self.grids.len() - 1;
        let (last, bin) = self.grids[position].clone();
        let finer = self.lay(
            position,
            refined(last.layout, roughness, tolerance(&last)),
            &last.seeds(),
            bin.as_ref(),
        )?;
        Ok(finer.map(|finer| std::mem::replace(&mut self.grids[position].0, finer)))
    }

    fn dimension(&self) -> usize {
        self.builder.formulas.coordinates.len()
    }
}

/// The error allowed to a grid of every other point. A smooth density's own error is its square, but a
/// light part that is not resolved at all is off by as much, so a small grid aims lower.
fn tolerance(grid: &Grid) -> f64 {
    if grid.points.len() < 500 { 1e-9 } else { 1e-6 }
}

/// The prediction of the step that follows some grids.
fn prediction<'a>(
    grids: &'a [(Grid, Option<Vector>)],
    exact_start: &'a Option<(Predictor, Gaussian)>,
) -> Prediction<'a> {
    match (grids, exact_start) {
        ([(_, None)], Some((predictor, _))) => Prediction::Gaussian(predictor),
        _ => Prediction::Grid(&grids[grids.len() - 1].0),
    }
}

impl Stepper for FormulaGrid {
    fn step(&mut self, bin: Bin, estimate: &mut Estimate) -> Stepped {
        if self.steps == 0 {
            let (start, _) = self.resolve(None)?;
            self.grids.push((start, None));
            if let Some((predictor, initial)) = &mut self.exact_start {
                predictor.predict(initial, bin)?;
            }
        }
        let (grid, error) = self.resolve(Some(bin))?;
        (grid.average(|point| point.by_rim) < RIM_WEIGHT).then_some(()).ok_or(TOO_SURPRISING)?;

        let moments = grid.moments(self.dimension());
        moments.write(&mut estimate.mean, &mut estimate.sd);
        estimate.log_likelihood = grid.log_mass;
        let error = error.max(grid.variance_on_rim(&moments));
        estimate.doubt = (error > DOUBTFUL_ERROR).then(|| Cause::CoarseGrid { error }.into());

        if !self.keeps_all && self.grids.len() == 3 {
            self.grids.remove(0);
        }
        self.grids.push((grid, Some(bin.clone())));
        self.steps += 1;
        Ok(())
    }

    fn log_predictive(&self, state: &[f64]) -> Option<f64> {
        let ((_, bin), earlier) = self.grids.split_last()?;
        let mut points = [Point::at([state[0], state[state.len() - 1]])];
        Weigher::predict(
            &mut self.density.clone(),
            prediction(earlier, &self.exact_start),
            bin.as_ref()?,
            &mut points,
        );
        Some(points[0].log_prior).filter(|own| own.is_finite())
    }

    fn moments(&self) -> Option<Gaussian> {
        Some(self.grids.last()?.0.moments(self.dimension()))
    }

    fn smooth(&mut self, estimates: &mut Estimates) -> Stepped {
        let d = self.dimension();
        for position in (1..self.steps).rev() {
            let [(earlier, _), (later, Some(bin))] = &mut self.grids[position..position + 2] else {
                continue;
            };
            let centre = later.moments(d).mean;
            let mut sums = vec![[0.0; 3]; earlier.points.len()];
            let shares = earlier.points.chunks(256).zip(sums.chunks_mut(256));
            self.builder.workers.for_each(shares, |weigher, (points, sums)| {
                weigher.look_back(points, later, &centre, bin, sums)
            });
            earlier
                .points
                .iter_mut()
                .zip(&sums)
                .for_each(|(point, [weight, ..])| point.log_weight = libm::log(*weight));
            (earlier.average(|point| point.by_rim) < RIM_WEIGHT)
                .then_some(())
                .ok_or(TOO_SURPRISING)?;

            let smoothed = earlier.moments(d);
            let step = position - 1;
            estimates.set_smoothed(step, &smoothed);
            estimates.set_lag_one(step, || {
                let both = || earlier.points.iter().zip(&sums);
                Matrix::from_fn(d, d, |i, j| {
                    both()
                        .map(|(point, sums)| sums[1 + i] * (point.state[j] - smoothed.mean[j]))
                        .sum()
                })
            });
            // Later bins may pick out a part of the grid that was too light to be resolved.
            let error = largest(earlier.roughness()).powi(2);
            let doubt = (error > DOUBTFUL_ERROR).then(|| Cause::CoarseGrid { error }.into());
            estimates.doubts[step] = estimates.doubts[step].or(doubt);
        }
        Ok(())
    }
}

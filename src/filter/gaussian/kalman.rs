//! The exact update for Gaussian observations, however precise.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::{Gaussian, Laplace, Update};
use crate::filter::{Bin, Stepped};
use crate::model::Model;
use crate::model::formula::{BuiltIn, Formulas};
use crate::model::population::Population;
use crate::numeric::Vector;
use crate::numeric::dense::{add_scaled, dot};
use crate::numeric::householder::{Reflector, unless_cancelled};

/// The information form loses about as many digits as a bin's precision over the prior's has.
const MAX_PRECISION_RATIO: f64 = 1e6;
/// The share of its size by which a noiseless value may differ from what is already certain.
const AGREEMENT: f64 = 1e-9;

const CONTRADICTION: &str = "an observation with variance 0 contradicts what is already known exactly; \
    give it a positive variance, or the state some noise";

pub struct KalmanUpdate {
    population: Arc<Population>,
    /// What changes it from row to row, if anything does.
    varying: Option<(Arc<Formulas>, BuiltIn)>,
    /// The information form, which takes all units at once and is the faster.
    laplace: Laplace,
    /// The diagonal of Σ ββᵀ/variance.
    precisions: Vec<f64>,
    prior_variances: Vector,
    reflector: Reflector,
    /// The largest terms that a value has been predicted from, whose rounding the state still has.
    greatest_size: f64,
}

impl KalmanUpdate {
    /// The observations must be of the Gaussian family.
    pub fn new(model: &Model) -> Self {
        let d = model.dimension();
        let population = model.observation.population().expect("the family is Gaussian");
        Self {
            population: Arc::new(population.clone()),
            varying: model.formulas().cloned().zip(model.observation.varying_population().cloned()),
            laplace: Laplace::new(model),
            precisions: precisions(population),
            prior_variances: Vector::zeros(d),
            reflector: Reflector::new(d, d),
            greatest_size: 0.0,
        }
    }

    /// Conditions `state` on one unit's value, less its baseline, and returns that value's log density.
    ///
    /// The root is reflected so that the unit sees just one of its rows, and that row is then shrunk.
    /// No covariance is formed, and nothing is divided by the unit's variance.
    fn condition(
        &mut self,
        state: &mut Gaussian,
        tuning: &[f64],
        variance: f64,
        value: f64,
    ) -> Stepped<f64> {
        let size = |row: &[f64]| row.iter().zip(tuning).map(|(x, b)| (x * b).abs()).sum::<f64>();
        let projections = &mut self.reflector.target;
        for (projection, row) in projections.iter_mut().zip(state.root.iter_rows()) {
            *projection = unless_cancelled(dot(row, tuning), size(row));
        }
        let innovation = value - dot(tuning, &state.mean);
        let from_state = dot(projections, projections);
        let total = from_state + variance;
        self.greatest_size = self.greatest_size.max(value.abs() + size(&state.mean));
        if total == 0.0 {
            let agrees = innovation.abs() <= AGREEMENT * self.greatest_size;
            return agrees.then_some(0.0).ok_or(CONTRADICTION.into());
        }
        if from_state > 0.0 {
            let (row, projection) = self.reflector.gather(&mut state.root);
            add_scaled(&mut state.mean, projection * innovation / total, &state.root[row]);
            let shrinkage = (variance / total).sqrt();
            state.root[row].iter_mut().for_each(|x| *x *= shrinkage);
        }
        Ok(-0.5 * (innovation * innovation / total + libm::log(TAU * total)))
    }
}

fn precisions(population: &Population) -> Vec<f64> {
    let precision = |j: usize| {
        let units = population.tuning.iter_rows().zip(&population.spreads);
        units.map(|(tuning, variance)| tuning[j] * tuning[j] / variance).sum()
    };
    (0..population.tuning.columns()).map(precision).collect()
}

impl Update for KalmanUpdate {
    fn update(&mut self, prior: &Gaussian, values: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        if let Some((formulas, coefficients)) = &mut self.varying {
            coefficients.update(
                values,
                formulas.known(values),
                Arc::make_mut(&mut self.population),
            );
            self.precisions = precisions(&self.population);
        }
        prior.root.column_squares(&mut self.prior_variances);
        // A noiseless unit makes this infinite or NaN.
        if dot(&self.precisions, &self.prior_variances) <= MAX_PRECISION_RATIO {
            return self.laplace.approximate(prior, values, posterior);
        }
        let population = self.population.clone();
        let values = &values[..population.spreads.len()];
        posterior.set(prior);
        let mut log_likelihood = 0.0;
        for (unit, value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let excess = value - population.intercepts[unit];
            log_likelihood += self.condition(
                posterior,
                &population.tuning[unit],
                population.spreads[unit],
                excess,
            )?;
        }
        Ok(log_likelihood)
    }
}

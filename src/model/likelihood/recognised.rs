//! The likelihood of formulas that amount to a built-in family, whose coefficients may change by row.

use std::sync::Arc;

use super::formula_values::FormulaValues;
use super::{BinDensity, Expansion, Likelihood, LogDensity, Objective, PopulationLikelihood};
use crate::error::Stepped;
use crate::model::formula::{BuiltIn, Formulas};
use crate::model::kernel::Kernel;
use crate::model::population::Population;
use crate::numeric::batch::Batch;
use crate::numeric::{Matrix, Vector};

pub struct Recognised {
    family: PopulationLikelihood,
    coefficients: BuiltIn,
    counts: Vector,
    /// The formulas themselves are quicker for many states in double precision.
    values: FormulaValues,
    /// Their constant less the family's, once it is needed.
    offset: Option<f64>,
}

impl Recognised {
    pub fn new(
        formulas: Arc<Formulas>,
        coefficients: BuiltIn,
        population: Arc<Population>,
    ) -> Self {
        Self {
            counts: Vector::zeros(population.spreads.len()),
            family: PopulationLikelihood::new(population),
            coefficients,
            values: FormulaValues::new(formulas),
            offset: None,
        }
    }
}

impl BinDensity for Recognised {
    fn set_bin(&mut self, bin: &Vector, centre: &[f64]) {
        if self.coefficients.varies_by_row {
            let population = self.family.population_mut(self.coefficients.tuning_varies);
            self.coefficients.update(bin, self.values.formulas.known(bin), population);
        }
        let intercepts = &self.family.population().intercepts;
        for ((count, &y), &intercept) in self.counts.iter_mut().zip(&**bin).zip(&**intercepts) {
            // With no exposure, a count of 0 is certain, and says as little as a missing one.
            *count = if y == 0.0 && intercept == f64::NEG_INFINITY { f64::NAN } else { y };
        }
        self.family.set_bin(&self.counts, centre);
        self.values.set_bin(bin, centre);
        self.offset = None;
    }

    fn value(&mut self, deviation: &[f64]) -> LogDensity {
        self.family.value(deviation)
    }

    fn values(&mut self, deviations: &[Batch], out: &mut Batch) -> Stepped {
        let offset =
            *self.offset.get_or_insert_with(|| self.values.constant() - self.family.constant());
        let verdict = self.values.values(deviations, out);
        out.iter_mut().for_each(|value| *value += offset);
        Ok(verdict?)
    }

    fn constant(&self) -> f64 {
        self.family.constant()
    }
}

impl Objective for Recognised {
    fn expand(&mut self, at: &mut Expansion, spread: &Matrix) -> LogDensity {
        self.family.expand(at, spread)
    }

    fn curvature(&mut self, at: &Expansion, curvature: &mut Matrix) {
        self.family.curvature(at, curvature);
    }

    fn is_concave(&self) -> bool {
        true
    }
}

impl Likelihood for Recognised {
    fn expansion(&self) -> Expansion {
        self.family.expansion()
    }

    fn rise(&mut self, from: &Expansion, step: &[f64]) -> f64 {
        self.family.rise(from, step)
    }

    fn skew(&mut self, at: &Expansion, root: &Matrix, skew: &mut Vector) -> bool {
        self.family.skew(at, root, skew)
    }

    fn replace_if_steep(&mut self, expansion: &mut Expansion) -> bool {
        self.family.replace_if_steep(expansion)
    }

    fn linearise(&mut self, expansion: &mut Expansion) -> bool {
        self.family.linearise(expansion)
    }

    fn average(&mut self, expansion: &mut Expansion, root: &Matrix) -> bool {
        self.family.average(expansion, root)
    }

    fn kernel(&mut self) -> Option<&Kernel> {
        self.family.kernel()
    }
}

//! Observations that are a built-in family with a linear predictor, and so have its tuned kernels.

use super::distribution::{Distribution, SymbolicLaw};
use super::graph::{Machine, Program, Role, Term, Unary};
use super::group::SymbolicGroup;
use crate::model::family::Family;
use crate::model::population::Population;
use crate::numeric::Matrix;

/// Finds the [`Population`] of each row.
#[derive(Clone, Debug)]
pub struct BuiltIn {
    family: Family,
    dimension: usize,
    /// For each group, its units' parameters, and a unit's intercept, spread and tuning.
    groups: Vec<(Matrix, Machine)>,
    pub varies_by_row: bool,
    /// Whether more than the intercepts do.
    pub tuning_varies: bool,
}

/// The family, its η and its spread.
fn as_family<'g>(law: &SymbolicLaw<'g>) -> Option<(Family, Term<'g>, Term<'g>)> {
    let one = law.arguments[0].graph.constant(1.0);
    match (law.distribution, &law.arguments[..]) {
        (Distribution::Poisson, &[mean]) => Some((Family::Poisson, mean.ln(), one)),
        (Distribution::Bernoulli, &[p]) => {
            Some((Family::Bernoulli, p.operand_of(Unary::Logistic)?, one))
        }
        (Distribution::NegativeBinomial, &[mean, r]) => {
            Some((Family::NegativeBinomial, mean.ln(), r))
        }
        (Distribution::Normal, &[mean, sd]) => Some((Family::Gaussian, mean, sd.square())),
        _ => None,
    }
}

impl BuiltIn {
    pub fn recognise(observed: &[SymbolicGroup], dimension: usize) -> Option<Self> {
        let (family, ..) = as_family(&observed[0].law)?;
        let mut found = Self {
            family,
            dimension,
            groups: Vec::new(),
            varies_by_row: false,
            tuning_varies: false,
        };
        for SymbolicGroup { law, parameters, .. } in observed {
            let (own, predictor, spread) = as_family(law)?;
            let tuning = predictor.slopes(Role::State)?;
            (own == family && !spread.depends_on(Role::State)).then_some(())?;
            let mut outputs = vec![predictor.at_zero(Role::State), spread];
            outputs.extend(
                (0..dimension)
                    .map(|i| tuning.get(&i).copied().unwrap_or(spread.graph.constant(0.0))),
            );
            found.tuning_varies |= outputs[1..].iter().any(|term| term.depends_on(Role::Known));
            found.varies_by_row |= found.tuning_varies || outputs[0].depends_on(Role::Known);
            found.groups.push((parameters.clone(), Program::of_scalars(&outputs).scalar_machine()));
        }
        Some(found)
    }

    /// Gives `read` each unit's index, and the machine that has found its coefficients.
    fn for_each_unit(&mut self, known: &[f64], mut read: impl FnMut(usize, &Machine)) {
        let mut unit = 0;
        for (parameters, machine) in &mut self.groups {
            machine.set(Role::Known, known);
            for row in 0..parameters.rows() {
                read(unit, machine.set(Role::Unit, &parameters[row]).run());
                unit += 1;
            }
        }
    }

    pub fn population(&mut self, known: &[f64]) -> Population {
        let units = self.groups.iter().map(|(parameters, _)| parameters.rows()).sum();
        let mut intercepts = vec![0.0; units];
        let mut spreads = vec![0.0; units];
        let mut tuning = Matrix::zeros(units, self.dimension);
        self.for_each_unit(known, |unit, found| {
            intercepts[unit] = found.output(0, 0);
            spreads[unit] = found.output(1, 0);
            tuning[unit]
                .iter_mut()
                .zip(found.outputs(0).skip(2))
                .for_each(|(own, found)| *own = found);
        });
        Population::new(self.family, 1.0, &intercepts, tuning, spreads)
    }

    /// Makes a `population` that of another `bin`, which ends with what is `known`.
    pub fn update(&mut self, bin: &[f64], known: &[f64], population: &mut Population) {
        if self.tuning_varies {
            let Population { baseline, mut tuning, mut spreads, .. } = self.population(known);
            // A missing unit's coefficients need not be defined.
            for (unit, spread) in
                spreads.iter_mut().enumerate().filter(|(unit, _)| bin[*unit].is_nan())
            {
                tuning[unit].fill(0.0);
                *spread = 1.0;
            }
            *population = Population::new(self.family, 1.0, &baseline, tuning, spreads);
        } else if self.varies_by_row {
            self.for_each_unit(known, |unit, found| {
                population.intercepts[unit] = found.output(0, 0)
            });
        }
    }
}

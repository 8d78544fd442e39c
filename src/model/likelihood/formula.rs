//! The likelihood of observations that are formulas, with exact derivatives.

use std::sync::Arc;

use super::formula_values::{FormulaValues, GroupBin, across_units};
use super::{BinDensity, Expansion, Likelihood, LogDensity, Objective};
use crate::error::Stepped;
use crate::model::formula::graph::{Machine, Role};
use crate::model::formula::{Derivatives, Formulas, Group};
use crate::numeric::batch::Batch;
use crate::numeric::dense::add_scaled;
use crate::numeric::simd::Line;
use crate::numeric::{Matrix, Vector};

/// A machine for each program of a group's [`Derivatives`].
struct Machines {
    value: Machine,
    gradient: Machine,
    hessian: Machine,
    skew: Machine,
    linearised: Machine,
}

pub struct FormulaLikelihood {
    values: FormulaValues,
    machines: Vec<Machines>,
    state: Vec<f64>,
    /// Scratch space.
    covariances: Vec<f64>,
}

fn derivatives_of(group: &Group) -> &Derivatives {
    group.derivatives.as_ref().expect("a built-in family has a likelihood of its own")
}

impl FormulaLikelihood {
    pub fn new(formulas: Arc<Formulas>) -> Self {
        let machines_of = |group: &Group| {
            let programs = derivatives_of(group);
            Machines {
                value: across_units(&programs.value, group),
                gradient: across_units(&programs.gradient, group),
                hessian: across_units(&programs.hessian, group),
                skew: across_units(&programs.skew, group),
                linearised: across_units(&programs.linearised, group),
            }
        };
        Self {
            machines: formulas.groups.iter().map(machines_of).collect(),
            state: vec![0.0; formulas.coordinates.len()],
            covariances: Vec::new(),
            values: FormulaValues::new(formulas),
        }
    }

    /// Gives `visit` each group that has a unit in the bin, and the state at a deviation.
    fn for_each_group(
        &mut self,
        deviation: &[f64],
        mut visit: impl FnMut(&GroupBin, &Derivatives, &mut Machines, &[f64]),
    ) {
        self.state.copy_from_slice(&self.values.centre);
        add_scaled(&mut self.state, 1.0, deviation);
        let groups = self.values.bins.iter().zip(&self.values.formulas.groups);
        for ((bin, group), machines) in groups.zip(&mut self.machines) {
            if bin.present > 0 {
                visit(bin, derivatives_of(group), machines, &self.state);
            }
        }
    }

    /// Gives `visit` each unit's coordinates, and the outputs of its [`Derivatives::linearised`].
    fn for_each_linearised(
        &mut self,
        deviation: &[f64],
        mut visit: impl FnMut(&[usize], &dyn Fn(usize) -> f64),
    ) {
        self.for_each_group(deviation, |bin, derivatives, Machines { linearised, .. }, state| {
            bin.run(linearised, state);
            for lane in bin.present_lanes() {
                visit(&derivatives.coordinates, &|output| linearised.output(output, lane));
            }
        });
    }
}

impl BinDensity for FormulaLikelihood {
    fn set_bin(&mut self, bin: &Vector, centre: &[f64]) {
        self.values.set_bin(bin, centre);
    }

    fn value(&mut self, deviation: &[f64]) -> LogDensity {
        let mut sum = LogDensity::default();
        self.for_each_group(deviation, |bin, _, Machines { value, .. }, state| {
            bin.run(value, state);
            sum.value += bin.sum(value, 0);
            sum.magnitude += bin.sum(value, 1);
        });
        sum
    }

    fn values(&mut self, deviations: &[Batch], out: &mut Batch) -> Stepped {
        Ok(self.values.values(deviations, out)?)
    }

    fn rough_values(&mut self, tiles: &[Line], out: &mut [Line]) -> bool {
        self.values.rough_values(tiles, out)
    }

    fn constant(&self) -> f64 {
        self.values.constant()
    }
}

impl Objective for FormulaLikelihood {
    fn expand(&mut self, at: &mut Expansion, _spread: &Matrix) -> LogDensity {
        let mut sum = LogDensity::default();
        at.gradient.clear();
        self.for_each_group(&at.deviation, |bin, derivatives, Machines { gradient, .. }, state| {
            bin.run(gradient, state);
            sum.value += bin.sum(gradient, 0);
            sum.magnitude += bin.sum(gradient, 1);
            for (output, &i) in (2..).zip(&derivatives.coordinates) {
                let slope = bin.sum(gradient, output);
                at.gradient[i] += slope;
                // Far from the origin, the state's own rounding moves ℓ most.
                sum.magnitude += (slope * state[i]).abs();
            }
        });
        // A formula may hide larger terms than those that are summed.
        sum.magnitude = 10.0 * (1.0 + sum.magnitude);
        at.density = sum;
        at.is_linearised = false;
        sum
    }

    fn curvature(&mut self, at: &Expansion, curvature: &mut Matrix) {
        curvature.clear();
        if at.is_linearised {
            return self.for_each_linearised(&at.deviation, |coordinates, output| {
                for (a, &i) in (1..).zip(coordinates) {
                    (1..)
                        .zip(coordinates)
                        .for_each(|(b, &j)| curvature[i][j] += output(a) * output(b));
                }
            });
        }
        self.for_each_group(&at.deviation, |bin, derivatives, Machines { hessian, .. }, state| {
            bin.run(hessian, state);
            for (output, &[i, j]) in derivatives.pairs.iter().enumerate() {
                curvature[i][j] -= bin.sum(hessian, output);
                curvature[j][i] = curvature[i][j];
            }
        });
    }
}

impl Likelihood for FormulaLikelihood {
    fn expansion(&self) -> Expansion {
        Expansion::new(self.state.len(), 0)
    }

    fn rise(&mut self, from: &Expansion, step: &[f64]) -> f64 {
        let mut deviation = from.deviation.clone();
        add_scaled(&mut deviation, 1.0, step);
        self.value(&deviation).value - from.value()
    }

    fn skew(&mut self, at: &Expansion, root: &Matrix, sum: &mut Vector) -> bool {
        sum.clear();
        let mut covariances = std::mem::take(&mut self.covariances);
        self.for_each_group(&at.deviation, |bin, derivatives, Machines { skew, .. }, state| {
            // An entry below the diagonal stands for its mirror image too.
            let entry = |&[i, j]: &[usize; 2]| {
                root.iter_rows().map(|row| row[i] * row[j]).sum::<f64>()
                    * if i == j { 1.0 } else { 2.0 }
            };
            covariances.clear();
            covariances.extend(derivatives.pairs.iter().map(entry));
            bin.run(skew.set(Role::Covariance, &covariances), state);
            for (output, &i) in derivatives.coordinates.iter().enumerate() {
                sum[i] += bin.sum(skew, output);
            }
        });
        self.covariances = covariances;
        false
    }

    /// With the gap and the mean's gradient both over the sd, the score is their product.
    fn linearise(&mut self, at: &mut Expansion) -> bool {
        at.gradient.clear();
        at.is_linearised = true;
        self.for_each_linearised(&at.deviation, |coordinates, output| {
            (1..).zip(coordinates).for_each(|(own, &i)| at.gradient[i] += output(0) * output(own));
        });
        at.gradient.squared_length().is_finite()
    }

    fn may_have_several_modes(&self) -> bool {
        true
    }
}

//! How a state comes about, as terms: some random draws in order, and then each coordinate.
//!
//! This is where the graph tells what kind of dynamics a model has.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::{PI, TAU};

use super::distribution::{Distribution, SymbolicLaw};
use super::domain::Domain;
use super::graph::{Role, Term, Unary};

/// The start, or one step of the dynamics.
#[derive(Clone, Default)]
pub struct Step<'g> {
    /// Each with its key in the model file. Its arguments may use earlier draws.
    pub draws: Vec<(String, SymbolicLaw<'g>)>,
    /// Each with its key.
    pub states: Vec<(String, Term<'g>)>,
}

/// For each coordinate, its slope by each variable that it depends on.
pub type Slopes<'g> = Vec<BTreeMap<usize, Term<'g>>>;

impl<'g> Step<'g> {
    /// Adds a draw, and returns its value.
    pub fn draw(&mut self, key: &str, law: SymbolicLaw<'g>) -> Term<'g> {
        let value = law.arguments[0].graph.variable(Role::Draw, self.draws.len());
        self.draws.push((key.to_owned(), law));
        value
    }

    /// The same without the draws that no coordinate depends on.
    pub fn pruned(self) -> Self {
        let mut used: BTreeSet<usize> =
            self.terms().flat_map(|own| own.variables(Role::Draw)).collect();
        for (index, (_, law)) in self.draws.iter().enumerate().rev() {
            if used.contains(&index) {
                used.extend(law.arguments.iter().flat_map(|own| own.variables(Role::Draw)));
            }
        }
        let graph = self.states[0].1.graph;
        let mut pruned =
            self.with_draws(|index, _| graph.variable(Role::Draw, used.range(..index).count()));
        pruned.draws = used.iter().map(|&index| pruned.draws[index].clone()).collect();
        pruned
    }

    pub fn terms(&self) -> impl Iterator<Item = Term<'g>> {
        self.states.iter().map(|(_, term)| *term)
    }

    pub fn laws(&self) -> impl Iterator<Item = &SymbolicLaw<'g>> {
        self.draws.iter().map(|(_, law)| law)
    }

    /// The law of each coordinate that is nothing but one draw.
    pub fn own_laws(&self) -> impl Iterator<Item = Option<&SymbolicLaw<'g>>> {
        self.terms().map(|term| Some(&self.draws[term.as_variable(Role::Draw)?].1))
    }

    pub fn draws_a_count(&self) -> bool {
        self.laws().any(|law| law.distribution.support().is_discrete())
    }

    /// Whether each coordinate is nothing but one draw of a positive number.
    pub fn positive_coordinates(&self) -> Vec<bool> {
        let is_positive = |law: &SymbolicLaw| law.distribution.support() == Domain::Positive;
        self.own_laws().map(|law| law.is_some_and(is_positive)).collect()
    }

    /// The same step, with the `value` that each draw's index and law give in its place.
    pub fn with_draws(&self, mut value: impl FnMut(usize, &SymbolicLaw<'g>) -> Term<'g>) -> Self {
        let mut values: Vec<Term> = Vec::new();
        let mut draws = Vec::new();
        for (index, (key, law)) in self.draws.iter().enumerate() {
            let law = law.map(|own| own.substitute(Role::Draw, |earlier| Some(values[earlier])));
            values.push(value(index, &law));
            draws.push((key.clone(), law));
        }
        let replace = |term: Term<'g>| term.substitute(Role::Draw, |index| Some(values[index]));
        Self {
            draws,
            states: self.states.iter().map(|(key, term)| (key.clone(), replace(*term))).collect(),
        }
    }

    /// Each draw as its mean, plus its sd times a standard variable. Those are uncorrelated.
    pub fn standardised(&self) -> Self {
        self.with_draws(|index, law| {
            let [mean, sd] = law.mean_and_sd();
            // A row's own arguments are checked before its step.
            let sd =
                law.guard(sd, |own| own.depends_on(Role::State) || own.depends_on(Role::Standard));
            mean + sd * mean.graph.variable(Role::Standard, index)
        })
    }

    /// L, if the next state is f(x) + L(x)z with a standard normal z.
    pub fn gaussian_loadings(&self) -> Option<Slopes<'g>> {
        self.laws().all(|law| law.distribution == Distribution::Normal).then_some(())?;
        self.standardised().terms().map(|term| term.slopes(Role::Standard)).collect()
    }

    /// Where each coordinate goes if every draw is its mean.
    pub fn drift(&self) -> Vec<Term<'g>> {
        self.with_draws(|_, law| law.mean_and_sd()[0]).terms().collect()
    }

    /// ln p(next | state), if the form of the step shows one. It is NaN where that is 0. Counts enter
    /// by their probabilities.
    pub fn log_density(&self) -> Option<Term<'g>> {
        match self.gaussian_loadings() {
            Some(loadings) if loadings.iter().any(|row| row.len() > 1) => {
                self.gaussian_density(&loadings)
            }
            _ => self.density_of_draws(),
        }
    }

    /// By Cholesky's factor of LLᵀ, whose zeros stay out of the graph.
    fn gaussian_density(&self, loadings: &Slopes<'g>) -> Option<Term<'g>> {
        let graph = self.states[0].1.graph;
        let covariance = |i: usize, j: usize| {
            graph.sum(
                loadings[i].iter().filter_map(|(draw, &own)| Some(own * *loadings[j].get(draw)?)),
            )
        };
        let dot = |a: &[Term<'g>], b: &[Term<'g>]| graph.sum(a.iter().zip(b).map(|(&a, &b)| a * b));
        (self.draws.len() >= self.states.len()).then_some(())?;
        let mut factor: Vec<Vec<Term>> = Vec::new();
        let mut whitened = Vec::new();
        let mut sum = graph.constant(-0.5 * self.states.len() as f64 * libm::log(TAU));
        for (i, drift) in self.drift().into_iter().enumerate() {
            let mut row = Vec::new();
            for (j, earlier) in factor.iter().enumerate() {
                row.push((covariance(i, j) - dot(&row, earlier)) / earlier[j]);
            }
            // What rounding leaves of a singular covariance is no density.
            let variance = covariance(i, i) - dot(&row, &row);
            let sd = variance.provided(variance - 1e-13 * covariance(i, i)).sqrt();
            let z = (graph.variable(Role::Next, i) - drift - dot(&row, &whitened)) * sd.recip();
            sum = sum - sd.ln() - 0.5 * z.square();
            whitened.push(z);
            row.push(sd);
            factor.push(row);
        }
        Some(sum)
    }

    /// Solves for the draws one at a time, each from a coordinate that is linear in it.
    fn density_of_draws(&self) -> Option<Term<'g>> {
        let graph = self.states[0].1.graph;
        (self.draws.len() == self.states.len()).then_some(())?;
        let mut solved: Vec<Option<Term>> = vec![None; self.draws.len()];
        let mut unused: Vec<(usize, Term)> = self.terms().enumerate().collect();
        let mut sum = graph.constant(0.0);
        while !unused.is_empty() {
            let position =
                unused.iter().position(|(_, term)| term.variables(Role::Draw).len() == 1)?;
            let (coordinate, term) = unused.remove(position);
            let (draw, slope) = term.slopes(Role::Draw)?.pop_first()?;
            // Only a coordinate that is the count itself gives a whole number from any other state.
            let is_count = self.draws[draw].1.distribution.support().is_discrete();
            let is_whole = slope.as_constant() == Some(1.0)
                && term.at_zero(Role::Draw).as_constant() == Some(0.0);
            (is_whole || !is_count).then_some(())?;
            solved[draw] =
                Some((graph.variable(Role::Next, coordinate) - term.at_zero(Role::Draw)) / slope);
            sum = sum - slope.apply(Unary::Abs).ln();
            unused
                .iter_mut()
                .for_each(|(_, term)| *term = term.substitute(Role::Draw, |own| solved[own]));
        }
        for (law, value) in self.laws().zip(&solved) {
            let (law, value) =
                (law.map(|own| own.substitute(Role::Draw, |own| solved[own])), (*value)?);
            let mut own = graph.sum(law.log_density(value));
            // Its form may not show it: that of an exponential draw has no logarithm.
            own = law.distribution.support().guard(own, value);
            if law.distribution == Distribution::VonMises {
                // A state is not wrapped, so it lies within π of its mean.
                own = own.provided(PI - (value - law.arguments[0]).apply(Unary::Abs));
            }
            sum = sum + own;
        }
        Some(sum)
    }
}

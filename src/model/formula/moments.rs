//! The moments of the next state, given this one and those draws that it is not linear in.
//!
//! A Gaussian filter integrates over those numerically. The other draws add their moments exactly.

use std::collections::BTreeSet;

use super::graph::{Program, Role, Term};
use super::step::Step;

#[derive(Clone, Debug)]
pub struct ConditionalMoments {
    /// Its variables are the state, and so many standardised draws.
    pub program: Program,
    pub integrated_draws: usize,
    /// The outputs are each coordinate's mean, then its third cumulant, then its fourth, and then
    /// these entries of the covariance's lower triangle.
    pub covariances: Vec<[usize; 2]>,
}

impl ConditionalMoments {
    pub fn new(step: &Step) -> Self {
        let standard = step.standardised();
        let graph = step.states[0].1.graph;
        let loadings: Vec<_> = standard.terms().map(|term| term.gradient(Role::Standard)).collect();

        // A draw is linear if its loadings depend neither on it nor on another such draw.
        let mut linear = BTreeSet::new();
        for draw in (0..step.draws.len()).rev() {
            let own = loadings.iter().filter_map(|row| row.get(&draw));
            let others: BTreeSet<usize> =
                own.flat_map(|own| own.variables(Role::Standard)).collect();
            if !others.contains(&draw) && others.is_disjoint(&linear) {
                linear.insert(draw);
            }
        }
        let given = |term| {
            Term::substitute(term, Role::Standard, |draw| {
                let position = draw - linear.range(..draw).count();
                Some(if linear.contains(&draw) {
                    graph.constant(0.0)
                } else {
                    graph.variable(Role::Standard, position)
                })
            })
        };

        let mut outputs: Vec<Term> = standard.terms().collect();
        let shapes: Vec<_> =
            standard.laws().map(|law| law.skewness_and_excess_kurtosis()).collect();
        for order in [3, 4] {
            outputs.extend(loadings.iter().map(|row| {
                graph.sum(row.iter().map(|(&draw, &own)| {
                    let power = own.square() * if order == 3 { own } else { own.square() };
                    power.times_or_zero(shapes[draw][order - 3])
                }))
            }));
        }
        let mut covariances = Vec::new();
        for (i, j) in (0..loadings.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let shared = loadings[i].iter().filter(|(draw, _)| linear.contains(draw));
            let covariance =
                graph.sum(shared.filter_map(|(draw, &own)| Some(own * *loadings[j].get(draw)?)));
            if !covariance.is_zero() {
                covariances.push([i, j]);
                outputs.push(covariance);
            }
        }
        let outputs: Vec<Term> = outputs.into_iter().map(given).collect();
        Self {
            program: Program::new(&outputs, &[Role::State, Role::Standard]),
            integrated_draws: step.draws.len() - linear.len(),
            covariances,
        }
    }
}

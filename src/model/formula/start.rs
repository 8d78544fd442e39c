//! The distribution of x₀, whose coordinates are independent: each is a number or one draw.

use super::distribution::SymbolicLaw;
use super::graph::{Program, Role, Term};
use super::mover::Mover;
use super::step::Step;

pub struct CompiledStart {
    pub mover: Mover,
    pub marginals: Vec<Marginal>,
    pub is_gaussian: bool,
    /// The log density of the coordinates that are not exact, in lanes.
    pub density: Program,
    /// Whether one of those is a count, and so has none.
    pub is_discrete: bool,
    /// Whether each coordinate is a gamma or lognormal draw.
    pub is_positive: Vec<bool>,
}

impl CompiledStart {
    /// A row ends with so many `known` values.
    pub fn new(start: &Step, known: usize) -> Self {
        Self {
            mover: Mover::new(start, known),
            marginals: marginals(start),
            is_gaussian: start.gaussian_loadings().is_some(),
            density: log_density(start),
            is_discrete: start.draws_a_count(),
            is_positive: start.positive_coordinates(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Marginal {
    pub mean: f64,
    pub sd: f64,
    pub skewness: f64,
    pub excess_kurtosis: f64,
}

/// A moment that does not exist is NaN or infinite.
fn marginals(start: &Step) -> Vec<Marginal> {
    let value = |term: Term| term.as_constant().unwrap_or(f64::NAN);
    let marginal = |(term, law): (Term, Option<&SymbolicLaw>)| {
        let Some(law) = law else { return Marginal { mean: value(term), ..Marginal::default() } };
        let [mean, sd] = law.mean_and_sd().map(value);
        let [skewness, excess_kurtosis] = law.skewness_and_excess_kurtosis().map(value);
        Marginal { mean, sd, skewness, excess_kurtosis }
    };
    start.terms().zip(start.own_laws()).map(marginal).collect()
}

fn log_density(start: &Step) -> Program {
    let graph = start.states[0].1.graph;
    let laws = start.own_laws().enumerate().filter_map(|(i, law)| Some((i, law?)));
    let uncertain = laws.filter(|(_, law)| !law.mean_and_sd()[1].is_zero());
    let terms = uncertain.flat_map(|(i, law)| law.log_density(graph.variable(Role::Next, i)));
    Program::new(&[graph.sum(terms)], &[Role::Next])
}

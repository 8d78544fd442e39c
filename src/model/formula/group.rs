//! Units that share one formula, each with parameters of its own. A lone observation is a group of one.

use std::ops::Range;

use super::compiled_law::CompiledLaw;
use super::distribution::{Distribution, SymbolicLaw};
use super::graph::{Binary, Program, Role, Term, Unary};
use crate::numeric::Matrix;

/// A group as it is read.
pub struct SymbolicGroup<'g> {
    pub key: String,
    pub law: SymbolicLaw<'g>,
    pub columns: Vec<String>,
    /// A row for each unit.
    pub parameters: Matrix,
}

#[derive(Debug)]
pub struct Group {
    pub law: CompiledLaw,
    /// Where its observations stand in a bin.
    pub units: Range<usize>,
    /// A row for each unit, and the transpose.
    pub parameters: Matrix,
    pub parameters_t: Matrix,
    /// One unit's ℓ, less its constant, with a state in each lane.
    pub at_many_states: Program,
    /// The terms of ℓ that do not depend on the state, with a unit in each lane.
    pub constant: Program,
    /// A unit's [`SymbolicLaw::shortfall`], with a unit in each lane.
    pub shortfall: Program,
    /// None if a built-in family stands in for the formula.
    pub derivatives: Option<Derivatives>,
}

/// A unit's ℓ and its derivatives by the state, with a unit in each lane.
#[derive(Debug)]
pub struct Derivatives {
    /// The coordinates that it depends on. Gradients have an entry for each.
    pub coordinates: Vec<usize>,
    /// The entries of the Hessian's lower triangle that are not plainly 0.
    pub pairs: Vec<[usize; 2]>,
    /// ℓ, and the sum of its terms' sizes.
    pub value: Program,
    /// The same two, and then the gradient.
    pub gradient: Program,
    pub hessian: Program,
    /// The gradient of tr(V∇²ℓ), where V has a variable for each of the `pairs`.
    pub skew: Program,
    /// The observation's gap from its mean, and then that mean's gradient, all over its sd.
    pub linearised: Program,
}

impl Group {
    pub fn new(observed: &SymbolicGroup, first_unit: usize, is_built_in: bool) -> Self {
        let SymbolicGroup { key, law, columns, parameters } = observed;
        let graph = law.arguments[0].graph;
        let y = graph.variable(Role::Observed, 0);
        let depends_on_state = |term: Term| term.depends_on(Role::State);
        let (terms, constants): (Vec<_>, Vec<_>) =
            law.log_density(y).into_iter().partition(|&term| depends_on_state(term));
        let value = law.guard(graph.sum(terms.iter().copied()), depends_on_state);

        // One unit is quicker as scalars.
        let varying: &[Role] = if columns.len() > 1 { &[Role::Observed, Role::Unit] } else { &[] };
        let mut compiled = CompiledLaw::new(key, law);
        compiled.needs_density = !is_built_in;
        Self {
            law: compiled,
            units: first_unit..first_unit + columns.len(),
            parameters: parameters.clone(),
            parameters_t: parameters.transposed(),
            at_many_states: Program::new(&[value], &[Role::State]),
            constant: Program::new(&[graph.sum(constants)], varying),
            shortfall: Program::new(&[law.shortfall(y)], varying),
            derivatives: (!is_built_in).then(|| Derivatives::new(law, value, &terms, varying)),
        }
    }

    /// The value and the parameters of each unit that is not missing from a bin.
    pub fn present<'a>(&'a self, bin: &'a [f64]) -> impl Iterator<Item = (f64, &'a [f64])> {
        let units = bin[self.units.clone()].iter().copied().zip(self.parameters.iter_rows());
        units.filter(|(y, _)| !y.is_nan())
    }
}

impl Derivatives {
    fn new<'g>(
        law: &SymbolicLaw<'g>,
        value: Term<'g>,
        terms: &[Term<'g>],
        varying: &[Role],
    ) -> Self {
        let graph = value.graph;
        let coordinates = Vec::from_iter(value.variables(Role::State));
        let gradient_of = |term: Term<'g>| -> Vec<Term<'g>> {
            let gradient = term.gradient(Role::State);
            coordinates
                .iter()
                .map(|i| gradient.get(i).copied().unwrap_or(graph.constant(0.0)))
                .collect()
        };
        let gradient = gradient_of(value);
        let rows = coordinates.iter().zip(&gradient);
        let (pairs, hessian): (Vec<_>, Vec<Term>) = rows
            .flat_map(|(&i, own)| {
                own.gradient(Role::State).into_iter().map(move |(j, own)| ([i, j], own))
            })
            .filter(|([i, j], _)| j <= i)
            .unzip();
        let weighted =
            |(index, own): (usize, &Term<'g>)| graph.variable(Role::Covariance, index) * *own;
        let trace = graph.sum(hessian.iter().enumerate().map(weighted));

        let [mean, sd] = law.mean_and_sd();
        let mut gap = graph.variable(Role::Observed, 0) - mean;
        if law.distribution == Distribution::VonMises {
            gap = gap.apply(Unary::Sin).combine(Binary::Atan2, gap.apply(Unary::Cos));
        }
        let linearised =
            [gap].into_iter().chain(gradient_of(mean)).map(|own| own.times_or_zero(sd.recip()));

        let values = [value, graph.sum(terms.iter().map(|term| term.apply(Unary::Abs)))];
        Self {
            value: Program::new(&values, varying),
            gradient: Program::new(&[&values[..], &gradient].concat(), varying),
            hessian: Program::new(&hessian, varying),
            skew: Program::new(&gradient_of(trace), varying),
            linearised: Program::new(&Vec::from_iter(linearised), varying),
            coordinates,
            pairs,
        }
    }
}

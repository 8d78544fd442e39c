//! Formulas as one graph of operations, in which each distinct subexpression stands once.
//!
//! [`Term`]s build the graph, simplify it and differentiate it. A [`Program`] is the part of it that
//! some outputs need, and a [`Machine`] runs that.

mod algebra;
mod derivative;
mod machine;
mod operation;
mod program;
pub mod singles;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

pub use machine::Machine;
pub use operation::{Binary, Unary};
pub use program::Program;

/// The most operations in a model, with those of its derivatives.
pub const MAX_NODES: usize = 200_000;

/// What a variable stands for. Each role numbers its own variables from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    State,
    /// The state one step later, in a step's density.
    Next,
    /// The value of one of a step's random draws.
    Draw,
    /// The same with mean 0 and variance 1.
    Standard,
    /// A row's inputs, and then t.
    Known,
    /// A unit's observation.
    Observed,
    /// A unit's own parameters.
    Unit,
    /// The entries of a covariance's lower triangle, row by row.
    Covariance,
}

const ROLES: usize = 8;

/// A place in the graph. Operands come before what is made of them.
type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Node {
    /// The number's bits.
    Constant(u64),
    Variable(Role, usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

#[derive(Clone, Copy)]
struct Entry {
    node: Node,
    /// A bit for each role that it depends on.
    roles: u8,
    is_never_negative: bool,
}

#[derive(Default)]
pub struct Graph {
    entries: RefCell<Vec<Entry>>,
    ids: RefCell<HashMap<Node, Id>>,
}

/// A subexpression.
#[derive(Clone, Copy)]
pub struct Term<'g> {
    pub graph: &'g Graph,
    id: Id,
}

impl Node {
    fn operands(self) -> impl Iterator<Item = Id> {
        let both = match self {
            Self::Constant(_) | Self::Variable(..) => [None, None],
            Self::Unary(_, operand) => [Some(operand), None],
            Self::Binary(_, first, second) => [Some(first), Some(second)],
        };
        both.into_iter().flatten()
    }
}

impl Graph {
    pub fn constant(&self, value: f64) -> Term<'_> {
        // Adding 0 turns -0 into 0.
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn variable(&self, role: Role, index: usize) -> Term<'_> {
        self.intern(Node::Variable(role, index))
    }

    pub fn sum<'g>(&'g self, terms: impl IntoIterator<Item = Term<'g>>) -> Term<'g> {
        terms.into_iter().fold(self.constant(0.0), |sum, term| sum + term)
    }

    /// Whether it has stopped growing at [`MAX_NODES`], so that its later terms mean nothing.
    pub fn is_overgrown(&self) -> bool {
        self.entries.borrow().len() >= MAX_NODES
    }

    fn intern(&self, node: Node) -> Term<'_> {
        if self.is_overgrown() {
            return self.term(0);
        }
        let id = *self.ids.borrow_mut().entry(node).or_insert_with(|| {
            let own = if let Node::Variable(role, _) = node { 1 << role as u8 } else { 0 };
            let roles = node.operands().fold(own, |roles, id| roles | self.entry(id).roles);
            let entry = Entry { node, roles, is_never_negative: self.is_never_negative(node) };
            let mut entries = self.entries.borrow_mut();
            entries.push(entry);
            entries.len() - 1
        });
        self.term(id)
    }

    fn is_never_negative(&self, node: Node) -> bool {
        use Binary::{Add, Divide, Max, Min, Multiply};
        use Unary::{Abs, Exp, Logistic, Softplus, Sqrt};
        let is_so = |id| self.entry(id).is_never_negative;
        match node {
            Node::Constant(bits) => f64::from_bits(bits) >= 0.0,
            Node::Unary(Abs | Exp | Logistic | Softplus | Sqrt, _) => true,
            Node::Binary(Multiply, a, b) if a == b => true,
            Node::Binary(Add | Multiply | Divide | Min, a, b) => is_so(a) && is_so(b),
            Node::Binary(Max, a, b) => is_so(a) || is_so(b),
            _ => false,
        }
    }

    fn entry(&self, id: Id) -> Entry {
        self.entries.borrow()[id]
    }

    fn term(&self, id: Id) -> Term<'_> {
        Term { graph: self, id }
    }

    /// The `outputs` and all that they are made of, operands first, as far as they are `wanted`.
    fn ancestors<'g>(
        &'g self,
        outputs: &[Term<'g>],
        wanted: impl Fn(Term) -> bool,
    ) -> Vec<Term<'g>> {
        if self.is_overgrown() {
            return Vec::new();
        }
        let mut found = BTreeSet::new();
        let mut pending: Vec<Id> = outputs.iter().map(|output| output.id).collect();
        while let Some(id) = pending.pop() {
            if wanted(self.term(id)) && found.insert(id) {
                pending.extend(self.entry(id).node.operands());
            }
        }
        found.into_iter().map(|id| self.term(id)).collect()
    }
}

impl<'g> Term<'g> {
    fn node(self) -> Node {
        self.graph.entry(self.id).node
    }

    pub fn as_constant(self) -> Option<f64> {
        if let Node::Constant(bits) = self.node() { Some(f64::from_bits(bits)) } else { None }
    }

    /// Its index, if it is a variable of this role.
    pub fn as_variable(self, role: Role) -> Option<usize> {
        match self.node() {
            Node::Variable(own, index) if own == role => Some(index),
            _ => None,
        }
    }

    pub fn is_same(self, other: Self) -> bool {
        self.id == other.id
    }

    pub fn is_zero(self) -> bool {
        self.as_constant() == Some(0.0)
    }

    /// Its operand, if it is this `function` of one.
    pub fn operand_of(self, function: Unary) -> Option<Self> {
        match self.node() {
            Node::Unary(own, operand) if own == function => Some(self.graph.term(operand)),
            _ => None,
        }
    }

    pub fn depends_on(self, role: Role) -> bool {
        self.graph.entry(self.id).roles & (1 << role as u8) != 0
    }

    /// Whether its form shows that it is never below 0.
    pub fn is_never_negative(self) -> bool {
        self.graph.entry(self.id).is_never_negative
    }

    /// The variables of a role that it depends on.
    pub fn variables(self, role: Role) -> BTreeSet<usize> {
        let parts = self.graph.ancestors(&[self], |part| part.depends_on(role));
        parts.iter().filter_map(|part| part.as_variable(role)).collect()
    }

    /// The same term, with what `replacement` gives in the place of each variable of a role.
    pub fn substitute(self, role: Role, replacement: impl Fn(usize) -> Option<Self>) -> Self {
        let mut replaced: HashMap<Id, Self> = HashMap::new();
        for part in self.graph.ancestors(&[self], |part| part.depends_on(role)) {
            let operand = |id| replaced.get(&id).copied().unwrap_or(self.graph.term(id));
            let new = match part.node() {
                Node::Constant(_) => part,
                Node::Variable(_, index) => replacement(index).unwrap_or(part),
                Node::Unary(function, a) => operand(a).apply(function),
                Node::Binary(operator, a, b) => operand(a).combine(operator, operand(b)),
            };
            replaced.insert(part.id, new);
        }
        replaced.get(&self.id).copied().unwrap_or(self)
    }

    /// Its value where every variable of a role is 0.
    pub fn at_zero(self, role: Role) -> Self {
        self.substitute(role, |_| Some(self.graph.constant(0.0)))
    }
}

#[cfg(test)]
mod tests;

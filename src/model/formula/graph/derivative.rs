//! Exact derivatives, as further terms of the graph: the chain rule, from the output backwards.

use std::collections::{BTreeMap, HashMap};

use super::{Binary, Id, Node, Role, Term, Unary};

impl<'g> Term<'g> {
    /// The derivative by each variable of a role, except those that are plainly 0.
    pub fn gradient(self, role: Role) -> BTreeMap<usize, Self> {
        let mut gradient = BTreeMap::new();
        // The derivative of the output by each part.
        let mut adjoints: HashMap<Id, Self> = HashMap::from([(self.id, self.graph.constant(1.0))]);
        for part in self.graph.ancestors(&[self], |part| part.depends_on(role)).into_iter().rev() {
            let Some(adjoint) = adjoints.remove(&part.id).filter(|own| !own.is_zero()) else {
                continue;
            };
            if let Node::Variable(_, index) = part.node() {
                gradient.insert(index, adjoint);
            }
            for (position, operand) in part.node().operands().enumerate() {
                if self.graph.term(operand).depends_on(role) {
                    let share = adjoint.times_or_zero(part.partial(position));
                    adjoints.entry(operand).and_modify(|sum| *sum = *sum + share).or_insert(share);
                }
            }
        }
        gradient
    }

    /// The gradient, if it does not depend on the variables that it is taken by.
    pub fn slopes(self, role: Role) -> Option<BTreeMap<usize, Self>> {
        Some(self.gradient(role)).filter(|slopes| !slopes.values().any(|own| own.depends_on(role)))
    }

    /// The derivative by its first or second operand.
    fn partial(self, position: usize) -> Self {
        let term = |id| self.graph.term(id);
        match self.node() {
            Node::Constant(_) | Node::Variable(..) => self.graph.constant(0.0),
            Node::Unary(function, x) => self.slope_of(function, term(x)),
            Node::Binary(operator, a, b) if position == 0 => by_first(operator, term(a), term(b)),
            Node::Binary(operator, a, b) => self.by_second(operator, term(a), term(b)),
        }
    }

    fn slope_of(self, function: Unary, x: Self) -> Self {
        match function {
            Unary::Exp => self,
            Unary::ExpM1 => x.exp(),
            Unary::Ln => 1.0 / x,
            Unary::Ln1p => 1.0 / (1.0 + x),
            Unary::Sqrt => 0.5 / self,
            Unary::Sin => x.apply(Unary::Cos),
            Unary::Cos => -x.apply(Unary::Sin),
            Unary::Tanh => 1.0 - self.square(),
            Unary::Abs => x.apply(Unary::Sign),
            Unary::Sign => self.graph.constant(0.0),
            Unary::Logistic => self * self.complement(),
            Unary::Softplus => x.apply(Unary::Logistic),
            Unary::LnGamma(order) => x.apply(Unary::LnGamma(order + 1)),
            Unary::LnScaledBessel(order) => x.apply(Unary::LnScaledBessel(order + 1)),
            // It only scales a standard draw, and is differentiated only where that is 0.
            Unary::VonMisesVariance => f64::NAN * x,
        }
    }

    fn by_second(self, operator: Binary, a: Self, b: Self) -> Self {
        match operator {
            Binary::Add | Binary::Multiply | Binary::TimesOrZero => by_first(operator, b, a),
            Binary::Min | Binary::Max => 1.0 - by_first(operator, a, b),
            Binary::Subtract => self.graph.constant(-1.0),
            Binary::Divide => -self / b,
            Binary::Power => self.times_or_zero(a.ln()),
            Binary::Atan2 => -a / (a.square() + b.square()),
            Binary::Provided => self.graph.constant(0.0),
            Binary::LnRisingFactorial => (a + b).apply(Unary::LnGamma(1)),
        }
    }
}

fn by_first<'g>(operator: Binary, a: Term<'g>, b: Term<'g>) -> Term<'g> {
    match operator {
        Binary::Add | Binary::Subtract | Binary::Provided => a.graph.constant(1.0),
        Binary::Multiply | Binary::TimesOrZero => b,
        Binary::Divide => 1.0 / b,
        Binary::Power => b.times_or_zero(a.combine(Binary::Power, b - 1.0)),
        Binary::Atan2 => b / (a.square() + b.square()),
        Binary::Min => 0.5 - 0.5 * (a - b).apply(Unary::Sign),
        Binary::Max => 0.5 + 0.5 * (a - b).apply(Unary::Sign),
        Binary::LnRisingFactorial => (a + b).apply(Unary::LnGamma(1)) - a.apply(Unary::LnGamma(1)),
    }
}

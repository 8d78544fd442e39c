//! The operations that some outputs need, in order.
//!
//! The variables of some roles differ from lane to lane: the states of particles, or the parameters
//! of units. All that does not depend on those is hoisted, and computed once as a scalar.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Binary, Id, Node, ROLES, Role, Term, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Register {
    Scalar(usize),
    Lanes(usize),
}

/// Writes the register of its own kind that follows the last one written.
#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction<R> {
    /// The register holds a constant or a variable.
    Given,
    Unary(Unary, R),
    Binary(Binary, R, R),
}

#[derive(Debug, Default)]
pub(super) struct Listing {
    /// The scalar registers as they start, with the constants in place.
    pub scalars: Vec<f64>,
    /// For each role, the index and the register of each variable that is used.
    pub variables: [Vec<(usize, Register)>; ROLES],
    /// Each with the register that it writes.
    pub on_scalars: Vec<(usize, Instruction<usize>)>,
    /// One for each register of lanes.
    pub on_lanes: Vec<Instruction<Register>>,
    pub outputs: Vec<Register>,
}

/// Its debugging form is the same for formulas that differ only in layout or in names.
#[derive(Clone, Debug)]
pub struct Program(pub(super) Arc<Listing>);

impl Program {
    pub fn of_scalars(outputs: &[Term]) -> Self {
        Self::new(outputs, &[])
    }

    /// The variables of the `varying` roles have a value for each lane.
    pub fn new(outputs: &[Term], varying: &[Role]) -> Self {
        let mut listing = Listing::default();
        let mut registers: HashMap<Id, Register> = HashMap::new();
        let graph = outputs.first().map(|output| output.graph);
        for part in graph.map(|graph| graph.ancestors(outputs, |_| true)).unwrap_or_default() {
            let register = if varying.iter().any(|&role| part.depends_on(role)) {
                listing.on_lanes.push(instruction(part, |id| registers[&id]));
                Register::Lanes(listing.on_lanes.len() - 1)
            } else {
                listing.push_scalar(part, &registers)
            };
            if let Node::Variable(role, index) = part.node() {
                listing.variables[role as usize].push((index, register));
            }
            registers.insert(part.id, register);
        }
        // An overgrown graph gives no parts, and its model is refused.
        listing.scalars.push(f64::NAN);
        let unknown = Register::Scalar(listing.scalars.len() - 1);
        listing.outputs =
            outputs.iter().map(|own| *registers.get(&own.id).unwrap_or(&unknown)).collect();
        Self(Arc::new(listing))
    }

    pub fn uses(&self, role: Role) -> bool {
        !self.0.variables[role as usize].is_empty()
    }
}

impl Listing {
    fn push_scalar(&mut self, part: Term, registers: &HashMap<Id, Register>) -> Register {
        let own = self.scalars.len();
        self.scalars.push(part.as_constant().unwrap_or(0.0));
        let operand = |id| {
            let (Register::Scalar(index) | Register::Lanes(index)) = registers[&id];
            index
        };
        match instruction(part, operand) {
            Instruction::Given => {}
            computed => self.on_scalars.push((own, computed)),
        }
        Register::Scalar(own)
    }
}

fn instruction<R>(part: Term, register: impl Fn(Id) -> R) -> Instruction<R> {
    match part.node() {
        Node::Constant(_) | Node::Variable(..) => Instruction::Given,
        Node::Unary(function, x) => Instruction::Unary(function, register(x)),
        Node::Binary(operator, a, b) => Instruction::Binary(operator, register(a), register(b)),
    }
}

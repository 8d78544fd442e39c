//! Runs a [`Program`] in double precision. Each instruction goes over all the lanes, so choosing it
//! costs little beside its arithmetic.

use super::program::{Instruction, Listing, Register};
use super::{Binary, Program, Role, Unary};
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::elementary::exp;
use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};
use crate::numeric::transcendental as vector;

#[derive(Clone, Debug)]
pub struct Machine {
    pub(super) program: Program,
    pub(super) scalars: Vec<f64>,
    /// The registers of lanes, one after another, each of `width` packs.
    packs: Vec<Pack>,
    width: usize,
}

impl Program {
    /// A machine with at least so many lanes.
    pub fn machine(&self, lanes: usize) -> Machine {
        let width = lanes.div_ceil(PACK);
        Machine {
            program: self.clone(),
            scalars: self.0.scalars.clone(),
            packs: vec![Pack::default(); width * self.0.on_lanes.len()],
            width,
        }
    }

    pub fn scalar_machine(&self) -> Machine {
        self.machine(1)
    }

    pub fn batch_machine(&self) -> Machine {
        self.machine(BATCH)
    }

    /// The outputs at one point, where speed does not matter. Other variables are 0.
    pub fn evaluate(&self, values: &[(Role, &[f64])]) -> Vec<f64> {
        let mut machine = self.scalar_machine();
        for &(role, values) in values {
            machine.set(role, values);
        }
        machine.run().outputs(0).collect()
    }
}

impl Machine {
    /// Gives the variables of a role their `values`, the same in every lane.
    #[inline]
    pub fn set(&mut self, role: Role, values: &[f64]) -> &mut Self {
        for &(index, register) in &self.program.0.variables[role as usize] {
            match register {
                Register::Scalar(own) => self.scalars[own] = values[index],
                Register::Lanes(own) => {
                    self.packs[own * self.width..][..self.width].fill(Pack([values[index]; PACK]))
                }
            }
        }
        self
    }

    /// Gives the variables of a varying role the lanes that `source` has for each index. Those of a
    /// role that does not vary take the first lane.
    #[inline]
    pub fn load<'a>(&mut self, role: Role, source: impl Fn(usize) -> &'a [Pack]) -> &mut Self {
        for &(index, register) in &self.program.0.variables[role as usize] {
            match register {
                Register::Scalar(own) => self.scalars[own] = source(index)[0].0[0],
                Register::Lanes(own) => self.packs[own * self.width..][..self.width]
                    .copy_from_slice(&source(index)[..self.width]),
            }
        }
        self
    }

    #[inline]
    pub fn load_batches(&mut self, role: Role, batches: &[Batch]) -> &mut Self {
        self.load(role, |index| &batches[index].0)
    }

    /// Computes what all lanes share. It holds until a scalar variable changes.
    pub fn run_scalars(&mut self) -> &mut Self {
        let scalars = &mut self.scalars;
        for &(own, instruction) in &self.program.0.on_scalars {
            scalars[own] = match instruction {
                Instruction::Given => continue,
                Instruction::Unary(function, x) => function.apply(scalars[x]),
                Instruction::Binary(operator, a, b) => operator.apply(scalars[a], scalars[b]),
            };
        }
        self
    }

    /// Computes the rest.
    pub fn run_lanes(&mut self) -> &mut Self {
        if !self.packs.is_empty() {
            dispatch!(run_lanes(
                &*self.program.0,
                &self.scalars[..],
                &mut self.packs[..],
                self.width
            ));
        }
        self
    }

    pub fn run(&mut self) -> &mut Self {
        self.run_scalars().run_lanes()
    }

    /// An output's value in one lane.
    #[inline]
    pub fn output(&self, output: usize, lane: usize) -> f64 {
        match self.program.0.outputs[output] {
            Register::Scalar(own) => self.scalars[own],
            Register::Lanes(own) => self.packs[own * self.width + lane / PACK].0[lane % PACK],
        }
    }

    /// Every output's value in one lane.
    pub fn outputs(&self, lane: usize) -> impl Iterator<Item = f64> {
        (0..self.program.0.outputs.len()).map(move |output| self.output(output, lane))
    }

    #[inline]
    pub fn write_output(&self, output: usize, lanes: &mut [Pack]) {
        match self.program.0.outputs[output] {
            Register::Scalar(own) => lanes.fill(Pack([self.scalars[own]; PACK])),
            Register::Lanes(own) => {
                lanes.copy_from_slice(&self.packs[own * self.width..][..self.width])
            }
        }
    }

    #[inline]
    pub fn add_output(&self, output: usize, sums: &mut [Pack]) {
        let terms = operand(self.program.0.outputs[output], &self.scalars, &self.packs, self.width);
        dispatch!(add_to(sums, terms));
    }

    /// The sum of an output over the lanes in which `present` is not NaN, which are `count` in all.
    #[inline]
    pub fn sum_of_output(&self, output: usize, present: &[Pack], count: usize) -> f64 {
        match self.program.0.outputs[output] {
            Register::Scalar(own) => count as f64 * self.scalars[own],
            Register::Lanes(own) => {
                dispatch!(sum_present(&self.packs[own * self.width..][..self.width], present))
            }
        }
    }
}

#[inline(always)]
fn add_to<S: Simd>(_: S, sums: &mut [Pack], terms: Operand) {
    for (index, sum) in sums.iter_mut().enumerate() {
        let term = match terms {
            Operand::Scalar(term) => S::F64::splat(term),
            Operand::Lanes(terms) => S::F64::load(&terms[index]),
        };
        *sum = (S::F64::load(sum) + term).store();
    }
}

#[inline(always)]
fn sum_present<S: Simd>(_: S, values: &[Pack], present: &[Pack]) -> f64 {
    let zero = S::F64::splat(0.0);
    let mut sum = zero;
    for (values, present) in values.iter().zip(present) {
        sum = sum + S::F64::load(present).unless_nan(S::F64::load(values), zero);
    }
    sum.sum()
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Scalar(f64),
    Lanes(&'a [Pack]),
}

#[inline(always)]
fn operand<'a>(
    register: Register,
    scalars: &[f64],
    packs: &'a [Pack],
    width: usize,
) -> Operand<'a> {
    match register {
        Register::Scalar(own) => Operand::Scalar(scalars[own]),
        Register::Lanes(own) => Operand::Lanes(&packs[own * width..][..width]),
    }
}

#[inline(always)]
fn run_lanes<S: Simd>(_: S, listing: &Listing, scalars: &[f64], packs: &mut [Pack], width: usize) {
    for (own, instruction) in listing.on_lanes.iter().enumerate() {
        let (earlier, later) = packs.split_at_mut(own * width);
        let out = &mut later[..width];
        match *instruction {
            Instruction::Given => {}
            Instruction::Unary(function, x) => {
                if let Operand::Lanes(x) = operand(x, scalars, earlier, width) {
                    apply::<S::F64>(function, x, out);
                }
            }
            Instruction::Binary(operator, a, b) => {
                let a = operand(a, scalars, earlier, width);
                combine::<S::F64>(operator, a, operand(b, scalars, earlier, width), out);
            }
        }
    }
}

#[inline(always)]
fn apply<V: Doubles>(function: Unary, operand: &[Pack], out: &mut [Pack]) {
    macro_rules! each {
        ($function:path) => {
            for (out, x) in out.iter_mut().zip(operand) {
                *out = $function(V::load(x)).store();
            }
        };
    }
    match function {
        Unary::Exp => each!(exp),
        Unary::ExpM1 => each!(vector::exp_m1),
        Unary::Ln => each!(vector::ln),
        Unary::Ln1p => each!(vector::ln_1p),
        Unary::Sqrt => each!(V::sqrt),
        Unary::Sin => each!(vector::sin),
        Unary::Cos => each!(vector::cos),
        Unary::Tanh => each!(vector::tanh),
        Unary::Abs => each!(V::abs),
        Unary::Logistic => each!(vector::logistic),
        Unary::Softplus => each!(vector::softplus),
        _ => apply_singly(function, operand, out),
    }
}

fn apply_singly(function: Unary, operand: &[Pack], out: &mut [Pack]) {
    for (out, x) in out.iter_mut().zip(operand) {
        out.0 = x.0.map(|x| function.apply(x));
    }
}

#[inline(always)]
fn combine<V: Doubles>(operator: Binary, first: Operand, second: Operand, out: &mut [Pack]) {
    // A closure would be compiled without the instruction set.
    macro_rules! each {
        (|$a:ident, $b:ident| $value:expr) => {
            match (first, second) {
                (Operand::Lanes(first), Operand::Lanes(second)) => {
                    for ((out, a), b) in out.iter_mut().zip(first).zip(second) {
                        let ($a, $b) = (V::load(a), V::load(b));
                        *out = $value.store();
                    }
                }
                (Operand::Lanes(first), Operand::Scalar(b)) => {
                    for (out, a) in out.iter_mut().zip(first) {
                        let ($a, $b) = (V::load(a), V::splat(b));
                        *out = $value.store();
                    }
                }
                (Operand::Scalar(a), Operand::Lanes(second)) => {
                    for (out, b) in out.iter_mut().zip(second) {
                        let ($a, $b) = (V::splat(a), V::load(b));
                        *out = $value.store();
                    }
                }
                (Operand::Scalar(_), Operand::Scalar(_)) => unreachable!("scalars are hoisted"),
            }
        };
    }
    let (zero, nan) = (V::splat(0.0), V::splat(f64::NAN));
    match operator {
        Binary::Add => each!(|a, b| (a + b)),
        Binary::Subtract => each!(|a, b| (a - b)),
        Binary::Multiply => each!(|a, b| (a * b)),
        Binary::Divide => each!(|a, b| (a / b)),
        Binary::Power => each!(|a, b| vector::pow(a, b)),
        Binary::Atan2 => each!(|a, b| vector::atan2(a, b)),
        Binary::Min => each!(|a, b| b.unless_nan(a.at_most(b), b)),
        Binary::Max => each!(|a, b| b.unless_nan(a.at_least(b), b)),
        Binary::TimesOrZero => each!(|a, b| times_or_zero(a, b)),
        Binary::Provided => each!(|a, b| b.unless_nan((zero - b).if_positive(nan, a), nan)),
        Binary::LnRisingFactorial => {
            each!(|a, b| V::load(&combine_singly(operator, a.store(), b.store())))
        }
    }
}

#[inline(always)]
fn times_or_zero<V: Doubles>(a: V, b: V) -> V {
    let zero = V::splat(0.0);
    // A factor that is 0 gives itself, and a NaN passes for one that is not.
    let unless_first = a.unless_nan(a.abs().if_positive(a * b, zero), a);
    b.unless_nan(b.abs().if_positive(unless_first, zero), unless_first)
}

fn combine_singly(operator: Binary, a: Pack, b: Pack) -> Pack {
    Pack(std::array::from_fn(|lane| operator.apply(a.0[lane], b.0[lane])))
}

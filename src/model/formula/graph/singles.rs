//! Runs the lanes of a [`Machine`] in single precision, which is several times as fast.
//!
//! Nothing here bounds the rounding, so a caller must check it against double precision. Where an
//! operation cannot be trusted at all, it gives NaN.

use std::f32::consts::LOG2_E;

use super::program::{Instruction, Register};
use super::{Binary, Machine, Role, Unary};
use crate::numeric::elementary::{exp2, ln};
use crate::numeric::simd::{Floats, LANES, Line, Simd, dispatch};

/// Tiles that an instruction takes at once. Thirty registers then fit in the first-level cache.
pub const WIDTH: usize = 16;

pub type Lanes = [Line; WIDTH];

impl Machine {
    /// How many registers it needs in single precision, if every operation has a form there.
    pub fn single_registers(&self) -> Option<usize> {
        use Unary::{Abs, Exp, Ln, Ln1p, Logistic, Softplus, Sqrt};
        let has_form = |instruction: &Instruction<_>| match instruction {
            Instruction::Given => true,
            Instruction::Unary(own, _) => {
                matches!(own, Exp | Ln | Ln1p | Sqrt | Abs | Logistic | Softplus)
            }
            Instruction::Binary(own, ..) => {
                !matches!(own, Binary::Power | Binary::Atan2 | Binary::LnRisingFactorial)
            }
        };
        let instructions = &self.program.0.on_lanes;
        instructions.iter().all(has_form).then_some(instructions.len())
    }

    /// Adds the first output to `sums`, at up to [`WIDTH`] tiles of deviations from a `centre`.
    pub fn add_in_singles(
        &self,
        centre: &[f64],
        tiles: &[Line],
        registers: &mut [Lanes],
        sums: &mut [Line],
    ) {
        dispatch!(run(self, centre, tiles, registers, sums));
    }
}

#[inline(always)]
fn run<S: Simd>(
    _: S,
    machine: &Machine,
    centre: &[f64],
    tiles: &[Line],
    registers: &mut [Lanes],
    sums: &mut [Line],
) {
    let listing = &*machine.program.0;
    let scalars = &machine.scalars[..];
    let width = sums.len();
    for &(i, register) in &listing.variables[Role::State as usize] {
        let Register::Lanes(own) = register else { continue };
        for (tile, state) in registers[own][..width].iter_mut().enumerate() {
            *state = (S::F32::load(&tiles[tile * centre.len() + i])
                + S::F32::splat(centre[i] as f32))
            .store();
        }
    }
    for (own, instruction) in listing.on_lanes.iter().enumerate() {
        let (earlier, later) = registers.split_at_mut(own);
        let out = &mut later[0][..width];
        match *instruction {
            Instruction::Unary(function, Register::Lanes(x)) => {
                apply::<S>(function, &earlier[x], out)
            }
            Instruction::Binary(operator, a, b) => combine(
                operator,
                Operand::of(a, scalars, earlier),
                Operand::of(b, scalars, earlier),
                out,
            ),
            _ => {}
        }
    }
    let output = Operand::of(listing.outputs[0], scalars, registers);
    for (tile, sum) in sums.iter_mut().enumerate() {
        let term = match output {
            Operand::Scalar(term) => S::F32::splat(term),
            Operand::Lanes(terms) => S::F32::load(&terms[tile]),
        };
        *sum = (S::F32::load(sum) + term).store();
    }
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Scalar(f32),
    Lanes(&'a Lanes),
}

impl<'a> Operand<'a> {
    #[inline(always)]
    fn of(register: Register, scalars: &[f64], registers: &'a [Lanes]) -> Self {
        match register {
            Register::Scalar(own) => Self::Scalar(scalars[own] as f32),
            Register::Lanes(own) => Self::Lanes(&registers[own]),
        }
    }
}

/// A line that has an expression's value in each lane. The compiler makes vectors of it.
macro_rules! lanewise {
    (|$lane:ident| $value:expr) => {{
        let mut line = Line::default();
        for $lane in 0..LANES {
            line.0[$lane] = $value;
        }
        line
    }};
}

#[inline(always)]
fn exponential<S: Simd>(x: Line) -> Line {
    exp2(S::F32::load(&x) * S::F32::splat(LOG2_E)).store()
}

#[inline(always)]
fn logarithm<S: Simd>(x: Line) -> Line {
    let logs = ln::<S>(S::F32::load(&x)).store();
    lanewise!(|i| if (x.0[i] >= f32::MIN_POSITIVE) & (x.0[i] <= f32::MAX) {
        logs.0[i]
    } else {
        f32::NAN
    })
}

#[inline(always)]
fn one_plus(x: Line) -> Line {
    lanewise!(|i| 1.0 + x.0[i])
}

#[inline(always)]
fn apply<S: Simd>(function: Unary, operand: &Lanes, out: &mut [Line]) {
    macro_rules! each {
        (|$x:ident| $value:expr) => {
            for (out, &$x) in out.iter_mut().zip(operand) {
                *out = $value;
            }
        };
    }
    match function {
        Unary::Exp => each!(|x| exponential::<S>(x)),
        Unary::Ln => each!(|x| logarithm::<S>(x)),
        Unary::Ln1p => each!(|x| logarithm::<S>(one_plus(x))),
        Unary::Sqrt => each!(|x| lanewise!(|i| x.0[i].sqrt())),
        Unary::Abs => each!(|x| lanewise!(|i| x.0[i].abs())),
        Unary::Logistic => each!(|x| {
            let total = one_plus(exponential::<S>(lanewise!(|i| -x.0[i])));
            lanewise!(|i| 1.0 / total.0[i])
        }),
        Unary::Softplus => each!(|x| {
            let rest = logarithm::<S>(one_plus(exponential::<S>(lanewise!(|i| -x.0[i].abs()))));
            lanewise!(|i| 0.5 * (x.0[i] + x.0[i].abs()) + rest.0[i])
        }),
        _ => out.fill(Line([f32::NAN; LANES])),
    }
}

#[inline(always)]
fn combine(operator: Binary, first: Operand, second: Operand, out: &mut [Line]) {
    let out: &mut [f32] = bytemuck::cast_slice_mut(out);
    macro_rules! each {
        (|$a:ident, $b:ident| $value:expr) => {
            match (first, second) {
                (Operand::Lanes(first), Operand::Lanes(second)) => {
                    for ((out, &$a), &$b) in out.iter_mut().zip(flat(first)).zip(flat(second)) {
                        *out = $value;
                    }
                }
                (Operand::Lanes(first), Operand::Scalar($b)) => {
                    for (out, &$a) in out.iter_mut().zip(flat(first)) {
                        *out = $value;
                    }
                }
                (Operand::Scalar($a), Operand::Lanes(second)) => {
                    for (out, &$b) in out.iter_mut().zip(flat(second)) {
                        *out = $value;
                    }
                }
                (Operand::Scalar(_), Operand::Scalar(_)) => unreachable!("scalars are hoisted"),
            }
        };
    }
    match operator {
        Binary::Add => each!(|a, b| a + b),
        Binary::Subtract => each!(|a, b| a - b),
        Binary::Multiply | Binary::TimesOrZero => each!(|a, b| a * b),
        Binary::Divide => each!(|a, b| a / b),
        Binary::Min => each!(|a, b| if (a < b) | a.is_nan() { a } else { b }),
        Binary::Max => each!(|a, b| if (a > b) | a.is_nan() { a } else { b }),
        Binary::Provided => each!(|a, b| if b >= 0.0 { a } else { f32::NAN }),
        _ => out.fill(f32::NAN),
    }
}

#[inline(always)]
fn flat(lanes: &Lanes) -> &[f32] {
    bytemuck::cast_slice(lanes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;
    use crate::numeric::simd::Isa;
    use crate::numeric::tiles::read_point;

    #[test]
    fn single_precision_is_near_double_or_is_nan() {
        let tiles: Vec<Line> = (0..2 * 19)
            .map(|line| Line(std::array::from_fn(|lane| ((line * LANES + lane) as f32).sin())))
            .collect();
        for (observed, is_valid) in [
            ("normal(v, exp(x / 2))", true),
            ("student_t(4, abs(x) / (v + 3), sqrt(2 + x))", true),
            ("bernoulli(logistic(3 * x * v))", true),
            ("poisson(softplus(4 * x) + logistic(v))", true),
            ("gamma(2, x + 2)", true),
            ("normal(v, x)", false),
            ("poisson(x)", false),
        ] {
            let state = "{ initial = '0', next = 'normal(0, 1)' }";
            let text =
                format!("states = {{ x = {state}, v = {state} }}\nobservations.y = '{observed}'");
            let (model, mut point) = (Model::from_toml(&text).unwrap(), [0.0; 2]);
            let mut likelihood = model.likelihood();
            likelihood.set_bin(&[1.0, 1.0].into_iter().collect(), &[0.25, -0.5]);
            let bits = Isa::same_on_all(|| {
                let (mut likelihood, mut out) = (model.likelihood(), [Line::default(); 19]);
                likelihood.set_bin(&[1.0, 1.0].into_iter().collect(), &[0.25, -0.5]);
                assert!(likelihood.rough_values(&tiles, &mut out), "{observed}");
                out.map(|line| line.0.map(|value| (!value.is_nan()).then_some(value)))
            });
            for (index, rough) in bits.into_iter().flatten().enumerate() {
                read_point(&tiles, index, &mut point);
                assert_eq!(rough.is_some(), is_valid || point[0] > -0.25, "{observed}");
                let exact = likelihood.value(&point).value;
                let is_near =
                    |own: f32| (f64::from(own) - exact).abs() < 1e-5 * (1.0 + exact.abs());
                assert!(rough.is_none_or(is_near), "{observed}: {rough:?}, {exact}");
            }
        }
    }
}

use rand::Rng;

use super::*;
use crate::numeric::Stream;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::simd::Isa;

const FUNCTIONS: [Unary; 13] = {
    use Unary::*;
    [
        Exp,
        ExpM1,
        Ln,
        Ln1p,
        Sqrt,
        Sin,
        Cos,
        Tanh,
        Abs,
        Logistic,
        Softplus,
        LnGamma(0),
        LnScaledBessel(0),
    ]
};
const OPERATORS: [Binary; 11] = {
    use Binary::*;
    [
        Add,
        Subtract,
        Multiply,
        Divide,
        Power,
        Atan2,
        Min,
        Max,
        TimesOrZero,
        Provided,
        LnRisingFactorial,
    ]
};

fn in_lanes(term: Term, states: &[Batch]) -> Vec<f64> {
    let bits = Isa::same_on_all(|| {
        let mut machine = Program::new(&[term], &[Role::State]).batch_machine();
        machine.load_batches(Role::State, states).run();
        let values = (0..BATCH).map(|lane| machine.output(0, lane));
        values.map(|own| if own.is_nan() { f64::NAN } else { own }.to_bits()).collect::<Vec<_>>()
    });
    bits.into_iter().map(f64::from_bits).collect()
}

fn at(term: Term, state: &[f64]) -> f64 {
    Program::of_scalars(&[term]).scalar_machine().set(Role::State, state).run().output(0, 0)
}

fn any_number(rng: &mut impl Rng) -> f64 {
    let special = [0.0, 1.0, f64::INFINITY, f64::NAN, 1e-310, 1e305];
    let size = match rng.random_range(0..10) {
        0 => special[rng.random_range(0..special.len())],
        1 | 2 => 10f64.powf(rng.random_range(-30.0..30.0)),
        _ => 10f64.powf(rng.random_range(-2.0..2.0)),
    };
    if rng.random() { size } else { 0.0 - size }
}

#[test]
fn every_operation_on_lanes_agrees_with_libm() {
    let mut rng = Stream::from_seed(1).generator();
    let graph = Graph::default();
    let [a, b] = [0, 1].map(|index| graph.variable(Role::State, index));
    let mut terms = FUNCTIONS.map(|function| a.apply(function)).to_vec();
    terms.extend(OPERATORS.map(|operator| a.combine(operator, b)));
    for _ in 0..40 {
        let mut states = [Batch::default(); 2];
        states.iter_mut().for_each(|own| own.fill_with(|| any_number(&mut rng)));
        for &term in &terms {
            for (lane, found) in in_lanes(term, &states).into_iter().enumerate() {
                let state = [states[0][lane], states[1][lane]];
                let exact = at(term, &state);
                // A power is an exponential, which magnifies the rounding of its exponent.
                let is_power = matches!(term.node(), Node::Binary(Binary::Power, ..));
                let magnified =
                    if is_power { 1.0 + exact.abs().ln().abs().min(700.0) } else { 1.0 };
                let is_close = (found - exact).abs() <= 1e-15 * magnified * exact.abs() + 1e-300;
                // 1^NaN and 1^∞ are 1 to libm alone.
                let is_moot = is_power && state[0] == 1.0 && !state[1].is_finite();
                let is_same = found == exact || (found.is_nan() && exact.is_nan());
                assert!(
                    is_close || is_same || is_moot,
                    "{:?} at {state:?}: {found:e}, not {exact:e}",
                    term.node()
                );
            }
        }
    }
}

fn any_term<'g>(graph: &'g Graph, depth: usize, rng: &mut impl Rng) -> Term<'g> {
    match rng.random_range(0..5) {
        0 if depth == 0 => graph.constant([0.5, 2.0, 3.0, -1.3][rng.random_range(0..4)]),
        _ if depth == 0 => graph.variable(Role::State, rng.random_range(0..3)),
        0 | 1 => any_term(graph, depth - 1, rng).apply(FUNCTIONS[rng.random_range(0..13)]),
        _ => {
            let [a, b] = [(); 2].map(|()| any_term(graph, depth - 1, rng));
            a.combine(OPERATORS[rng.random_range(0..11)], b)
        }
    }
}

#[test]
fn derivatives_to_third_order_agree_with_differences() {
    let mut compared = 0;
    for seed in 0..1500 {
        let mut rng = Stream::from_seed(seed).generator();
        let graph = Graph::default();
        let mut term = any_term(&graph, 3, &mut rng);
        let state: [f64; 3] = std::array::from_fn(|_| rng.random_range(0.3..2.0));
        for order in 1..=3 {
            let axis = rng.random_range(0..3);
            let slope = |h: f64| {
                let moved = |h: f64| {
                    std::array::from_fn::<_, 3, _>(|i| state[i] + h * f64::from(i == axis))
                };
                (at(term, &moved(h)) - at(term, &moved(-h))) / (2.0 * h)
            };
            let (coarse, fine) = (slope(1e-4), slope(1e-5));
            // Differences say nothing beside a kink, or where the term is undefined or huge.
            let has_settled = (coarse - fine).abs() < 1e-6 * (1.0 + fine.abs());
            if !(has_settled && at(term, &state).abs() < 1e3) {
                break;
            }
            term = term.gradient(Role::State).remove(&axis).unwrap_or(graph.constant(0.0));
            let exact = at(term, &state);
            // ln Γ is not differentiated below 0, where no density needs it.
            if exact.is_nan() {
                break;
            }
            assert!((exact - fine).abs() < 1e-6 * (1.0 + fine.abs()), "seed {seed}, order {order}");
            compared += usize::from(order == 3 && exact != 0.0);
        }
    }
    assert!(compared > 200, "only {compared} third derivatives were compared");
}

#[test]
fn a_logarithm_undoes_exponentials_that_would_underflow() {
    let graph = Graph::default();
    let x = graph.variable(Role::State, 0);
    assert_eq!(at((2.0 * x.exp() / 4.0).ln(), &[-1e4]), 2f64.ln() - 1e4 + 0.25f64.ln());
    assert_eq!(at(x.apply(Unary::Logistic).complement().ln(), &[1e4]), -1e4);
    assert!(at((x * x.exp()).ln(), &[-1.0]).is_nan());
}

//! A custom density that brings its own derivatives.

use lgf::ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, array, aview1};
use lgf::{Decoder, Dynamics, Guided, Importance, Initial, Lgf1, Lgf2, Method, Model, Observation};
use rand::{Rng, SeedableRng};

use crate::random::{Parts, distance, gappy_counts};

/// The Poisson units of `parts` by hand, with the gradient and the Hessian times these factors.
fn by_hand(parts: &Parts, factors: [f64; 2]) -> Observation {
    let built_in = parts.poisson();
    let tuning = built_in.observation().tuning().unwrap();
    let intercepts = built_in.observation().baseline().unwrap() + Parts::BIN_WIDTH.ln();
    // Each count that is not missing, with its η and its β.
    let units = move |counts: &[Option<f64>], state: &[f64]| -> Vec<(f64, f64, Array1<f64>)> {
        let etas = &intercepts + tuning.dot(&aview1(state));
        let unit = |i: usize| Some((counts[i]?, etas[i], tuning.row(i).to_owned()));
        (0..counts.len()).filter_map(unit).collect()
    };
    let of_density = units.clone();
    Observation::custom_with_derivatives(
        built_in.units(),
        move |counts, state| {
            of_density(counts, state).iter().map(|(y, eta, _)| y * eta - eta.exp()).sum()
        },
        move |counts, state, gradient: &mut ArrayRef1<f64>, hessian: &mut ArrayRef2<f64>| {
            for (y, eta, beta) in units(counts, state) {
                gradient.scaled_add(factors[0] * (y - eta.exp()), &beta);
                for (mut row, entry) in hessian.outer_iter_mut().zip(&beta) {
                    row.scaled_add(-factors[1] * eta.exp() * entry, &beta);
                }
            }
        },
    )
}

#[test]
fn given_derivatives_give_the_built_in_familys_answers() {
    let methods: [Method; 4] = [
        Lgf1::default().into(),
        Lgf2::default().into(),
        Lgf2::fully_exponential(1e3).into(),
        Lgf2::with_window(3).into(),
    ];
    for seed in 0..12 {
        let parts = Parts::draw(seed, 5);
        let (built_in, custom) = (parts.poisson(), parts.with(by_hand(&parts, [1.0, 1.0])));
        let counts = gappy_counts(&built_in, 6, seed);
        for (method, smooth) in methods.iter().flat_map(|own| [(own, false), (own, true)]) {
            let [expected, found] = [&built_in, &custom].map(|model| {
                Decoder::new(model, method.clone()).smooth(smooth).decode(&counts).unwrap()
            });
            let gap = distance(&found.mean, &expected.mean).max(distance(&found.sd, &expected.sd));
            assert!(gap < 1e-7, "{method:?}, seed {seed}: {gap}");
        }
    }
}

#[test]
fn wrong_derivatives_are_a_named_failure() {
    let methods: [Method; 4] = [
        Lgf1::default().into(),
        Lgf2::default().into(),
        Lgf2::with_window(3).into(),
        Importance::new(256).into(),
    ];
    let mistakes = [
        ([-1.0, 1.0], "gradient"),
        ([1.05, 1.0], "gradient"),
        ([f64::NAN, 1.0], "gradient"),
        ([1.0, -1.0], "Hessian"),
        ([1.0, 1.05], "Hessian"),
        ([1.0, 0.0], "Hessian"),
        ([1.0, f64::NAN], "Hessian"),
    ];
    for seed in 0..6 {
        let parts = Parts::draw(seed, 5);
        let counts = gappy_counts(&parts.poisson(), 6, seed);
        for ((factors, named), method) in
            mistakes.iter().flat_map(|one| methods.iter().map(move |m| (one, m)))
        {
            let model = parts.with(by_hand(&parts, *factors));
            let error =
                Decoder::new(&model, method.clone()).decode(&counts).unwrap_err().to_string();
            assert!(
                error.contains(&format!("the given {named}")),
                "{factors:?}, seed {seed}: {error}"
            );
        }
    }
}

/// Its weights come from the density alone, so it falls back on the dynamics.
#[test]
fn wrong_derivatives_do_not_mislead_the_guided_filter() {
    let parts = Parts::draw(1, 2);
    let counts = gappy_counts(&parts.poisson(), 4, 1);
    let [wrong, right] = [parts.with(by_hand(&parts, [-1.0, 1.0])), parts.poisson()]
        .map(|model| Decoder::new(&model, Guided::new(20_000)).decode(&counts).unwrap());
    assert!(distance(&wrong.mean, &right.mean) < 0.02);
}

#[test]
fn right_derivatives_pass_beside_kinks_and_far_from_the_origin() {
    // Huber's log density of a residual, and its first two derivatives by the state.
    let huber = |e: f64| {
        if e.abs() < 1.0 { [-0.5 * e * e, e, -1.0] } else { [0.5 - e.abs(), e.signum(), 0.0] }
    };
    let sum = move |y: &[Option<f64>], x: &[f64], order: usize| -> f64 {
        y.iter().flatten().map(|y| huber(y - x[0])[order]).sum()
    };
    for (units, origin) in [(5, 0.0), (30, 0.0), (100, 0.0), (1, 1e9)] {
        let observation = Observation::custom_with_derivatives(
            units,
            move |y, x| sum(y, x, 0),
            move |y, x, gradient, hessian| {
                gradient[0] = sum(y, x, 1);
                hessian[[0, 0]] = sum(y, x, 2);
            },
        );
        let dynamics = Dynamics::new(&array![[1.0]], &array![[0.1]]).unwrap();
        let model =
            Model::new(Initial::known(&array![origin]).unwrap(), dynamics, observation).unwrap();
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let values = Array2::from_shape_fn((2000, units), |_| origin + rng.random_range(-2.0..2.0));
        let decoded = Decoder::new(&model, Lgf1::default()).decode_array(&values);
        assert!(decoded.is_ok(), "{units} units: {}", decoded.unwrap_err());
    }
}

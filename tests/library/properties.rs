//! What must hold for any model.

use lgf::{Bootstrap, Decoder, Dynamics, Error, Initial, Lgf1, Lgf2, Method, Model, Observation};
use nalgebra::{DMatrix, DVector};

use crate::random::{Parts, distance, gappy_counts, rows};

fn laplace_filters() -> [Method; 2] {
    [Lgf1::default().into(), Lgf2::default().into()]
}

#[test]
fn the_units_of_the_state_do_not_matter() {
    for (seed, method) in (0..40).zip(laplace_filters().into_iter().cycle()) {
        let parts = Parts::draw(seed, 9);
        let d = parts.start.len();
        let scale =
            DMatrix::from_diagonal(&DVector::from_fn(d, |i, _| 1e3f64.powi(i as i32 % 5 - 2)));
        let inverse = scale.map(|x| if x == 0.0 { 0.0 } else { x.recip() });
        let scaled = Parts {
            start: &scale * &parts.start,
            start_covariance: &scale * &parts.start_covariance * &scale,
            transition: &scale * &parts.transition * &inverse,
            noise: &scale * &parts.noise * &scale,
            tuning: &parts.tuning * &inverse,
            ..parts.clone()
        };
        let counts = gappy_counts(&parts.poisson(), 12, seed);
        let [plain, scaled] = [parts, scaled].map(|parts| {
            Decoder::new(&parts.poisson(), method.clone()).smooth(true).decode(&counts).unwrap()
        });
        let restored = rows(&(DMatrix::from_row_slice(12, d, &scaled.mean.concat()) * inverse));
        assert!(
            distance(&plain.mean, &restored) < 1e-6,
            "seed {seed}: {:e}",
            distance(&plain.mean, &restored)
        );
        assert!((plain.log_likelihood - scaled.log_likelihood).abs() < 1e-6, "seed {seed}");
    }
}

#[test]
fn a_missing_unit_is_a_unit_that_is_not_there() {
    for seed in 0..20 {
        let parts = Parts::draw(seed, 9);
        let more = Parts {
            baseline: parts.baseline.push(9.0),
            tuning: parts.tuning.clone().insert_row(parts.baseline.len(), 2.0),
            ..parts.clone()
        };
        let counts = gappy_counts(&parts.poisson(), 8, seed);
        let padded: Vec<_> = counts.iter().map(|bin| [&bin[..], &[None]].concat()).collect();
        for method in laplace_filters().into_iter().chain([Bootstrap::new(50).into()]) {
            let without = Decoder::new(&parts.poisson(), method.clone()).decode(&counts).unwrap();
            let with = Decoder::new(&more.poisson(), method).decode(&padded).unwrap();
            assert!(
                distance(&with.mean, &without.mean) < 1e-9
                    && (with.log_likelihood - without.log_likelihood).abs() < 1e-9,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn stepping_gives_what_decoding_gives() {
    let model = Parts::draw(3, 5).poisson();
    let counts = gappy_counts(&model, 10, 1);
    for method in laplace_filters().into_iter().chain([Bootstrap::new(500).into()]) {
        let decoder = Decoder::new(&model, method);
        let mut filter = decoder.start().unwrap();
        assert!(matches!(
            filter.step(&vec![Some(-1.0); model.units()]),
            Err(Error::Invalid { .. })
        ));
        assert!(matches!(filter.step(&[]), Err(Error::Invalid { .. })));
        let stepped: Vec<_> =
            counts.iter().map(|bin| filter.step(bin).unwrap().mean.clone()).collect();
        assert_eq!(stepped, decoder.decode(&counts).unwrap().mean);
    }
}

fn scalar_model(start: f64, variance: f64, transition: f64) -> Model {
    let dynamics = Dynamics::linear(&[vec![transition]], &[vec![0.02]]).unwrap();
    let observation = Observation::poisson(&[0.0], &[vec![1.0]], 1.0).unwrap();
    Model::new(Initial::gaussian(&[start], &[vec![variance]]).unwrap(), dynamics, observation)
        .unwrap()
}

#[test]
fn the_mode_is_found_from_any_start_for_any_count() {
    for start in [-1e4, -50.0, 0.0, 50.0, 1e4] {
        for variance in [0.0, 1.0, 1e6, 1e12] {
            for count in [0.0, 1.0, 5000.0, 1e12] {
                let mode = Decoder::new(&scalar_model(start, variance, 1.0), Lgf1::default())
                    .decode(&[[Some(count)]]);
                let mode = mode
                    .unwrap_or_else(|error| panic!("{start} {variance} {count}: {error}"))
                    .mean[0][0];
                let slope = |x: f64| count - x.exp() - (x - start) / (variance + 0.02);
                assert!(
                    slope(mode - 1e-6) > 0.0 && slope(mode + 1e-6) < 0.0,
                    "{start} {variance} {count}: {mode}"
                );
            }
        }
    }
}

#[test]
fn a_breakdown_names_its_step_and_never_gives_nan() {
    let model = scalar_model(1.0, 0.0, 1e60);
    for method in laplace_filters().into_iter().chain([Bootstrap::new(100).into()]) {
        let error = Decoder::new(&model, method).decode(&[[None]; 9]).unwrap_err();
        assert!(matches!(error, Error::Numerical { step: 1..=6, .. }), "{error}");
    }
}

#[test]
fn gamma_is_the_papers() {
    let dynamics = |noise: [[f64; 2]; 2]| {
        Dynamics::linear(&[vec![1.0, 0.0], vec![0.0, 1.0]], &noise.map(Vec::from)).unwrap()
    };
    let observation =
        Observation::poisson(&[10f64.ln(), 0.0], &[vec![3.0, 4.0], vec![0.0, 2.0]], 0.1).unwrap();
    let gamma = |noise| {
        Model::new(Initial::exact(&[0.0; 2]).unwrap(), dynamics(noise), observation.clone())
            .unwrap()
            .gamma()
    };
    // The eigenvalues of this W are 0.5 and 0.1.
    assert!((gamma([[0.3, 0.2], [0.2, 0.3]]).unwrap() - (25.0 + 0.4 + 10.0)).abs() < 1e-12);
    assert_eq!(gamma([[0.0, 0.0], [0.0, 1.0]]), None);
}

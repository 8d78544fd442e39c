//! Arrays in and out. The other tests use the row forms, which these must equal.

use lgf::ndarray::{Array1, Array2, ShapeBuilder, array, s};
use lgf::{
    Bootstrap, Decoder, Dynamics, Initial, Kalman, Lgf1, Lgf2, Method, Model, Observation, Wiener,
};

use crate::model_files::fitted;
use crate::random::{Parts, gappy_counts};

fn array_of(matrix: &nalgebra::DMatrix<f64>) -> Array2<f64> {
    // Column by column, as nalgebra and Fortran hold them.
    Array2::from_shape_vec(matrix.shape().f(), matrix.as_slice().to_vec()).unwrap()
}

fn rows_of(array: &Array2<f64>) -> Vec<Vec<f64>> {
    array.outer_iter().map(|row| row.to_vec()).collect()
}

#[test]
fn parts_from_arrays_equal_those_from_rows_and_come_back_out() {
    for seed in 0..20 {
        let parts = Parts::draw(seed, 6);
        let start = Array1::from_iter(parts.start.iter().copied());
        let baseline = Array1::from_iter(parts.baseline.iter().copied());
        let [covariance, transition, noise, tuning] =
            [&parts.start_covariance, &parts.transition, &parts.noise, &parts.tuning].map(array_of);
        let model = Model::new(
            Initial::new(&start, &covariance).unwrap(),
            Dynamics::new(&transition, &noise).unwrap(),
            Observation::poisson_units(&baseline, &tuning, Parts::BIN_WIDTH).unwrap(),
        )
        .unwrap();
        assert_eq!(format!("{model:?}"), format!("{:?}", parts.poisson()));

        assert_eq!(model.initial().mean(), start);
        assert!((model.initial().covariance() - covariance).abs().sum() < 1e-15);
        assert_eq!(model.dynamics().transition(), Some(transition));
        assert!((model.dynamics().noise().unwrap() - noise).abs().sum() < 1e-15);
        let units = model.observation();
        assert_eq!(units.family(), Some("poisson"));
        assert_eq!((units.baseline(), units.tuning()), (Some(baseline), Some(tuning)));
        assert_eq!((units.dispersion(), units.variance()), (None, None));
    }
}

#[test]
fn arrays_of_the_wrong_shape_are_refused_by_name() {
    let zeros = |rows, columns| Array2::zeros((rows, columns));
    let two = array![1.0, 1.0];
    let refusals = [
        ("initial.mean", Initial::known(&Array1::zeros(0)).err()),
        ("initial.covariance", Initial::new(&two, &zeros(2, 3)).err()),
        ("dynamics.transition", Dynamics::new(&zeros(2, 1), &zeros(2, 2)).err()),
        ("dynamics.noise[0][0]", Dynamics::new(&zeros(1, 1), &array![[f64::NAN]]).err()),
        ("observation.tuning", Observation::poisson_units(&two, &zeros(0, 2), 1.0).err()),
        (
            "observation.variance",
            Observation::gaussian_units(&two, &zeros(2, 1), &array![1.0]).err(),
        ),
    ];
    for (place, error) in refusals {
        let message = error.expect(place).to_string();
        assert!(message.starts_with(&format!("{place}: ")), "{message}");
    }
}

#[test]
fn nan_is_missing_in_an_array_of_any_layout() {
    let model = Parts::draw(3, 4).poisson();
    let rows = gappy_counts(&model, 12, 3);
    let by_unit = Array2::from_shape_fn((model.units(), 12), |(unit, step)| {
        rows[step][unit].unwrap_or(f64::NAN)
    });
    for smooth in [false, true] {
        let decoder = Decoder::new(&model, Lgf2::default()).smooth(smooth);
        let found = decoder.decode_array(&by_unit.t()).unwrap();
        assert_eq!(found, decoder.decode(&rows).unwrap());
        assert_eq!(rows_of(&found.mean()), found.mean);
        assert_eq!(rows_of(&found.sd()), found.sd);
    }
}

#[test]
fn a_simulation_gives_its_rows_as_arrays() {
    let mut data = fitted().simulate(5, 1).unwrap();
    assert_eq!(rows_of(&data.states()), data.states);
    assert!(data.counts().iter().copied().map(Some).eq(data.counts.concat()));
    data.counts[3][1] = None;
    assert!(data.counts()[[3, 1]].is_nan());
}

#[test]
fn bad_counts_are_refused_by_place_and_no_counts_give_no_rows() {
    let model = fitted();
    let decoder = Decoder::new(&model, Lgf1::default());
    let refusal = |counts: Array2<f64>| decoder.decode_array(&counts).unwrap_err().to_string();
    assert!(refusal(Array2::zeros((2, 5))).contains("has 5 values, but the model has 2 units"));
    for bad in [-1.0, 0.5, f64::INFINITY] {
        assert!(refusal(array![[0.0, 0.0], [0.0, bad]]).starts_with("step 2, unit 2: "));
    }
    assert_eq!(decoder.decode_array(&Array2::zeros((0, 2))).unwrap().mean().dim(), (0, 2));
}

#[test]
fn a_step_on_an_array_allocates_nothing() {
    let model = fitted();
    let counts = model.simulate(10, 1).unwrap().counts();
    for method in [Method::from(Kalman::default()), Wiener::default().into()] {
        let mut filter = Decoder::new(&model, method).start().unwrap();
        filter.step_array(&counts.row(0)).unwrap();
        let allocations = allocation_counter::measure(|| {
            for bin in counts.outer_iter().skip(1) {
                filter.step_array(&bin).unwrap();
            }
        });
        assert_eq!(allocations.count_total, 0);
    }
}

#[test]
fn a_filter_that_is_reset_forgets_its_state_its_lagged_counts_and_its_draws() {
    let model = fitted();
    let counts = model.simulate(12, 1).unwrap().counts();
    let methods: [Method; 3] =
        [Lgf1::default().into(), Bootstrap::new(500).into(), Wiener::default().into()];
    for method in methods {
        let decoder = Decoder::new(&model, method).seed(5);
        let mut filter = decoder.start().unwrap();
        for trial in [counts.slice(s![..7, ..]), counts.slice(s![7.., ..])] {
            let expected = decoder.decode_array(&trial).unwrap();
            for (step, bin) in trial.outer_iter().enumerate() {
                let estimate = filter.step_array(&bin).unwrap();
                assert_eq!(estimate.mean(), expected.mean().row(step));
                assert_eq!(estimate.sd(), expected.sd().row(step));
            }
            filter.reset().unwrap();
        }
    }
}

#[test]
fn a_reset_clears_a_breakdown() {
    // A unit without noise cannot differ from a state that is known exactly.
    let model = Model::new(
        Initial::known(&array![1.0]).unwrap(),
        Dynamics::new(&array![[1.0]], &array![[0.0]]).unwrap(),
        Observation::gaussian_units(&array![0.0], &array![[1.0]], &array![0.0]).unwrap(),
    )
    .unwrap();
    let mut filter = Decoder::new(&model, Lgf1::default()).start().unwrap();
    assert!(filter.step_array(&array![2.0]).is_err());
    assert!(filter.step_array(&array![1.0]).is_err());
    filter.reset().unwrap();
    assert_eq!(filter.step_array(&array![1.0]).unwrap().mean(), array![1.0]);
}

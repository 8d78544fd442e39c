//! Models that are written to files and read back, with all that a recording adds to them.

use lgf::ndarray::{Array1, Array2, array};
use lgf::{
    Decoder, Dynamics, Initial, Kalman, Lgf1, Method, Model, Observation, Prediction, Pva, Wiener,
};

use crate::random::Parts;

/// As `Model::write` lays it out.
const FITTED: &str = r#"format_version = 1
bin_width = 0.03

[initial]
mean = [0.0, 0.1]

[dynamics]
transition = [
  [1.0, 0.03],
  [0.0, 1.0],
]
noise = [
  [0.0, 0.0],
  [0.0, 0.1],
]

[observation]
units = ["left", "right é"]
lags = [0, 2]
family = "poisson"
baseline = [4.0, 4.5]
tuning = [
  [1e-300, -0.5],
  [0.0, 0.5],
]

[kalman]
family = "gaussian"
variance = [1.5, 2.5]
baseline = [1.6, 2.7]
tuning = [
  [0.0, -0.8],
  [0.0, 1.3],
]

[pva]
offset = [0.0]
variance = 0.25
baseline = [1.0, 2.0]
weights = [
  [-0.5],
  [0.25],
]

[wiener]
offset = [0.5]
variance = 0.25
baseline = [1.0, 2.0]
weights = [
  [-0.5],
  [0.25],
  [-0.125],
  [1.0],
]
"#;

pub fn fitted() -> Model {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, FITTED).unwrap();
    Model::read(&file).unwrap()
}

#[test]
fn a_fitted_file_is_written_as_it_was_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/model.toml");
    fitted().write(&path).unwrap();
    assert_eq!(std::fs::read_to_string(path).unwrap(), FITTED);
}

#[test]
fn every_family_comes_back_to_the_last_bit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.toml");
    for seed in 0..10 {
        let drawn = Parts::draw(seed, 5).poisson();
        let baseline = drawn.observation().baseline().unwrap();
        let tuning = drawn.observation().tuning().unwrap();
        let spreads = &baseline / 3.0;
        for observation in [
            Observation::poisson_units(&baseline, &tuning, 0.1),
            Observation::bernoulli_units(&baseline, &tuning, 1e-3),
            Observation::negative_binomial_units(&baseline, &tuning, 0.1, &spreads),
            Observation::gaussian_units(&baseline, &tuning, &spreads),
        ] {
            let (initial, dynamics) = (drawn.initial().clone(), drawn.dynamics().clone());
            let model = Model::new(initial, dynamics, observation.unwrap()).unwrap();
            model.write(&path).unwrap();
            assert_eq!(format!("{:?}", Model::read(&path).unwrap()), format!("{model:?}"));
        }
    }
}

#[test]
fn functions_are_refused_and_leave_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.toml");
    let one = Array2::eye(1);
    let units = Observation::poisson_units(&array![1.0], &one, 1.0).unwrap();
    let stay = |state: &[f64], next: &mut [f64]| next.copy_from_slice(state);
    for (part, dynamics, observation) in [
        ("dynamics", Dynamics::from_fn(stay, &one, Prediction::Cubature), units),
        ("observation", Dynamics::new(&one, &one), Observation::custom(1, |_, _| 0.0)),
    ] {
        let initial = Initial::known(&Array1::zeros(1)).unwrap();
        let model = Model::new(initial, dynamics.unwrap(), observation).unwrap();
        let message = model.write(&path).unwrap_err().to_string();
        assert!(message.starts_with(&format!("{part}: is a function")), "{message}");
        assert!(!path.exists());
    }
}

#[test]
fn lags_and_baselines_go_with_the_observation_into_another_model() {
    let read = fitted();
    let (initial, dynamics) = (read.initial().clone(), read.dynamics().clone());
    let rebuilt = Model::new(initial, dynamics, read.observation().clone()).unwrap();
    let counts = read.simulate(10, 1).unwrap().counts;
    let methods: [Method; 4] = [
        Lgf1::default().into(),
        Kalman::default().into(),
        Pva::default().into(),
        Wiener::default().into(),
    ];
    for method in methods {
        let decode = |model| Decoder::new(model, method.clone()).decode(&counts).unwrap();
        assert_eq!(decode(&rebuilt), decode(&read));
    }
}

#[test]
fn a_readout_weighs_the_lagged_counts_and_is_integrated() {
    let counts = [[3.0, 6.0], [1.0, 0.0], [0.0, 9.0], [2.0, 9.0]].map(|bin| bin.map(Some));
    let found = Decoder::new(&fitted(), Wiener::default()).decode(&counts).unwrap();
    // The second unit is two bins late, so its excesses are 0, 0, 4 and -2.
    let velocities = [0.5 - 1.0, 0.5 - 0.25, 0.5 + 0.5 + 1.0, 0.5 - 0.5 - 0.5 + 0.125 + 4.0];
    let mut position = 0.03 * 0.1;
    for (mean, velocity) in found.mean.iter().zip(velocities) {
        assert!((mean[0] - position).abs() < 1e-15 && mean[1] == velocity, "{mean:?}");
        position += 0.03 * velocity;
    }
}

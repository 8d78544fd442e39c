//! Sequential quasi-Monte Carlo.

use lgf::ndarray::array;
use lgf::{
    Bootstrap, Decoder, Dynamics, Estimates, Initial, Kalman, Method, Model, Observation,
    Prediction, Quadrature, Sqmc,
};
use nalgebra::DVector;

use crate::cases::{Case, mise};
use crate::covariances::correlated_counts;
use crate::kalman::{STEPS, exact, gaussian};
use crate::random::{Parts, gappy_counts};

type Bins = [Vec<Option<f64>>];

fn decode(model: &Model, method: impl Into<Method>, bins: &Bins, seed: u64) -> Estimates {
    Decoder::new(model, method).seed(seed).threads(1).decode(bins).unwrap()
}

fn error(model: &Model, method: impl Into<Method>, bins: &Bins, exact: &[Vec<f64>]) -> f64 {
    let method = method.into();
    (0..12).map(|seed| mise(&decode(model, method.clone(), bins, seed).mean, exact)).sum::<f64>()
        / 12.0
}

/// One coordinate in this `unit`, which starts unknown.
fn single(unit: f64, dynamics: Dynamics) -> Model {
    let initial = Initial::new(&array![0.3 * unit], &array![[0.2 * unit * unit]]).unwrap();
    let tuning = array![[1.0 / unit], [-0.7 / unit]];
    let units = Observation::poisson_units(&array![3.5, 3.5], &tuning, 0.05).unwrap();
    Model::new(initial, dynamics, units).unwrap()
}

fn linear(unit: f64) -> Model {
    single(unit, Dynamics::new(&array![[0.9]], &array![[0.05 * unit * unit]]).unwrap())
}

#[test]
fn the_squared_error_falls_faster_than_monte_carlos() {
    let shrink = |x: &[f64], next: &mut [f64]| next[0] = 0.9 * x[0];
    let by_function = Dynamics::from_fn(shrink, &array![[0.05]], Prediction::Cubature).unwrap();
    let (line, (plane, plane_counts)) = (linear(1.0), correlated_counts(15));
    let counts = gappy_counts(&line, 15, 1);
    for (model, twin, counts, least_rate) in [
        (&line, &line, &counts, 1.5),
        (&single(1.0, by_function), &line, &counts, 1.5),
        (&plane, &plane, &plane_counts, 1.25),
    ] {
        let exact = decode(twin, Quadrature::default(), counts, 1).mean;
        let [few, many] = [300, 19_200].map(|m| error(model, Sqmc::new(m), counts, &exact));
        let rate = (few / many).ln() / 64f64.ln();
        let gain = error(model, Bootstrap::new(19_200), counts, &exact) / many;
        assert!(rate > least_rate && gain > 10.0, "M^-{rate}, and {gain} times the bootstrap's");
    }
}

#[test]
fn on_the_papers_model_it_is_no_worse_than_the_bootstrap() {
    let case = Case::read("d6");
    let exact = case.answer("posterior");
    let [own, bootstrap] = [Method::from(Sqmc::new(8192)), Bootstrap::new(8192).into()]
        .map(|method| error(&case.model, method, &case.counts, &exact));
    assert!(own < bootstrap, "{own}, {bootstrap}");
}

#[test]
fn the_likelihood_is_unbiased_even_with_few_particles() {
    const RUNS: usize = 4000;
    for (seed, particles) in [(4, 21), (5, 64)] {
        let parts = Parts::draw(seed, 3);
        let (model, values) = (gaussian(&parts), gappy_counts(&gaussian(&parts), STEPS, 1));
        let kalman = exact(&parts, &values, false).log_likelihood;
        let ratios = DVector::from_fn(RUNS, |run, _| {
            (decode(&model, Sqmc::new(particles), &values, run as u64).log_likelihood - kalman)
                .exp()
        });
        let (mean, error) = (ratios.mean(), (ratios.variance() / RUNS as f64).sqrt());
        assert!((mean - 1.0).abs() < 4.0 * error && error < 0.03, "{mean} ± {error}");
    }
}

#[test]
fn units_beyond_single_precision_are_no_obstacle() {
    let counts = gappy_counts(&linear(1.0), 10, 1);
    let exact = decode(&linear(1.0), Quadrature::default(), &counts, 1);
    for unit in [1e-60, 1e60] {
        for method in [Method::from(Sqmc::new(20_000)), Bootstrap::new(20_000).into()] {
            let found = decode(&linear(unit), method, &counts, 1);
            for gaps in [found.mean() / unit - exact.mean(), found.sd() / unit - exact.sd()] {
                assert!((gaps / exact.sd()).iter().all(|gap| gap.abs() < 0.05));
            }
            assert!((found.log_likelihood - exact.log_likelihood).abs() < 0.08);
        }
    }
}

#[test]
fn a_state_that_never_forgets_runs_out_of_ancestors() {
    let model = Model::new(
        Initial::new(&array![0.0, 0.0], &array![[1.0, 0.0], [0.0, 1.0]]).unwrap(),
        Dynamics::new(&array![[1.0, 0.0], [0.0, 0.0]], &array![[0.0, 0.0], [0.0, 1.0]]).unwrap(),
        Observation::gaussian(&[0.0], &[vec![0.01, 1.0]], &[0.3]).unwrap(),
    )
    .unwrap();
    let values = model.simulate(2000, 1).unwrap().counts;
    let found = decode(&model, Sqmc::new(500), &values, 1);
    let exact = decode(&model, Kalman::default(), &values, 1);
    assert!(found.sd[1999][0] < 0.5 * exact.sd[1999][0]);
    assert!(found.warning().unwrap().contains("too few ancestors"));
}

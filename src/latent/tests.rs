//! Each step against an independent answer, and the whole against a known model.

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2, Axis, array, s};
use rand::Rng;
use rand_distr::Poisson;

use super::data::Data;
use super::loadings::Regressions;
use super::posterior::{Moments, Posterior, State};
use super::*;
use crate::numeric::dense::tests::{random, to_nalgebra};
use crate::numeric::{Matrix, Stream};
use crate::watcher::Unwatched;
use crate::{Decoder, Lgf2};

/// A rotation that decays, with states of unit variance, seen by units that count about 1 a bin.
fn known_model(units: usize) -> Model {
    let (sine, cosine) = 0.2_f64.sin_cos();
    let transition = 0.95 * array![[cosine, -sine], [sine, cosine]];
    let tuning = 0.7 * random(units, 2, Stream::from_seed(1)).to_array();
    let baseline = Array1::linspace(-1.0, 0.5, units);
    Model::new(
        Initial::new(&Array1::zeros(2), &Array2::eye(2)).unwrap(),
        Dynamics::new(&transition, &(Array2::eye(2) * (1.0 - 0.95 * 0.95))).unwrap(),
        Observation::poisson_units(&baseline, &tuning, 1.0).unwrap(),
    )
    .unwrap()
}

/// A tenth of the counts are missing, and so is each trial's third bin.
fn trials_of(model: &Model, trials: u64, bins: usize, seed: u64) -> Vec<Array2<f64>> {
    let mut rng = Stream::from_seed(seed).generator();
    let trial = |number: u64| {
        let mut counts = model.simulate(bins, 1000 * seed + number).unwrap().counts();
        counts.mapv_inplace(|count| if rng.random_bool(0.1) { f64::NAN } else { count });
        counts.slice_mut(s![bins.min(2)..bins.min(3), ..]).fill(f64::NAN);
        counts
    };
    (0..trials).map(trial).collect()
}

fn series(trials: &[Array2<f64>]) -> Vec<Series<'_>> {
    trials.iter().map(|counts| Series { counts: counts.view(), offsets: None }).collect()
}

fn log_likelihood(model: &Model, trials: &[Array2<f64>]) -> f64 {
    let decoder = Decoder::new(model, Lgf2::default());
    trials.iter().map(|counts| decoder.decode_array(counts).unwrap().log_likelihood).sum()
}

fn dense(array: &Array2<f64>) -> DMatrix<f64> {
    to_nalgebra(&Matrix::from_array(array))
}

/// The share of the `truth`'s squared length that lies outside the span of the `found` columns.
fn share_outside(found: &Array2<f64>, truth: &Array2<f64>) -> f64 {
    let basis = dense(found).qr().q();
    let truth = dense(truth);
    (&truth - &basis * basis.tr_mul(&truth)).norm_squared() / truth.norm_squared()
}

#[test]
fn the_e_step_matches_the_decoders_smoother() {
    let model = known_model(11);
    let trials = trials_of(&model, 1, 30, 1);
    let posterior = smoother::smooth(&model, &Data::new(&series(&trials)).unwrap()).unwrap();
    let decoder = Decoder::new(&model, Lgf2::default()).smooth(true).covariances(true);
    let expected = decoder.decode_array(&trials[0]).unwrap();
    let means = expected.mean();
    let covariances = expected.covariance().unwrap();

    assert!((posterior[0].log_likelihood - expected.log_likelihood).abs() < 1e-8);
    for (bin, state) in posterior[0].states.chunks(State::length(2)).enumerate() {
        let own = means.row(bin).into_iter().chain(covariances.index_axis(Axis(0), bin));
        assert!(state.iter().zip(own).all(|(found, own)| (found - own).abs() < 1e-8), "{bin}");
    }

    // A first bin with no counts makes the decoder's first state the x₀ of a stationary model.
    let mut padded = Array2::from_elem((1, 11), f64::NAN);
    padded.append(Axis(0), trials[0].view()).unwrap();
    let expected = decoder.decode_array(&padded).unwrap();
    let means = expected.mean();
    let lagged = expected.lag_one_covariance().unwrap().sum_axis(Axis(0))
        + means.slice(s![1.., ..]).t().dot(&means.slice(s![..-1, ..]));
    let moments = Moments::total(&posterior);
    assert!((to_nalgebra(&moments.lagged) - dense(&lagged)).amax() < 1e-6);
    assert!((moments.initial_sum.to_array() - means.row(0)).iter().all(|gap| gap.abs() < 1e-6));
}

#[test]
fn the_m_step_ends_where_a_scalar_objective_is_flat() {
    let model = known_model(11);
    let trials = trials_of(&model, 3, 40, 2);
    let offsets = random(40, 11, Stream::from_seed(3)).to_array();
    let with_offsets = |own| Series { offsets: Some(offsets.view()), ..own };
    let data =
        Data::new(&series(&trials).into_iter().map(with_offsets).collect::<Vec<_>>()).unwrap();
    let posterior = smoother::smooth(&model, &data).unwrap();
    let ridge = 2.0;
    let mut coefficients = Matrix::zeros(11, 3);
    for _ in 0..3 {
        Regressions::new(&data).maximise(&posterior, ridge, &mut coefficients);
    }

    let objective = |unit: usize, point: &DVector<f64>| {
        let loadings = point.rows(1, 2);
        let states = posterior.iter().flat_map(|part| part.states.chunks(6));
        let bins =
            trials.iter().flat_map(|own| own.column(unit).into_iter().zip(offsets.column(unit)));
        let terms = states.zip(bins).filter(|(_, (count, _))| !count.is_nan());
        let term = |(state, (count, offset)): (&[f64], (&f64, &f64))| {
            let mean = offset + point[0] + loadings.dot(&DVector::from_row_slice(&state[..2]));
            let variance = loadings.dot(&(DMatrix::from_row_slice(2, 2, &state[2..]) * loadings));
            count * mean - (mean + variance / 2.0).exp()
        };
        terms.map(term).sum::<f64>() - ridge / 2.0 * loadings.norm_squared()
    };
    for (unit, j) in (0..11).flat_map(|unit| (0..3).map(move |j| (unit, j))) {
        let point = DVector::from_row_slice(&coefficients[unit]);
        let step = DVector::from_fn(3, |i, _| if i == j { 1e-5 } else { 0.0 });
        let slope =
            (objective(unit, &(&point + &step)) - objective(unit, &(&point - &step))) / 2e-5;
        assert!(slope.abs() < 1e-5, "unit {unit}, coefficient {j}: {slope}");
    }
}

#[test]
fn the_small_algebra_matches_nalgebra() {
    for size in [1, 2, 5, 11] {
        let matrix = random(size, size, Stream::from_seed(4));
        let eigenvalues = to_nalgebra(&matrix).complex_eigenvalues();
        let radius = eigenvalues.iter().map(|own| own.re.hypot(own.im)).fold(0.0, f64::max);
        assert!((crate::numeric::eigen::spectral_radius(&matrix) - radius).abs() < 1e-9, "{size}");

        let symmetric = algebra::symmetric(&matrix);
        let vectors = to_nalgebra(&algebra::eigenvectors(&symmetric));
        let symmetric = to_nalgebra(&symmetric);
        let mut expected: Vec<f64> = symmetric.symmetric_eigenvalues().iter().copied().collect();
        expected.sort_by(|a, b| b.total_cmp(a));
        let diagonal = DMatrix::from_diagonal(&expected.into());
        assert!((vectors.tr_mul(&(symmetric * &vectors)) - diagonal).amax() < 1e-12, "{size}");
    }
}

#[test]
fn a_known_model_is_recovered_in_canonical_form() {
    let truth = known_model(20);
    let trials = trials_of(&truth, 20, 100, 5);
    let fit = fit(&series(&trials), &Options::new(2), &Unwatched).unwrap();
    assert!(fit.converged && fit.warnings.is_empty(), "{:?}", fit.warnings);

    let eigenvalue = dense(&fit.transition).complex_eigenvalues()[0];
    assert!((eigenvalue.re.hypot(eigenvalue.im) - 0.95).abs() < 0.02, "{eigenvalue}");
    assert!((eigenvalue.im.atan2(eigenvalue.re).abs() - 0.2).abs() < 0.02, "{eigenvalue}");
    assert!(share_outside(&fit.loadings, &truth.observation().tuning().unwrap()) < 0.02);

    // Some 70 parameters from 2,000 bins should cost about 70 / (2 × 2,000) a bin.
    let model = fit.model(0.03).unwrap();
    let fresh = trials_of(&truth, 20, 100, 6);
    let shortfall = (log_likelihood(&truth, &fresh) - log_likelihood(&model, &fresh)) / 2000.0;
    assert!(shortfall < 0.04, "{shortfall}");
    assert!((log_likelihood(&model, &trials) - fit.log_likelihood).abs() < 1e-4);

    let gram = fit.loadings.t().dot(&fit.loadings);
    assert!(gram[[0, 1]].abs() < 1e-9 && gram[[0, 0]] > gram[[1, 1]]);
    for column in fit.loadings.columns() {
        assert!(column.iter().any(|&own| column.iter().all(|other| own >= other.abs())));
    }
}

#[test]
fn what_the_offsets_explain_is_left_out_of_the_states() {
    let truth = known_model(20);
    let tuning = truth.observation().tuning().unwrap();
    // A stronger signal than the states', which all units share.
    let weights = 2.0 * random(1, 20, Stream::from_seed(7)).to_array();
    let offsets =
        Array2::from_shape_fn((1500, 1), |(bin, _)| (bin as f64 / 7.0).sin()).dot(&weights);
    let log_means = truth.simulate(1500, 8).unwrap().states().dot(&tuning.t()) + &offsets - 0.5;
    let mut rng = Stream::from_seed(9).generator();
    let counts = log_means.mapv(|own| rng.sample(Poisson::new(own.exp()).unwrap()));

    let trial = Series { counts: counts.view(), offsets: Some(offsets.view()) };
    let fit = fit(&[trial], &Options::new(2), &Unwatched).unwrap();
    assert!(share_outside(&fit.loadings, &tuning) < 0.02);
    assert!(fit.intercepts.iter().all(|own| (own + 0.5).abs() < 0.2), "{}", fit.intercepts);
}

#[test]
fn tiny_sparse_data_give_a_model_with_the_same_bits_on_any_threads() {
    for (trials, bins) in [(16, 10), (600, 1)] {
        let mut trials = trials_of(&known_model(12), trials, bins, 10);
        for counts in &mut trials {
            counts.column_mut(0).fill(0.0);
            counts.column_mut(1).fill(f64::NAN);
            counts.column_mut(2).fill(0.0);
        }
        trials[0][[0, 2]] = 1.0;
        let options = Options { max_iterations: 8, ..Options::new(3) };
        let [alone, shared] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| fit(&series(&trials), &options, &Unwatched).unwrap())
        });
        assert_eq!(alone, shared);
        assert!(
            alone.model(1.0).is_ok()
                && crate::numeric::eigen::spectral_radius(&Matrix::from_array(&alone.transition))
                    < 1.0
        );
        assert!(alone.loadings.slice(s![..2, ..]).iter().all(|&loading| loading == 0.0));
        assert!(alone.loadings.iter().all(|loading| loading.abs() < 3.0));
    }
}

#[test]
fn bad_input_is_refused_by_its_place() {
    let refusal = |counts: Array2<f64>, dimension| {
        fit(&series(&[counts]), &Options::new(dimension), &Unwatched).unwrap_err().to_string()
    };
    assert!(refusal(array![[1.0, 2.0], [0.5, 1.0]], 1).starts_with("trial 1, bin 2, unit 1: "));
    assert!(refusal(Array2::zeros((5, 2)), 1).contains("no unit ever fires"));
    assert!(refusal(Array2::ones((5, 2)), 3).contains("at most 2"));
    assert!(refusal(Array2::ones((2, 5)), 3).contains("more bins"));
    assert!(fit(&[], &Options::new(1), &Unwatched).is_err());
}

#[test]
fn moving_the_origin_gives_the_sums_of_the_moved_states() {
    let means = random(7, 3, Stream::from_seed(11));
    let lag_one = random(3, 3, Stream::from_seed(12));
    let moments_about = |origin: &[f64]| {
        let state = |row: usize| State {
            mean: means[row].iter().zip(origin).map(|(own, origin)| own - origin).collect(),
            ..State::standard(3)
        };
        let mut posterior = Posterior::new(3, 6);
        posterior.add_initial(&state(0));
        (0..6).for_each(|bin| posterior.set_bin(bin, &state(bin + 1), &state(bin), &lag_one));
        posterior.moments
    };
    let origin = [0.5, -2.0, 1.0];
    let mut moved = moments_about(&[0.0; 3]);
    moved.move_origin(&origin[..].into());
    let matrices = |own: Moments| [own.initial, own.earlier, own.lagged, own.later];
    for (found, expected) in matrices(moved).iter().zip(&matrices(moments_about(&origin))) {
        assert!((to_nalgebra(found) - to_nalgebra(expected)).amax() < 1e-12);
    }
}

#[test]
fn slow_dynamics_are_found_in_few_iterations() {
    let truth = Model::new(
        Initial::new(&array![0.0], &array![[1.0]]).unwrap(),
        Dynamics::new(&array![[0.998]], &array![[0.004]]).unwrap(),
        Observation::poisson_units(&Array1::zeros(8), &Array2::from_elem((8, 1), 0.4), 1.0)
            .unwrap(),
    )
    .unwrap();
    let trials = trials_of(&truth, 1, 2000, 13);
    let options = Options { max_iterations: 45, ..Options::new(1) };
    let fit = fit(&series(&trials), &options, &Unwatched).unwrap();
    assert!(fit.converged);
    // A maximum is at least as likely as the truth.
    assert!(fit.log_likelihood > log_likelihood(&truth, &trials));
}

#[test]
fn the_review_names_what_is_wrong_and_nothing_else() {
    let names: Vec<String> = (1..=20).map(|unit| format!("u{unit}")).collect();
    let warnings = |trials: &[Array2<f64>], dimension: usize, max_iterations: usize| {
        let options = Options { max_iterations, ..Options::new(dimension) };
        let mut fit = fit(&series(trials), &options, &Unwatched).unwrap();
        fit.review(&series(trials), &names).unwrap();
        fit.warnings.retain(|warning| !warning.starts_with("The Laplace smoother"));
        fit.warnings.join("\n")
    };
    let mut trials = trials_of(&known_model(20), 1, 600, 14);
    assert_eq!(warnings(&trials, 2, 100), "");
    assert!(warnings(&trials, 3, 30).contains("Coordinate 3 explains little more than chance"));

    let copied = trials[0].column(9).to_owned();
    trials[0].column_mut(0).fill(0.0);
    trials[0].column_mut(1).fill(f64::NAN);
    trials[0].column_mut(12).assign(&copied);
    trials[0][[50, 4]] = 900.0;
    let found = warnings(&trials, 2, 2);
    let expected = [
        "did not converge",
        "`u5` counts 900 in one bin",
        "no spike to fit in 1 unit: `u1`",
        "no count to fit in 1 unit: `u2`",
        "`u13` has the same counts as `u10`",
    ];
    assert!(expected.iter().all(|part| found.contains(part)), "{found}");

    let found = warnings(&trials_of(&known_model(20), 40, 1, 15), 11, 2);
    let expected = ["cannot determine", "cannot be told", "only 0 steps"];
    assert!(expected.iter().all(|part| found.contains(part)), "{found}");
}

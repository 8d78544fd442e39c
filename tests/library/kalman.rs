//! With Gaussian observations, against the answers of Gaussian conditioning.

use lgf::{
    Decoder, Ekf, Guided, Importance, Lgf1, Lgf2, Method, Model, Observation, Proposal, Quadrature,
};
use nalgebra::{DMatrix, DVector};

use crate::particles::{SCHEMES, bootstrap};
use crate::random::{Parts, distance, gappy_counts, rows};

const STEPS: usize = 7;

fn variance(unit: usize) -> f64 {
    0.5 + 0.2 * unit as f64
}

fn gaussian(parts: &Parts) -> Model {
    let variances: Vec<f64> = (0..parts.baseline.len()).map(variance).collect();
    parts.with(
        Observation::gaussian(parts.baseline.as_slice(), &rows(&parts.tuning), &variances).unwrap(),
    )
}

struct Exact {
    mean: Vec<Vec<f64>>,
    sd: Vec<Vec<f64>>,
    log_likelihood: f64,
}

/// Kalman's answers without his recursion: the whole path is conditioned on one value after another.
fn exact(parts: &Parts, values: &[Vec<Option<f64>>], smooth: bool) -> Exact {
    let d = parts.start.len();
    let (mut mean, mut covariance) =
        (DVector::zeros(d * STEPS), DMatrix::zeros(d * STEPS, d * STEPS));
    let (mut state, mut spread) = (parts.start.clone(), parts.start_covariance.clone());
    for step in 0..STEPS {
        (state, spread) = (
            &parts.transition * state,
            &parts.transition * spread * parts.transition.transpose() + &parts.noise,
        );
        mean.rows_mut(step * d, d).copy_from(&state);
        for later in step..STEPS {
            let cross = parts.transition.pow((later - step) as u32) * &spread;
            covariance.view_mut((later * d, step * d), (d, d)).copy_from(&cross);
            covariance.view_mut((step * d, later * d), (d, d)).copy_from(&cross.transpose());
        }
    }
    let mut answer =
        Exact { mean: vec![Vec::new(); STEPS], sd: vec![Vec::new(); STEPS], log_likelihood: 0.0 };
    for (step, bin) in values.iter().enumerate() {
        for (unit, value) in
            bin.iter().enumerate().filter_map(|(unit, value)| Some((unit, (*value)?)))
        {
            let mut reading = DVector::zeros(d * STEPS);
            reading.rows_mut(step * d, d).copy_from(&parts.tuning.row(unit).transpose());
            let (gain, surprise) =
                (&covariance * &reading, value - parts.baseline[unit] - reading.dot(&mean));
            let total = reading.dot(&gain) + variance(unit);
            answer.log_likelihood -=
                0.5 * (surprise * surprise / total + (std::f64::consts::TAU * total).ln());
            mean += &gain * (surprise / total);
            covariance -= &gain * gain.transpose() / total;
        }
        for read in if smooth { 0 } else { step }..=step {
            answer.mean[read] = mean.rows(read * d, d).iter().copied().collect();
            answer.sd[read] =
                (read * d..(read + 1) * d).map(|i| covariance[(i, i)].sqrt()).collect();
        }
    }
    answer
}

fn assert_exact(parts: &Parts, method: &Method, seed: u64, tolerance: f64) {
    let model = gaussian(parts);
    let values = gappy_counts(&model, STEPS, seed);
    for smooth in [false, true] {
        let (ours, exact) = (
            Decoder::new(&model, method.clone()).smooth(smooth).decode(&values).unwrap(),
            exact(parts, &values, smooth),
        );
        let gaps = [
            distance(&ours.mean, &exact.mean),
            distance(&ours.sd, &exact.sd),
            (ours.log_likelihood - exact.log_likelihood).abs(),
        ];
        assert!(
            gaps.iter().all(|&gap| gap < tolerance),
            "{method:?}, seed {seed}, smooth {smooth}: {gaps:?}"
        );
    }
}

#[test]
fn the_gaussian_filters_and_smoothers_are_kalmans() {
    let methods: [Method; 4] = [
        Lgf1::default().into(),
        Lgf2::default().into(),
        Lgf2::with_window(3).into(),
        Ekf::default().into(),
    ];
    for seed in 0..40 {
        methods.iter().for_each(|method| assert_exact(&Parts::draw(seed, 10), method, seed, 1e-10));
    }
}

#[test]
fn the_references_are_kalmans() {
    for seed in 0..6 {
        let mut parts = Parts::draw(seed, 2);
        let mut sliding = Importance::new(256);
        sliding.window = 1 + seed as usize;
        assert_exact(&parts, &Importance::new(256).into(), seed, 1e-5);
        let (model, values) = (gaussian(&parts), gappy_counts(&gaussian(&parts), STEPS, seed));
        let (ours, kalman) =
            (Decoder::new(&model, sliding).decode(&values).unwrap(), exact(&parts, &values, false));
        assert!(
            distance(&ours.mean, &kalman.mean) < 1e-5
                && (ours.log_likelihood - kalman.log_likelihood).abs() < 1e-5
        );
        parts.noise += DMatrix::identity(parts.start.len(), parts.start.len()) * 0.1;
        assert_exact(&parts, &Quadrature::default().into(), seed, 1e-12);
    }
}

#[test]
fn the_particle_filters_likelihood_is_unbiased_at_every_threshold() {
    const RUNS: u64 = 150;
    let parts = Parts::draw(4, 3);
    let (model, values) = (gaussian(&parts), gappy_counts(&gaussian(&parts), STEPS, 1));
    let kalman = exact(&parts, &values, false);
    for (scheme, threshold) in SCHEMES
        .into_iter()
        .flat_map(|scheme| [0.0, 0.3, 0.7, 1.0].map(|threshold| (scheme, threshold)))
    {
        let mut guided = Guided::new(300);
        (guided.resampling, guided.ess_threshold) = (scheme, threshold);
        let mut student = guided.clone();
        (student.proposal, student.degrees) = (Proposal::Student, 5);
        for method in
            [Method::from(bootstrap(1100, scheme, threshold)), guided.into(), student.into()]
        {
            let run = |seed| {
                Decoder::new(&model, method.clone()).seed(seed).threads(1).decode(&values).unwrap()
            };
            let ratios = DVector::from_iterator(
                RUNS as usize,
                (0..RUNS).map(|seed| (run(seed).log_likelihood - kalman.log_likelihood).exp()),
            );
            let (mean, error) = (ratios.mean(), (ratios.variance() / RUNS as f64).sqrt());
            assert!(
                (mean - 1.0).abs() < 4.0 * error && error < 0.03,
                "{method:?}: {mean} ± {error}"
            );
        }
    }
}

//! With Gaussian observations, against the answers of Gaussian conditioning.

use lgf::{
    Decoder, Dynamics, Ekf, Guided, Importance, Initial, Kalman, Lgf1, Lgf2, Method, Model,
    Observation, Proposal, Quadrature,
};
use nalgebra::{DMatrix, DVector};

use crate::particles::{SCHEMES, bootstrap};
use crate::random::{Parts, distance, gappy_counts, rows};

pub const STEPS: usize = 7;

fn variance(unit: usize) -> f64 {
    0.5 + 0.2 * unit as f64
}

pub fn gaussian(parts: &Parts) -> Model {
    let variances: Vec<f64> = (0..parts.baseline.len()).map(variance).collect();
    parts.with(
        Observation::gaussian(parts.baseline.as_slice(), &rows(&parts.tuning), &variances).unwrap(),
    )
}

pub struct Exact {
    /// Of the whole path, given all the values.
    pub joint: DMatrix<f64>,
    pub mean: Vec<Vec<f64>>,
    pub sd: Vec<Vec<f64>>,
    pub log_likelihood: f64,
}

/// Kalman's answers without his recursion: the whole path is conditioned on one value after another.
pub fn exact(parts: &Parts, values: &[Vec<Option<f64>>], smooth: bool) -> Exact {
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
    let mut answer = Exact {
        joint: covariance.clone(),
        mean: vec![Vec::new(); STEPS],
        sd: vec![Vec::new(); STEPS],
        log_likelihood: 0.0,
    };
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
    Exact { joint: covariance, ..answer }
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
fn one_unit_at_a_time_is_kalmans_too() {
    for seed in 0..40 {
        // A unit so precise rules out the information form. It is the last, and always missing.
        let parts = Parts::draw(seed, 10);
        let mut values = gappy_counts(&gaussian(&parts), STEPS, seed);
        let exact = exact(&parts, &values, true);
        let units = parts.baseline.len();
        let baseline = parts.baseline.push(0.0);
        let tuning = rows(&parts.tuning.clone().insert_row(units, 1.0));
        let variances: Vec<f64> = (0..units).map(variance).chain([0.0]).collect();
        let model =
            parts.with(Observation::gaussian(baseline.as_slice(), &tuning, &variances).unwrap());
        values.iter_mut().for_each(|bin| bin.push(None));
        let ours = Decoder::new(&model, Kalman::default()).smooth(true).decode(&values).unwrap();
        assert!(distance(&ours.mean, &exact.mean) < 1e-10 && distance(&ours.sd, &exact.sd) < 1e-10);
        assert!((ours.log_likelihood - exact.log_likelihood).abs() < 1e-10);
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

/// Two coordinates that start at 0 with a vast variance, and one unit.
fn diffuse(
    transition: [[f64; 2]; 2],
    noise: [f64; 2],
    start: f64,
    tuning: [f64; 2],
    variance: f64,
) -> Model {
    let diagonal = |[a, b]: [f64; 2]| [vec![a, 0.0], vec![0.0, b]];
    Model::new(
        Initial::gaussian(&[0.0; 2], &diagonal([start; 2])).unwrap(),
        Dynamics::linear(&transition.map(Vec::from), &diagonal(noise)).unwrap(),
        Observation::gaussian(&[0.0], &[tuning.to_vec()], &[variance]).unwrap(),
    )
    .unwrap()
}

const WALK: [[f64; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];
const TREND: [[f64; 2]; 2] = [[1.0, 1.0], [0.0, 1.0]];

#[test]
fn precise_and_noiseless_values_are_taken_under_a_diffuse_start() {
    // From 80-digit arithmetic: the log-likelihood, and the mean and sd of the second coordinate,
    // at the last step and smoothed at the first.
    let known = [
        (
            diffuse(WALK, [0.1, 0.1], 1e7, [1.0, 1.0], 1e-8),
            [1.0, 2.0, 3.0, 2.0],
            -17.167_218_109_927,
            [[1.000_000_025, 2_236.068_022_221], [0.500_000_025, 2_236.067_988_68]],
        ),
        (
            diffuse(WALK, [0.1, 0.1], 1e7, [1.0, 1.0], 0.0),
            [1.0, 2.0, 3.0, 2.0],
            -17.167_218_709_927,
            [[1.0, 2_236.068_022_221], [0.5, 2_236.067_988_68]],
        ),
        (
            diffuse(TREND, [0.0, 1e-9], 1e10, [1.0, 0.0], 1e-8),
            [1.0, 2.0001, 3.0003, 4.0002],
            -10.680_390_783_295,
            [[1.000_074_446_016, 5.962_716_157_074e-5], [1.000_083_969_826, 5.055_094_852_703e-5]],
        ),
        (
            diffuse(TREND, [1e-6, 1e-4], 1e14, [1.0, 0.0], 0.0),
            [1.0, 2.01, 3.03, 4.02],
            -31.594_953_784_839,
            [
                [0.990_293_184_658_3, 0.010_049_387_799_07],
                [1.010_095_164_856, 9.950_854_918_139e-4],
            ],
        ),
    ];
    let methods: [Method; 4] = [
        Kalman::default().into(),
        Lgf1::default().into(),
        Lgf2::with_window(2).into(),
        Ekf::default().into(),
    ];
    for (model, values, log_likelihood, moments) in known {
        for method in &methods {
            let decoder = Decoder::new(&model, method.clone()).smooth(true);
            let ours = decoder.decode(&values.map(|value| [Some(value)])).unwrap();
            assert!((ours.log_likelihood - log_likelihood).abs() < 1e-7, "{ours:?}");
            for (step, [mean, sd]) in [3, 0].into_iter().zip(moments) {
                assert!((ours.mean[step][1] - mean).abs() < 1e-7, "{ours:?}");
                assert!((ours.sd[step][1] / sd - 1.0).abs() < 1e-7, "{ours:?}");
            }
        }
    }
}

#[test]
fn a_noiseless_value_may_repeat_what_is_known_but_not_contradict_it() {
    let model = diffuse(TREND, [0.0, 0.0], 1e7, [0.7, 0.3], 0.0);
    let kalman = Decoder::new(&model, Kalman::default()).smooth(true);
    let line = [1.1, 2.2, 3.3, 4.4].map(|value| [Some(value)]);
    let [two, four] = [2, 4].map(|steps| kalman.decode(&line[..steps]).unwrap());
    assert_eq!(two.log_likelihood, four.log_likelihood);
    assert!((four.mean[0][1] - 1.1 / 0.7).abs() < 1e-9 && four.sd[0][1] < 1e-9, "{four:?}");

    assert!(kalman.decode(&[0.3, 0.2, 0.1, 0.0, -0.1].map(|value| [Some(value)])).is_ok());

    let error = kalman.decode(&[line[0], line[1], line[3]]).unwrap_err().to_string();
    assert!(error.contains("step 3") && error.contains("contradicts"), "{error}");
    let error = Decoder::new(&model, Guided::new(10)).decode(&line).unwrap_err().to_string();
    assert!(error.contains("variance 0") && error.contains("`kalman`"), "{error}");
}

#[test]
fn a_direction_that_decays_without_noise_is_smoothed_back_whole() {
    // With W = 0, every value is a reading of x₁, so the answer is that of one regression.
    let transition = DMatrix::from_row_slice(2, 2, &[0.6, 0.4, 0.4, 0.6]);
    let identity = DMatrix::<f64>::identity(2, 2);
    let model = Model::new(
        Initial::gaussian(&[0.0; 2], &rows(&(&identity * 0.1))).unwrap(),
        Dynamics::linear(&rows(&transition), &rows(&(&identity * 0.0))).unwrap(),
        Observation::gaussian(&[0.0; 2], &rows(&identity), &[0.02; 2]).unwrap(),
    )
    .unwrap();
    let values = model.simulate(60, 1).unwrap().counts;
    let mut precision = (&transition * &transition * 0.1).try_inverse().unwrap();
    let mut pull = DVector::zeros(2);
    for (step, bin) in (0..).zip(&values) {
        let reading = transition.pow(step);
        precision += &reading * &reading / 0.02;
        pull += reading * DVector::from_iterator(2, bin.iter().flatten().copied()) / 0.02;
    }
    let covariance = precision.try_inverse().unwrap();
    let ours = Decoder::new(&model, Kalman::default()).smooth(true).decode(&values).unwrap();
    assert!((ours.sd[0][0] / covariance[(0, 0)].sqrt() - 1.0).abs() < 1e-6, "{:?}", ours.sd[0]);
    assert!((ours.mean[0][0] - (covariance * pull)[0]).abs() < 1e-6 * ours.sd[0][0]);
}

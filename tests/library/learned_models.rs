//! The keys of a learned model's file: an offset, place fields, a power, a widening and correlated noise.

use lgf::ndarray::{Array2, array, s};
use lgf::{
    Bootstrap, Decoder, Ekf, Estimates, Guided, Importance, Kalman, Lgf1, Lgf2, Method, Model,
    NoSpikes, Sqmc,
};
use nalgebra::{DMatrix, DVector};

const FIELDS: &str = "bin_width = 0.1
[initial]
mean = [0.2, 0.0]
covariance = [[0.04, 0.0], [0.0, 0.01]]
[dynamics]
transition = [[0.9, 0.1], [0.0, 0.8]]
offset = [0.05, -0.02]
noise = [[0.01, 0.0], [0.0, 0.04]]
[observation]
baseline = [2.0, 2.5, 3.0]
tuning = [[0.0, 0.5], [0.3, -0.5], [0.0, 0.0]]
[observation.fields]
centres = [[-1.0], [1.5]]
widths = [1.0, 1.2]
weights = [[2.0, -1.0], [-1.5, 1.0], [0.0, 1.5]]
";

/// The same model, which shares no code with it beyond the filters.
const AS_FORMULAS: &str = "
[states.z]
initial = 'normal(0.2, 0.2)'
next = 'normal(0.9 * z + 0.1 * v + 0.05, 0.1)'
[states.v]
initial = 'normal(0, 0.1)'
next = 'normal(0.8 * v - 0.02, 0.2)'
[observations.n]
distribution = 'poisson(0.1 * exp(a + sum(b * [z, v]) + sum(w * exp(-0.5 * ((z - [-1, 1.5]) / [1, 1.2])^2))))'
parameters.a = [2.0, 2.5, 3.0]
parameters.b = [[0.0, 0.5], [0.3, -0.5], [0.0, 0.0]]
parameters.w = [[2.0, -1.0], [-1.5, 1.0], [0.0, 1.5]]
";

const KALMAN: &str = "
[kalman]
family = 'gaussian'
baseline = [1.0, 2.0, 3.0]
tuning = [[1.0, 0.5], [-2.0, 0.0], [0.5, 1.0]]
variance = [1.0, 2.0, 0.5]
correlation = [[1.0, 0.6, -0.3], [0.6, 1.0, 0.1], [-0.3, 0.1, 1.0]]
[kalman.dynamics]
transition = [[0.7, 0.2], [-0.1, 0.9]]
offset = [0.1, 0.3]
noise = [[0.2, 0.05], [0.05, 0.1]]
";

fn model(text: &str) -> Model {
    Model::from_toml(text).unwrap()
}

fn with_keys(keys: &str) -> String {
    FIELDS.replace("[observation]\n", &format!("[observation]\n{keys}\n"))
}

fn counts() -> Array2<f64> {
    let mut counts = model(FIELDS).simulate(25, 1).unwrap().counts();
    counts.slice_mut(s![3..6, 1]).fill(f64::NAN);
    counts.row_mut(9).fill(f64::NAN);
    counts
}

fn decode(text: &str, method: impl Into<Method>, smooth: bool) -> Estimates {
    Decoder::new(&model(text), method).smooth(smooth).decode_array(&counts()).unwrap()
}

fn gap(a: &Array2<f64>, b: &Array2<f64>) -> f64 {
    (a - b).abs().fold(0.0, |most, gap| gap.max(most))
}

#[test]
fn fields_and_an_offset_give_what_the_same_formulas_give() {
    let methods: [Method; 4] = [
        Lgf1::default().into(),
        Lgf2::default().into(),
        Ekf::default().into(),
        Lgf2::with_window(4).into(),
    ];
    for (method, smooth) in methods.iter().flat_map(|own| [(own, false), (own, true)]) {
        let [found, expected] =
            [FIELDS, AS_FORMULAS].map(|text| decode(text, method.clone(), smooth));
        assert!(gap(&found.mean(), &expected.mean()) < 1e-7, "{method:?}");
        assert!(gap(&found.sd(), &expected.sd()) < 1e-7, "{method:?}");
        assert!((found.log_likelihood - expected.log_likelihood).abs() < 1e-6, "{method:?}");
    }
}

#[test]
fn samplers_meet_the_quadrature_of_the_same_formulas() {
    let exact = decode(AS_FORMULAS, lgf::Quadrature::default(), false);
    let particles = 20_000;
    let methods: [Method; 4] = [
        Bootstrap::new(particles).into(),
        Guided::new(particles).into(),
        Sqmc::new(particles).into(),
        Importance::new(particles / 5).into(),
    ];
    for method in methods {
        let found = decode(FIELDS, method.clone(), false);
        // Five standard errors, if a tenth of the particles count.
        let bound = 5.0 / (0.1 * particles as f64).sqrt();
        assert!(
            ((found.mean() - exact.mean()) / exact.sd()).iter().all(|z| z.abs() < bound),
            "{method:?}"
        );
        assert!((found.log_likelihood - exact.log_likelihood).abs() < 2.0 * bound, "{method:?}");
    }
}

#[test]
fn simulated_counts_have_the_fields_rates() {
    let drawn = model(FIELDS).simulate(20_000, 2).unwrap();
    let z = drawn.states().column(0).to_owned();
    // The stationary mean solves x = Fx + b.
    assert!((z.mean().unwrap() - 0.4).abs() < 0.04);
    let expected =
        z.mapv(|z| 0.1 * (3.0 + 1.5 * (-0.5 * ((z - 1.5) / 1.2).powi(2)).exp()).exp()).sum();
    assert!((drawn.counts().column(2).sum() - expected).abs() < 4.0 * expected.sqrt());
}

/// The mode of τℓ + ln N(m, P) is that of ℓ + ln N(m, τP).
#[test]
fn a_power_is_a_narrower_prior_to_lgf1_and_the_same_to_particles() {
    let narrow = FIELDS
        .replace("[[0.04, 0.0], [0.0, 0.01]]", "[[0.01, 0.0], [0.0, 0.0025]]")
        .replace("[[0.01, 0.0], [0.0, 0.04]]", "[[0.0025, 0.0], [0.0, 0.01]]");
    let tempered = with_keys("power = 0.25");
    let [found, expected] = [&tempered, &narrow].map(|text| decode(text, Lgf1::default(), false));
    assert!(gap(&found.mean(), &expected.mean()) < 1e-7);
    assert!(gap(&found.sd(), &(2.0 * expected.sd())) < 1e-7);

    // Without fields, particles take their own kernel.
    let linear = tempered.split("[observation.fields]").next().unwrap();
    let laplace = decode(linear, Lgf2::default(), false);
    let particles = decode(linear, Bootstrap::new(50_000), false);
    assert!(gap(&laplace.mean(), &particles.mean()) < 0.02);
    assert!((laplace.log_likelihood - particles.log_likelihood).abs() < 0.05);
}

#[test]
fn a_widening_scales_every_spread_that_is_reported_and_nothing_else() {
    let factors = array![2.0, 0.5];
    let both = array![[4.0, 1.0], [1.0, 0.25]];
    let widened = with_keys("widening = [2.0, 0.5]");
    let counts = counts();
    for method in [Method::from(Lgf2::default()), Bootstrap::new(500).into()] {
        let [plain, wide] = [FIELDS, &widened].map(|text| {
            let model = model(text);
            let decoder = Decoder::new(&model, method.clone()).covariances(true);
            let mut filter = decoder.start().unwrap();
            let steps =
                counts.outer_iter().map(|bin| filter.step_array(&bin).unwrap().sd().to_owned());
            let last = steps.last().unwrap();
            let series = [false, true]
                .map(|smooth| decoder.clone().smooth(smooth).decode_array(&counts).unwrap());
            (
                [&series[..], &[filter.predict(3).unwrap()]].concat(),
                last,
                filter.covariance().unwrap(),
            )
        });
        for (plain, wide) in plain.0.iter().zip(&wide.0) {
            assert_eq!((plain.mean(), plain.log_likelihood), (wide.mean(), wide.log_likelihood));
            assert_eq!(plain.sd() * &factors, wide.sd());
            assert_eq!(plain.covariance().unwrap() * &both, wide.covariance().unwrap());
            assert_eq!(
                plain.lag_one_covariance().map(|own| own * &both),
                wide.lag_one_covariance()
            );
        }
        assert_eq!((plain.1 * &factors, plain.2 * &both), (wide.1, wide.2));
    }
    assert_eq!(
        decode(&widened, NoSpikes::default(), false),
        decode(FIELDS, NoSpikes::default(), false)
    );
}

#[test]
fn correlated_noise_gives_the_textbooks_kalman_filter() {
    let found = decode(&(with_keys("widening = [3.0, 3.0]") + KALMAN), Kalman::default(), false);
    let transition = DMatrix::from_row_slice(2, 2, &[0.7, 0.2, -0.1, 0.9]);
    let tuning = DMatrix::from_row_slice(3, 2, &[1.0, 0.5, -2.0, 0.0, 0.5, 1.0]);
    let sds = DMatrix::from_diagonal(&DVector::from_row_slice(&[1.0, 2.0, 0.5]).map(f64::sqrt));
    let noise = &sds
        * DMatrix::from_row_slice(3, 3, &[1.0, 0.6, -0.3, 0.6, 1.0, 0.1, -0.3, 0.1, 1.0])
        * &sds;
    let mut mean = DVector::from_row_slice(&[0.2, 0.0]);
    let mut covariance = DMatrix::from_row_slice(2, 2, &[0.04, 0.0, 0.0, 0.01]);
    let mut log_likelihood = 0.0;
    for (step, bin) in counts().outer_iter().enumerate() {
        mean = &transition * mean + DVector::from_row_slice(&[0.1, 0.3]);
        covariance = &transition * covariance * transition.transpose()
            + DMatrix::from_row_slice(2, 2, &[0.2, 0.05, 0.05, 0.1]);
        let seen: Vec<usize> = (0..3).filter(|&unit| !bin[unit].is_nan()).collect();
        if !seen.is_empty() {
            let tuning = tuning.select_rows(&seen);
            let excess = seen.iter().map(|&unit| bin[unit] - (unit + 1) as f64);
            let innovation = DVector::from_iterator(seen.len(), excess) - &tuning * &mean;
            let total = &tuning * &covariance * tuning.transpose()
                + noise.select_rows(&seen).select_columns(&seen);
            let inverse = total.clone().try_inverse().unwrap();
            log_likelihood -= 0.5
                * (innovation.dot(&(&inverse * &innovation))
                    + (std::f64::consts::TAU * total).determinant().ln());
            let gain = &covariance * tuning.transpose() * inverse;
            mean += &gain * innovation;
            covariance = &covariance - gain * tuning * &covariance;
        }
        for i in 0..2 {
            assert!((found.mean()[[step, i]] - mean[i]).abs() < 1e-10, "step {step}");
            assert!(
                (found.sd()[[step, i]] - covariance[(i, i)].sqrt()).abs() < 1e-10,
                "step {step}"
            );
        }
    }
    assert!((found.log_likelihood - log_likelihood).abs() < 1e-8);
}

#[test]
fn a_file_with_every_key_is_written_back_whole_as_version_2() {
    let text = with_keys("power = 0.3\nwidening = [1.5, 2.0]")
        + &KALMAN.replace("family", "widening = [0.7, 1.1]\nfamily");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.toml");
    model(&text).write(&path).unwrap();
    let written = std::fs::read_to_string(&path).unwrap();
    assert!(written.starts_with("format_version = 2\n"));
    for method in [Method::from(Lgf2::default()), Kalman::default().into()] {
        assert_eq!(decode(&written, method.clone(), true), decode(&text, method, true));
    }
}

#[test]
fn a_faulty_key_is_named() {
    let whole = FIELDS.to_owned() + KALMAN;
    for (old, new, place) in [
        ("offset = [0.05, -0.02]", "offset = [0.05]", "`dynamics.offset`"),
        ("offset = [0.1, 0.3]", "offset = [0.1, nan]", "`kalman.dynamics.offset[1]`"),
        ("[[0.7, 0.2], [-0.1, 0.9]]", "[[0.7]]", "`kalman.dynamics.noise`"),
        ("widths = [1.0, 1.2]", "widths = [1.0, 0.0]", "`observation.fields.widths[1]`"),
        ("widths = [1.0, 1.2]", "widths = [1.0]", "`observation.fields.widths`"),
        ("[[-1.0], [1.5]]", "[]", "`observation.fields.centres`"),
        ("[[-1.0], [1.5]]", "[[], []]", "`observation.fields.centres`"),
        ("[[-1.0], [1.5]]", "[[1, 2, 3], [1, 2, 3]]", "`observation.fields.centres`"),
        (", [0.0, 1.5]]", "]", "`observation.fields.weights`"),
        ("[observation]", "[observation]\npower = 0", "`observation.power`"),
        ("[observation]", "[observation]\nwidening = [1.0]", "`observation.widening`"),
        ("[observation]", "[observation]\nwidening = [1.0, -1.0]", "`observation.widening[1]`"),
        ("[observation]", "[observation]\nfamily = 'bernoulli'", "`observation.fields`"),
        ("[observation]", "[observation]\ncorrelation = [[1.0]]", "`observation.correlation`"),
        ("[kalman]", "[kalman]\npower = 0.5", "`kalman.power`"),
        ("[kalman]", "[kalman]\nlags = [0, 1, 0]", "`kalman.lags`"),
        ("[kalman]", "[kalman]\nunits = ['c', 'b', 'a']", "`kalman.units`"),
        ("[1.0, 2.0, 0.5]", "[1.0, 0.0, 0.5]", "`kalman.correlation`"),
        ("[0.6, 1.0, 0.1]", "[0.6, 2.0, 0.1]", "`kalman.correlation[1][1]`"),
        ("0.6", "1.0", "`kalman.correlation`"),
    ] {
        assert!(whole.contains(old), "{old}");
        let message = Model::from_toml(&whole.replace(old, new)).unwrap_err().to_string();
        assert!(message.contains(place), "{new}: {message}");
    }
}

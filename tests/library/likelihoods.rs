//! A log-likelihood is that of the observations, at any count and dispersion.

use lgf::{
    Bootstrap, Decoder, Dynamics, Ekf, Guided, Importance, Initial, Lgf1, Lgf2, Method, Model,
    Observation,
};

fn methods() -> [Method; 7] {
    [
        Lgf1::default().into(),
        Lgf2::default().into(),
        Lgf2::with_window(2).into(),
        Ekf::default().into(),
        Bootstrap::new(100).into(),
        Guided::new(100).into(),
        Importance::new(256).into(),
    ]
}

fn constant_state(variance: f64, observation: Observation) -> Model {
    let initial = Initial::gaussian(&[0.0], &[vec![variance]]).unwrap();
    Model::new(initial, Dynamics::linear(&[vec![1.0]], &[vec![0.0]]).unwrap(), observation).unwrap()
}

#[test]
fn a_known_state_gives_the_log_probability_of_any_count() {
    // The count, its log mean, the dispersion if any, and the answer from 400-digit arithmetic.
    let known = [
        (39.0, 4.0, Some(2.5), -4.309_365_531_104_25),
        (39.0, 4.0, Some(1e12), -5.229_910_293_685_55),
        (39.0, 4.0, Some(6e16), -5.229_910_293_787_7),
        (39.0, 4.0, Some(1e300), -5.229_910_293_787_7),
        (0.0, 4.0, Some(1e15), -54.598_150_033_142_7),
        (3.0, -2.0, Some(1e-9), -21.821_878_165_005),
        (2e4, 9.9, Some(1e18), -5.992_175_428_989_79),
        (1e12, 27.63102, Some(1e11), -15.990_001_132_336_6),
        (1e15, 34.0, Some(0.5), -36.045_280_946_431),
        (10_001.0, 9.2, None, -6.067_335_925_245_93),
        (1e12, 27.631021, None, -14.741_168_804_996_4),
        (1e15, 34.5387764, None, -18.201_277_309_552_6),
    ];
    for (count, log_mean, dispersion, expected) in known {
        let observation = match dispersion {
            Some(dispersion) => {
                Observation::negative_binomial(&[log_mean], &[vec![1.0]], 1.0, &[dispersion])
            }
            None => Observation::poisson(&[log_mean], &[vec![1.0]], 1.0),
        };
        let model = constant_state(0.0, observation.unwrap());
        for method in methods() {
            let found = Decoder::new(&model, method.clone()).decode(&[[Some(count)]]).unwrap();
            // Samples are weighed in single precision. At the largest counts, one bit of the log
            // mean is worth 1e-8.
            let tolerance = if found.ess.is_empty() && count < 1e12 { 1e-10 } else { 1e-6 };
            assert!(
                (found.log_likelihood - expected).abs() < tolerance,
                "{count}, {dispersion:?}, {method:?}: {}",
                found.log_likelihood
            );
        }
    }
}

#[test]
fn rare_counts_never_get_a_positive_log_likelihood() {
    for log_rate in [-6.0, -30.0] {
        let model =
            constant_state(1.0, Observation::poisson(&[log_rate], &[vec![1.0]], 1.0).unwrap());
        // To first order, ln P(no spikes) is minus the expected number.
        let expected = -10.0 * f64::exp(log_rate + 0.5);
        for (method, seed) in
            methods().iter().flat_map(|method| [1, 2, 3].map(|seed| (method, seed)))
        {
            let decoder = Decoder::new(&model, method.clone()).seed(seed);
            let found = decoder.decode(&[[Some(0.0)]; 10]).unwrap().log_likelihood;
            assert!(found <= 0.0 && (found - expected).abs() < 0.02, "{method:?}: {found}");
        }
    }
}

//! A program against all of the first release's library. It must compile and pass unchanged.

use lgf::{
    Bootstrap, Decoder, Derivatives, Dynamics, Ekf, Error, Estimate, Estimates, Filter, Form,
    Guided, Importance, Initial, Kalman, Lgf1, Lgf2, Method, Model, NoSpikes, Observation,
    Prediction, Proposal, Pva, Quadrature, Resampling, Simulation, Wiener,
};

fn model_of(observation: Observation) -> Result<Model, Error> {
    let dynamics = Dynamics::linear(&[vec![0.9]], &[vec![0.02]])?;
    Model::new(Initial::gaussian(&[0.0], &[vec![0.1]])?, dynamics, observation)
}

fn methods() -> Vec<Method> {
    let mut lgf1 = Lgf1::default();
    lgf1.derivatives = Derivatives::Richardson;
    let mut lgf2 = Lgf2::default();
    assert_eq!((lgf2.form, lgf2.derivatives), (Form::Closed, Derivatives::Analytic));
    (lgf2.form, lgf2.offset, lgf2.window) = (Form::FullyExponential, Some(1e3), 1);
    let mut guided = Guided::new(20_000);
    (guided.proposal, guided.degrees, guided.ess_threshold) = (Proposal::Student, 5, 0.5);
    let mut importance = Importance::new(4096);
    (importance.target_error, importance.window) = (None, 20);
    let mut quadrature = Quadrature::default();
    quadrature.reach += 1.0;
    let mut methods: Vec<Method> = vec![
        lgf1.into(),
        lgf2.into(),
        Lgf2::fully_exponential(1e4).into(),
        Lgf2::with_window(3).into(),
        Ekf::default().into(),
        guided.into(),
        importance.into(),
        quadrature.into(),
    ];
    for resampling in [
        Resampling::Systematic,
        Resampling::Stratified,
        Resampling::Multinomial,
        Resampling::Residual,
    ] {
        let mut bootstrap = Bootstrap::default();
        (bootstrap.particles, bootstrap.resampling) = (20_000, resampling);
        methods.push(Method::Bootstrap(bootstrap));
    }
    methods
}

#[test]
fn every_method_finds_kalmans_means() -> Result<(), Error> {
    let model = model_of(Observation::gaussian(&[0.0], &[vec![1.0]], &[0.5])?)?;
    let Simulation { states, counts, .. } = model.simulate(10, 1)?;
    assert_eq!((states.len(), model.dimension(), model.units()), (10, 1, 1));
    let exact: Estimates = Decoder::new(&model, Kalman::default()).smooth(false).decode(&counts)?;
    for method in methods() {
        let decoder = Decoder::new(&model, method.clone()).seed(2).threads(1);
        let Estimates { mean, sd, log_likelihood, ess, collapsed, sampling_error, .. } =
            decoder.decode(&counts)?;
        let gaps = [mean[9][0] - exact.mean[9][0], sd[9][0] - exact.sd[9][0]];
        assert!(gaps.iter().all(|gap| gap.abs() < 0.02), "{}", method.name());
        assert!((log_likelihood - exact.log_likelihood).abs() < 0.1 && collapsed.is_empty());

        let mut filter: Filter = decoder.start()?;
        let first: &Estimate = filter.step(&counts[0])?;
        assert_eq!((&first.mean, &first.sd, first.collapsed), (&mean[0], &sd[0], false));
        assert_eq!(
            (first.ess, first.sampling_error),
            (ess.first().copied(), sampling_error.first().copied())
        );
        assert!(first.log_likelihood < 0.0);
    }
    Ok(())
}

#[test]
fn a_density_and_dynamics_of_ones_own_match_the_built_in_ones() -> Result<(), Error> {
    let built_in = model_of(Observation::poisson(&[4.0], &[vec![1.0]], 0.03)?)?;
    assert!(built_in.gamma().is_some());
    let counts = [[Some(3.0)], [None], [Some(0.0)]];
    let last = |model: &Model| {
        Ok::<_, Error>(Decoder::new(model, Lgf1::default()).decode(&counts)?.mean[2][0])
    };
    for prediction in [Prediction::Cubature, Prediction::Expansion] {
        let density = |y: &[Option<f64>], x: &[f64]| {
            y[0].map_or(0.0, |y| y * x[0] - 0.03 * (4.0 + x[0]).exp())
        };
        let own = Model::new(
            Initial::gaussian(&[0.0], &[vec![0.1]])?,
            Dynamics::nonlinear(|x, next| next[0] = 0.9 * x[0], &[vec![0.02]], prediction)?,
            Observation::custom(1, density),
        )?;
        assert!((last(&own)? - last(&built_in)?).abs() < 1e-6);
    }
    assert!(
        last(&model_of(Observation::negative_binomial(&[4.0], &[vec![1.0]], 0.03, &[5.0])?)?)?
            .is_finite()
    );
    let binary = model_of(Observation::bernoulli(&[4.0], &[vec![1.0]], 0.03)?)?;
    assert!(matches!(last(&binary), Err(Error::Invalid { .. })));
    assert!(Initial::exact(&[f64::NAN]).is_err());
    Ok(())
}

#[test]
fn a_fitted_model_file_has_its_baselines() -> Result<(), Error> {
    let model = Model::read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples/v1/model.toml"))?;
    let counts = model.simulate(5, 1)?.counts;
    let methods: [Method; 3] =
        [Pva::default().into(), Wiener::default().into(), NoSpikes::default().into()];
    for method in methods {
        assert_eq!(Decoder::new(&model, method).decode(&counts)?.mean.len(), 5);
    }
    assert!(matches!(Model::read("absent.toml"), Err(Error::Io { .. })));
    Ok(())
}

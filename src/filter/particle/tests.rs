use super::cloud::BLOCK;
use super::*;
use crate::filter::{Bootstrap, Decoder, Guided, Method, Sqmc};
use crate::model::family::Family;
use crate::model::scenario::{Replicate, Scenario};
use crate::model::{Dynamics, Initial, Observation};
use crate::numeric::dense::dot;
use crate::numeric::normal::tests::draws;
use crate::numeric::simd::{Isa, LANES};
use crate::numeric::tiles::read_point;
use crate::numeric::{Stream, Vector};

const SCHEMES: [Resampling; 4] =
    [Resampling::Systematic, Resampling::Stratified, Resampling::Multinomial, Resampling::Residual];

fn start(model: &Model, particles: usize, resampling: Resampling) -> (ParticleFilter, Estimate) {
    let sampling = Sampling { particles, resampling, ess_threshold: 1.0, is_quasi_random: false };
    let setup = Setup { stream: Stream::from_seed(1), threads: 1, smooth: false, checks: true };
    let zeros = vec![0.0; model.dimension()];
    (
        ParticleFilter::new(model, sampling, None, setup).unwrap(),
        Estimate { mean: zeros.clone(), sd: zeros, ..Estimate::default() },
    )
}

fn with_nan(bin: &[Option<f64>]) -> Vector {
    bin.iter().map(|count| count.unwrap_or(f64::NAN)).collect()
}

/// The step just taken, done again from the same parents and draws in plain doubles: the mean, the
/// standard deviation and the log-likelihood.
fn in_plain_doubles(
    filter: &ParticleFilter,
    model: &Model,
    counts: &[Option<f64>],
) -> (Vec<f64>, Vec<f64>, f64) {
    let filter = &filter.sampler;
    let (d, parents, population) =
        (model.dimension(), &filter.next, model.observation.population().unwrap());
    let (transition, noise) =
        (model.dynamics.matrix_t().unwrap().transposed(), model.dynamics.noise.root.transposed());
    let stream = filter.stream.numbered(filter.steps - 1).numbered(1);
    let blocks = 0..parents.blocks.len();
    let normals: Vec<_> =
        blocks.flat_map(|block| draws(stream.numbered(block), BLOCK / LANES * d)).collect();
    let (mut states, mut log_weights) = (Vec::new(), Vec::new());
    for child in 0..parents.particles {
        let (mut parent, mut z) = (vec![0.0; d], vec![0.0; d]);
        read_point(
            &parents.tiles,
            filter.resampler.ends().partition_point(|&end| end as usize <= child),
            &mut parent,
        );
        read_point(&normals, child, &mut z);
        let state: Vec<f64> = (0..d)
            .map(|i| {
                dot(&transition[i], &parents.centre)
                    + dot(&transition[i], &parent)
                    + dot(&noise[i], &z)
            })
            .collect();
        let term = |(unit, count): (usize, &Option<f64>)| {
            let eta = population.intercepts[unit] + dot(&population.tuning[unit], &state);
            count.map_or(0.0, |y| {
                population.unit(unit).terms(y, eta).value + population.unit(unit).constant(y)
            })
        };
        log_weights.push(counts.iter().enumerate().map(term).sum::<f64>());
        states.push(state);
    }
    let top = log_weights.iter().copied().fold(f64::MIN, f64::max);
    let weights: Vec<f64> = log_weights.iter().map(|log_weight| (log_weight - top).exp()).collect();
    let total: f64 = weights.iter().sum();
    let average = |of: &dyn Fn(&[f64]) -> f64| {
        states.iter().zip(&weights).map(|(state, weight)| weight * of(state)).sum::<f64>() / total
    };
    let mean: Vec<f64> = (0..d).map(|i| average(&|state| state[i])).collect();
    let sd = (0..d).map(|i| average(&|state| (state[i] - mean[i]).powi(2)).sqrt()).collect();
    (mean, sd, top + (total / weights.len() as f64).ln())
}

/// On every instruction set, checks each step against plain doubles. The moments must agree to a
/// `share` of their Monte Carlo error, and the log-likelihood to that share of a nat.
fn assert_single_precision_is_harmless(model: &Model, counts: &[Vec<Option<f64>>], share: f64) {
    Isa::same_on_all(|| {
        let (mut filter, mut estimate) = start(model, 3 * BLOCK - 37, Resampling::Systematic);
        let mut estimates = Vec::new();
        for (step, bin) in counts.iter().enumerate() {
            filter.step(&with_nan(bin), &mut estimate).unwrap();
            estimates.push(estimate.clone());
            if step > 0 {
                let (mean, sd, log_likelihood) = in_plain_doubles(&filter, model, bin);
                for i in 0..model.dimension() {
                    let tolerance = share * sd[i] / estimate.ess.unwrap().sqrt();
                    assert!(
                        (estimate.mean[i] - mean[i]).abs() < tolerance,
                        "{estimate:?} {mean:?}"
                    );
                    assert!((estimate.sd[i] - sd[i]).abs() < tolerance, "{estimate:?} {sd:?}");
                }
                assert!(
                    (estimate.log_likelihood - log_likelihood).abs() < share,
                    "{estimate:?} {log_likelihood}"
                );
            }
        }
        estimates
    });
}

fn drawn(scenario: Scenario) -> Replicate {
    Scenario { steps: 4, ..scenario }.draw(1, 1).unwrap()
}

#[test]
fn steps_match_plain_doubles() {
    for (dimension, neurons, missing) in [(1, 1, 0.0), (6, 100, 0.0), (7, 13, 0.3), (30, 100, 0.0)]
    {
        let Replicate { model, data, .. } =
            drawn(Scenario { dimension, neurons, missing, ..Scenario::default() });
        assert_single_precision_is_harmless(&model, &data.counts, 1e-3);
    }
}

#[test]
fn every_familys_kernel_matches_plain_doubles() {
    for family in [Family::Bernoulli, Family::NegativeBinomial, Family::Gaussian] {
        let Replicate { model, data, .. } = drawn(Scenario {
            family,
            neurons: 30,
            baseline_sd: 2.0,
            missing: 0.2,
            ..Scenario::default()
        });
        assert_single_precision_is_harmless(&model, &data.counts, 1e-3);
    }
}

#[test]
fn single_precision_is_harmless_at_high_gamma() {
    for (dimension, gamma) in [(1, 1e5), (2, 1e5), (1, 1e7)] {
        let Replicate { model, data, .. } =
            drawn(Scenario { dimension, gamma: Some(gamma), ..Scenario::default() });
        assert_single_precision_is_harmless(&model, &data.counts, 1e-2);
    }
}

#[test]
fn single_precision_is_harmless_far_from_the_origin() {
    let (far, tuning) = ([3e6, -7e6], [vec![1.0, 0.3], vec![-0.4, 0.9], vec![0.2, -1.1]]);
    let baseline = tuning.each_ref().map(|tuning| 6.0 - dot(tuning, &far));
    let dynamics =
        Dynamics::linear(&[vec![1.0, 0.0], vec![0.0, 1.0]], &[vec![0.02, 0.01], vec![0.01, 0.03]])
            .unwrap();
    let model = Model::new(
        Initial::exact(&far).unwrap(),
        dynamics,
        Observation::poisson(&baseline, &tuning, 0.03).unwrap(),
    )
    .unwrap();
    assert_single_precision_is_harmless(&model, &model.simulate(4, 1).unwrap().counts, 1e-3);
}

#[test]
fn every_scheme_gives_each_particle_its_expected_children() {
    const TRIALS: usize = 400;
    let Replicate { model, data, .. } = drawn(Scenario::default());
    for (scheme, particles) in
        SCHEMES.into_iter().flat_map(|scheme| [(scheme, 1), (scheme, 17), (scheme, 2 * BLOCK + 5)])
    {
        let (mut filter, mut estimate) = start(&model, particles, scheme);
        filter.step(&with_nan(&data.counts[0]), &mut estimate).unwrap();
        let filter = &mut filter.sampler;
        let expected = |particle: usize| {
            let (block, cloud) = (particle / BLOCK, &filter.cloud);
            particles as f64
                * cloud.blocks[block].log_scale.exp2()
                * f64::from(cloud.block_weights(block)[particle % BLOCK])
        };
        let mut children = vec![0.0; particles];
        for trial in 0..TRIALS {
            filter.resampler.count_offspring(
                &filter.cloud,
                Stream::from_seed(2).numbered(trial),
                &mut filter.workers,
            );
            let mut own = vec![0.0; particles];
            let mut ancestors = vec![0; particles];
            filter.resampler.write_all_ancestors(&mut ancestors, &mut filter.workers);
            assert!(ancestors.is_sorted());
            ancestors.iter().for_each(|&parent| own[parent as usize] += 1.0);
            for (particle, own) in own.into_iter().enumerate() {
                let surplus: f64 = own - expected(particle);
                match scheme {
                    Resampling::Systematic => assert!(surplus.abs() < 1.0 + 1e-9),
                    Resampling::Stratified => assert!(surplus.abs() < 2.0),
                    Resampling::Residual => assert!(surplus > -1.0),
                    Resampling::Multinomial => {}
                }
                children[particle] += own;
            }
        }
        // Pearson's statistic: about 1 a particle for multinomial draws, and less for the others.
        let common = (0..particles)
            .map(|particle| (children[particle], TRIALS as f64 * expected(particle)))
            .filter(|(_, expected)| *expected > 5.0);
        let terms: Vec<f64> =
            common.map(|(seen, expected)| (seen - expected).powi(2) / expected).collect();
        let (statistic, n) = (terms.iter().sum::<f64>(), terms.len() as f64);
        assert!(statistic < n + 4.0 * (2.0 * n).sqrt(), "{scheme:?}: {statistic} for {n}");
        assert!(
            scheme != Resampling::Multinomial || statistic > n - 4.0 * (2.0 * n).sqrt(),
            "{statistic} for {n}"
        );
    }
}

#[test]
fn clouds_that_are_computed_again_smooth_to_the_same_bits() {
    const STEPS: usize = 37;
    let Replicate { model, data, .. } =
        Scenario { dimension: 2, steps: STEPS, ..Scenario::default() }.draw(1, 1).unwrap();
    let student = Some(Tails::Student(4));
    for (tails, ess_threshold, is_quasi_random) in
        [(None, 1.0, true), (None, 0.3, false), (student, 0.8, false)]
    {
        let smooth = |ample| {
            let sampling = Sampling {
                particles: 1100,
                resampling: Resampling::Stratified,
                ess_threshold,
                is_quasi_random,
            };
            let setup =
                Setup { stream: Stream::from_seed(1), threads: 1, smooth: true, checks: true };
            let mut filter = ParticleFilter::new(&model, sampling, tails, setup).unwrap();
            filter.history.as_mut().unwrap().ample = ample;
            let (mut estimate, mut estimates) = (Estimate::zeros(2), Estimates::new(2, true));
            for bin in &data.counts {
                filter.step(&with_nan(bin), &mut estimate).unwrap();
                estimates.push(&estimate, || filter.moments());
            }
            estimates.prepare_for_smoothing();
            filter.smooth(&mut estimates).unwrap();
            estimates
        };
        assert_eq!(Isa::same_on_all(|| smooth(0)), smooth(STEPS));
    }
}

#[test]
fn a_history_holds_no_more_frames_than_it_forecasts() {
    let Replicate { model, data, .. } = drawn(Scenario::default());
    let bin = with_nan(&data.counts[0]);
    for (steps, frame_bytes) in [(1, 1e9), (2, 1e9), (33, 1e9), (200, 1e9), (200, 1e7), (20, 1e7)] {
        let (ParticleFilter { mut sampler, .. }, mut estimate) =
            start(&model, 16, Resampling::Systematic);
        let (mut history, mut most) = (History::new(frame_bytes), 0);
        for _ in 0..steps {
            sampler.set_out(&bin).unwrap();
            sampler.take_in(&bin, None, &mut estimate).unwrap();
            history.record(&mut sampler, &bin, None).unwrap();
            most = most.max(history.frames());
        }
        for step in (0..steps).rev() {
            assert_eq!(history.pop(&mut sampler).unwrap().unwrap().0.step, step);
            // The smoother holds this frame and the one after it.
            most = most.max(history.frames() + 1 + usize::from(step + 1 < steps));
        }
        let forecast = History::most_frames(steps, frame_bytes);
        assert!(most <= forecast && forecast <= 2 * most + 1, "{steps}: {most}, {forecast}");
        assert!(frame_bytes < 1e9 || forecast as f64 <= 3.0 * (steps as f64).sqrt());
    }
}

#[test]
fn formulas_give_the_same_bits_on_every_instruction_set() {
    let texts = [
        "states.x = { initial = 'lognormal(0, 1)', next = 'normal(sin(x) + v, 1)' }
        states.v = { initial = '1', next = 'normal(v / 2, 1)' }",
        "states.x = { initial = 'normal(0, 1)', next = 'normal(x / 2 + t, 1)' }",
    ];
    for text in texts {
        let model =
            Model::from_toml(&format!("{text}\nobservations.y = 'normal(x^2, 2)'")).unwrap();
        let values = model.simulate(5, 1).unwrap().counts();
        let methods: [Method; 3] =
            [Bootstrap::new(2100).into(), Guided::new(2100).into(), Sqmc::new(2100).into()];
        for method in methods {
            let decoder = Decoder::new(&model, method).threads(1).smooth(true).covariances(true);
            Isa::same_on_all(|| decoder.decode_array(&values).unwrap());
        }
    }
}

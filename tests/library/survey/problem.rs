//! Seeded models in one and two dimensions, each with data and exact answers.

use lgf::{Decoder, Dynamics, Initial, Kalman, Method, Model, Quadrature};
use nalgebra::{Matrix2, Rotation2, Vector2};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::chain::{Chain, Counts, Family, Motion, log_uniform, normal, one_of, with_gaps};

pub struct Exact {
    pub mean: Vec<Vec<f64>>,
    pub sd: Vec<Vec<f64>>,
    pub log_likelihood: f64,
}

pub struct Problem {
    pub description: String,
    pub family: Family,
    pub model: Model,
    pub counts: Counts,
    /// Filtered and smoothed.
    pub exact: [Exact; 2],
}

impl Problem {
    /// None if quadrature says that the problem is beyond it.
    pub fn draw(seed: u64, longest: usize) -> Option<Self> {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let family = Family::draw(rng);
        let steps =
            if rng.random_ratio(1, 25) { 300 } else { one_of(rng, &[1, 5, 12, 30, 30, 80]) };
        let steps = steps.min(longest);
        match rng.random_range(0..10) {
            0..5 if matches!(family, Family::Gaussian(_)) => {
                Self::without_density(rng, family, steps)
            }
            0..6 => Self::single(rng, family, steps),
            6..9 => Self::mixed(rng, family, steps),
            _ => Self::coupled(rng, family, steps.min(10)),
        }
    }

    fn single(rng: &mut impl Rng, family: Family, steps: usize) -> Option<Self> {
        let motion = Motion::draw(rng, steps);
        let chain = Chain::draw(rng, family, motion, most_units(steps));
        let (model, counts) = (chain.model(), chain.observe(rng, steps));
        let exact = by_quadrature(&model, &counts)?;
        Some(Self {
            description: format!("{steps} steps of {chain:?}"),
            family,
            model,
            counts,
            exact,
        })
    }

    /// Two independent chains z, seen as x = A Rᵗ z, so that two cheap grids give the exact answer.
    /// Where R turns, each unit has a copy for every angle, and one of them is observed.
    fn mixed(rng: &mut impl Rng, family: Family, steps: usize) -> Option<Self> {
        let angles = one_of(rng, &[1, 1, 5]);
        let first = Motion::draw(rng, steps);
        let motions = [first, if angles == 1 { Motion::draw(rng, steps) } else { first }];
        let chains = motions.map(|motion| Chain::draw(rng, family, motion, most_units(steps) / 2));
        let series = [0, 1].map(|own| chains[own].observe(rng, steps));
        let mixing = Matrix2::new(1.0, normal(rng), 0.0, log_uniform(rng, 0.1, 10.0));
        let turn = Rotation2::new(std::f64::consts::TAU / angles as f64).into_inner();
        let at = |step: usize| mixing * turn.pow((step % angles) as u32);

        let (mut baseline, mut tuning) = (Vec::new(), Vec::new());
        let mut counts = vec![Vec::new(); steps];
        for (angle, own) in (0..angles).flat_map(|angle| [(angle, 0), (angle, 1)]) {
            let reading = at(angle).try_inverse().unwrap().row(own).into_owned();
            baseline.extend(&chains[own].baseline);
            tuning.extend(chains[own].tuning.iter().map(|b| vec![b * reading[0], b * reading[1]]));
            for (step, (bin, values)) in (1..).zip(counts.iter_mut().zip(&series[own])) {
                bin.extend(values.iter().map(|value| value.filter(|_| step % angles == angle)));
            }
        }
        let diagonal =
            |of: fn(Motion) -> f64| Matrix2::from_diagonal(&Vector2::from(motions.map(of)));
        let covariance = |of| mixing * diagonal(of) * mixing.transpose();
        let transition = at(1) * diagonal(|own| own.transition) * mixing.try_inverse().unwrap();
        let model = Model::new(
            Initial::gaussian(&[0.0; 2], &rows(covariance(|own| own.start))).unwrap(),
            Dynamics::linear(&rows(transition), &rows(covariance(|own| own.noise))).unwrap(),
            family.observation(&baseline, &tuning),
        )
        .unwrap();

        let apart = [0, 1].map(|own| by_quadrature(&chains[own].model(), &series[own]));
        let [Some(first), Some(second)] = apart else { return None };
        let exact = [0, 1].map(|smooth| {
            let (a, b) = (&first[smooth], &second[smooth]);
            let mean = |t: usize| at(t + 1) * Vector2::new(a.mean[t][0], b.mean[t][0]);
            let sd = |t: usize| {
                let root = at(t + 1) * Matrix2::new(a.sd[t][0], 0.0, 0.0, b.sd[t][0]);
                root.row_iter().map(|row| row.norm()).collect()
            };
            Exact {
                mean: (0..steps).map(|t| mean(t).as_slice().to_vec()).collect(),
                sd: (0..steps).map(sd).collect(),
                log_likelihood: a.log_likelihood + b.log_likelihood,
            }
        });
        let description = format!("{steps} steps at {angles} angles of {chains:?}");
        Some(Self { description, family, model, counts, exact })
    }

    /// Two coordinates that no change of basis parts.
    fn coupled(rng: &mut impl Rng, family: Family, steps: usize) -> Option<Self> {
        let noise = log_uniform(rng, 1e-3, 2.0);
        let shear = Matrix2::new(1.0, one_of(rng, &[0.0, 0.5]), 0.0, 1.0);
        let turn = Rotation2::new(one_of(rng, &[0.0, 0.3, 1.5])).into_inner();
        let transition = one_of(rng, &[0.5, 0.8, 1.0]) * shear * turn;
        let start = one_of(rng, &[0.0, 5.0 * noise]);
        let motion = Motion { start, transition: 0.0, noise };
        let baseline = Chain::draw(rng, family, motion, 4).baseline;
        let tuning: Vec<_> = baseline.iter().map(|_| vec![normal(rng), normal(rng)]).collect();
        Self::simulated(
            rng,
            family,
            [transition, Matrix2::identity() * noise],
            start,
            (baseline, tuning),
            steps,
        )
    }

    /// Constants and trends, whose singular W only Kalman's filter takes.
    fn without_density(rng: &mut impl Rng, family: Family, steps: usize) -> Option<Self> {
        let transition = Matrix2::new(1.0, one_of(rng, &[0.0, 0.1, 1.0]), 0.0, 1.0);
        let noise = Matrix2::new(0.0, 0.0, 0.0, one_of(rng, &[0.0, 1e-6, 1e-2]));
        let start = one_of(rng, &[0.01, 1.0, 1e4, 1e7]);
        let tuning = vec![vec![1.0, one_of(rng, &[0.0, 1.0])]];
        Self::simulated(rng, family, [transition, noise], start, (vec![0.0], tuning), steps)
    }

    /// The noise is diagonal.
    fn simulated(
        rng: &mut impl Rng,
        family: Family,
        [transition, noise]: [Matrix2<f64>; 2],
        start: f64,
        (baseline, tuning): (Vec<f64>, Vec<Vec<f64>>),
        steps: usize,
    ) -> Option<Self> {
        let model = Model::new(
            Initial::gaussian(&[0.0; 2], &rows(Matrix2::identity() * start)).unwrap(),
            Dynamics::linear(&rows(transition), &rows(noise)).unwrap(),
            family.observation(&baseline, &tuning),
        )
        .unwrap();
        let mut state = Vector2::from_fn(|_, _| start.min(2.0).sqrt() * normal(rng));
        let mut counts = Counts::new();
        for _ in 0..steps {
            state =
                transition * state + noise.map(f64::sqrt) * Vector2::from_fn(|_, _| normal(rng));
            let predictors =
                baseline.iter().zip(&tuning).map(|(a, b)| a + b[0] * state[0] + b[1] * state[1]);
            counts.push(predictors.map(|eta| Some(family.observe(eta, rng))).collect());
        }
        let counts = with_gaps(counts, rng);
        let exact = match family {
            Family::Gaussian(_) => by(&model, &counts, Kalman::default().into()),
            _ => by_quadrature(&model, &counts),
        }?;
        let parts = (transition, noise, start, baseline, tuning);
        let description = format!("{steps} steps of {family:?} {parts:?}");
        Some(Self { description, family, model, counts, exact })
    }
}

fn most_units(steps: usize) -> usize {
    if steps > 30 { 4 } else { 20 }
}

fn rows(matrix: Matrix2<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

fn by(model: &Model, counts: &Counts, method: Method) -> Option<[Exact; 2]> {
    let decode = |smooth| {
        let found = Decoder::new(model, method.clone()).smooth(smooth).decode(counts).ok()?;
        Some(Exact { mean: found.mean, sd: found.sd, log_likelihood: found.log_likelihood })
    };
    Some([decode(false)?, decode(true)?])
}

fn by_quadrature(model: &Model, counts: &Counts) -> Option<[Exact; 2]> {
    let reaches = if model.dimension() == 1 { &[12.0, 40.0, 200.0][..] } else { &[12.0] };
    reaches.iter().find_map(|&reach| {
        let mut options = Quadrature::default();
        options.reach = reach;
        by(model, counts, options.into())
    })
}

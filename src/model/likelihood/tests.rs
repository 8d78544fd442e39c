//! The vector kernels against the scalar terms, and the formulas against differences.

use std::sync::Arc;

use super::*;
use crate::model::family::Family;
use crate::model::fields::{Bumps, PlaceFields};
use crate::model::population::Population;
use crate::numeric::Stream;
use crate::numeric::dense::dot;
use crate::numeric::dense::tests::random;
use crate::numeric::simd::Isa;

const FAMILIES: [Family; 4] =
    [Family::Poisson, Family::Bernoulli, Family::NegativeBinomial, Family::Gaussian];

struct Case {
    population: Arc<Population>,
    counts: Vector,
    state: Vec<f64>,
}

/// Baselines have this `spread`, and one count in five is missing.
fn case(family: Family, seed: u64, spread: f64) -> Case {
    let stream = Stream::from_seed(seed);
    let units = 1 + stream.named("units").bits() as usize % 30;
    let d = 1 + stream.named("dimension").bits() as usize % 10;
    let uniforms = |name| (0..units).map(move |unit| stream.named(name).numbered(unit).uniform());
    let baseline: Vec<f64> = uniforms("baseline").map(|u| spread * (2.0 * u - 1.0)).collect();
    let spreads = uniforms("spreads").map(|u| 0.1 + 10.0 * u).collect();
    let outcomes = if family == Family::Bernoulli { 2.0 } else { 20.0 };
    let counts = uniforms("counts").zip(uniforms("gaps"));
    let tuning = random(units, d, stream.named("tuning"));
    Case {
        population: Arc::new(Population::new(family, 1.0, &baseline, tuning, spreads)),
        counts: counts
            .map(|(u, gap)| if gap > 0.2 { (outcomes * u).floor() } else { f64::NAN })
            .collect(),
        state: random(1, d, stream.named("state"))[0].to_vec(),
    }
}

/// ℓ, ∇ℓ, -∇²ℓ and the skew, for a covariance with this root.
fn derivatives(likelihood: &mut dyn Likelihood, case: &Case, root: &Matrix) -> Vec<Vec<f64>> {
    let d = case.state.len();
    let mut at = likelihood.expansion();
    likelihood.expand_bin(&case.counts, &case.state, root, &mut at);
    let mut curvature = Matrix::zeros(d, d);
    likelihood.curvature(&at, &mut curvature);
    let mut skew = Vector::zeros(d);
    likelihood.skew(&at, root, &mut skew);
    let curvature = curvature.iter_rows().flatten().copied().collect();
    vec![vec![at.value() + likelihood.constant()], at.gradient.to_vec(), curvature, skew.to_vec()]
}

fn scalar_derivatives(case: &Case, root: &Matrix) -> Vec<Vec<f64>> {
    let d = case.state.len();
    let mut sums = vec![vec![0.0], vec![0.0; d], vec![0.0; d * d], vec![0.0; d]];
    for (index, &y) in case.counts.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
        let (unit, tuning) = (case.population.unit(index), &case.population.tuning[index]);
        let terms = unit.terms(y, case.population.intercepts[index] + dot(tuning, &case.state));
        let variance: f64 = root.iter_rows().map(|row| dot(row, tuning).powi(2)).sum();
        sums[0][0] += terms.value + unit.constant(y);
        for i in 0..d {
            sums[1][i] += terms.score * tuning[i];
            (0..d).for_each(|j| sums[2][i * d + j] += terms.information * tuning[i] * tuning[j]);
            sums[3][i] -= terms.information * terms.asymmetry * variance * tuning[i];
        }
    }
    sums
}

fn assert_agree(found: &[Vec<f64>], expected: &[Vec<f64>], tolerance: f64, context: &str) {
    for (order, (found, expected)) in found.iter().zip(expected).enumerate() {
        let size = expected.iter().fold(1f64, |size, value| size.max(value.abs()));
        for (found, expected) in found.iter().zip(expected) {
            let agrees = (found - expected).abs() <= tolerance * size;
            assert!(agrees, "{context}, derivative {order}: {found} for {expected}");
        }
    }
}

#[test]
fn vector_kernels_match_scalar_terms_on_every_instruction_set() {
    for (family, seed) in FAMILIES.into_iter().flat_map(|own| (0..30).map(move |seed| (own, seed)))
    {
        let case = case(family, seed, [1.0, 30.0, 300.0][seed as usize % 3]);
        let root = random(case.state.len(), case.state.len(), Stream::from_seed(seed));
        let found = Isa::same_on_all(|| {
            derivatives(&mut PopulationLikelihood::new(case.population.clone()), &case, &root)
        });
        let context = format!("{family:?}, seed {seed}");
        assert_agree(&found, &scalar_derivatives(&case, &root), 1e-12, &context);
    }
}

#[test]
fn formulas_match_differences() {
    for (family, seed) in FAMILIES.into_iter().flat_map(|own| (0..8).map(move |seed| (own, seed))) {
        let case = case(family, seed, 1.0);
        let d = case.state.len();
        let root = Matrix::scalar(d, 0.1);
        let mut differenced =
            Differenced::new(PopulationLikelihood::new(case.population.clone()), d);
        let found = derivatives(&mut differenced, &case, &root);
        let context = format!("{family:?}, seed {seed}");
        assert_agree(&found, &scalar_derivatives(&case, &root), 1e-5, &context);
    }
}

/// Poisson units with bumps in up to three of their coordinates, and a tempered likelihood.
fn with_fields(seed: u64) -> (Case, PlaceFields) {
    let mut case = case(Family::Poisson, seed, 1.0);
    let stream = Stream::from_seed(seed);
    let count = 1 + stream.named("bumps").bits() as usize % 20;
    let axes = case.state.len().min(1 + seed as usize % 3);
    let centres = random(count, axes, stream.named("centres")).to_array();
    let widths = (0..count).map(|bump| 0.5 + stream.numbered(bump).uniform());
    let bumps = Bumps::new(&centres, &ndarray::Array1::from_iter(widths)).unwrap();
    let weights = 0.3 * random(case.counts.len(), count, stream.named("weights")).to_array();
    Arc::make_mut(&mut case.population).power = [1.0, 0.3][seed as usize % 2];
    (case, PlaceFields::new(bumps, &weights).unwrap())
}

/// τ ln p(y | x), from the definitions alone.
fn scalar_value(case: &Case, fields: &PlaceFields, state: &[f64]) -> f64 {
    let centres = fields.bumps.centres();
    let of_unit = |(unit, &y): (usize, &f64)| {
        let mut eta = case.population.intercepts[unit] + dot(&case.population.tuning[unit], state);
        for (bump, centre) in centres.outer_iter().enumerate() {
            let square: f64 = centre.iter().zip(state).map(|(c, z)| (z - c).powi(2)).sum();
            let height = (-0.5 * square / fields.bumps.widths[bump].powi(2)).exp();
            eta += fields.weights_t[bump][unit] * height;
        }
        y * eta - eta.exp() - libm::lgamma(y + 1.0)
    };
    let present = case.counts.iter().enumerate().filter(|(_, y)| !y.is_nan());
    case.population.power * present.map(of_unit).sum::<f64>()
}

#[test]
fn place_fields_match_their_definition_and_its_differences() {
    for seed in 0..24 {
        let (case, fields) = with_fields(seed);
        let d = case.state.len();
        let mut root = random(d, d, Stream::from_seed(seed));
        root.scale(0.05);
        let exact = || FieldLikelihood::new(&case.population, &fields);
        let found = Isa::same_on_all(|| derivatives(&mut exact(), &case, &root));
        let mut expected = derivatives(&mut Differenced::new(exact(), d), &case, &root);
        let context = format!("seed {seed}");
        assert_agree(&found, &expected, 1e-5, &context);
        expected[0][0] = scalar_value(&case, &fields, &case.state);
        assert_agree(&found[..1], &expected, 1e-12, &context);

        let mut likelihood = exact();
        let mut at = likelihood.expansion();
        likelihood.expand_bin(&case.counts, &case.state, &root, &mut at);
        let later: Vec<f64> = case.state.iter().zip(&root[0]).map(|(x, step)| x + step).collect();
        let rise = scalar_value(&case, &fields, &later) - expected[0][0];
        assert!((likelihood.rise(&at, &root[0]) - rise).abs() < 1e-9, "{context}");
    }
}

#[test]
fn tempering_multiplies_the_likelihood_and_its_derivatives() {
    for seed in 0..20 {
        let mut case = case(Family::Poisson, seed, 1.0);
        // Large counts take another form of the density, which tempering may or may not leave.
        case.counts[0] = [3.0, 2e4, 1e6][seed as usize % 3];
        let root = random(case.state.len(), case.state.len(), Stream::from_seed(seed));
        let mut expected = scalar_derivatives(&case, &root);
        expected.iter_mut().flatten().for_each(|value| *value *= 0.3);
        Arc::make_mut(&mut case.population).power = 0.3;
        let found =
            derivatives(&mut PopulationLikelihood::new(case.population.clone()), &case, &root);
        assert_agree(&found, &expected, 1e-11, &format!("seed {seed}"));
    }
}

#[test]
fn linearising_gives_fishers_information() {
    for seed in 0..30 {
        let case = case(Family::NegativeBinomial, seed, 60.0);
        let mut likelihood = PopulationLikelihood::new(case.population.clone());
        let mut at = likelihood.expansion();
        let spread = Matrix::scalar(case.state.len(), 1.0);
        likelihood.expand_bin(&case.counts, &case.state, &spread, &mut at);
        assert!(likelihood.linearise(&mut at));
        for index in (0..case.counts.len()).filter(|&index| !case.counts[index].is_nan()) {
            let expected = case.population.unit(index).information(at.units.predictors[index]);
            assert!((at.units.informations[index] / expected - 1.0).abs() < 1e-12, "seed {seed}");
        }
    }
}

#[test]
fn a_bin_is_accepted_if_no_value_has_an_objection() {
    let values = [0.0, -0.0, 1.0, 2.0, 0.5, -1.0, -0.3, 1e-200, 1e15, 2e15, 1e15 - 0.5, f64::MAX];
    for y in values.into_iter().chain([f64::INFINITY, f64::NEG_INFINITY]) {
        let bin = Vector::from(&[1.0, f64::NAN, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, y][..]);
        for family in FAMILIES {
            let is_accepted = Isa::same_on_all(|| family.accepts(&bin));
            assert_eq!(is_accepted, family.objection(y).is_none(), "{family:?}, {y}");
        }
    }
}

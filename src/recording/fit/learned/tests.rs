//! The learned model's parts, against processes whose parameters are known.

use ndarray::{Array2, array, s};
use rand::Rng;

use super::folds::folds;
use super::lattice::Lattices;
use super::movement::{Motion, Paths};
use super::recipe::{Menu, Recipe, Shape, TuningRecipe};
use super::search::search;
use crate::numeric::Stream;
use crate::numeric::variates::StandardNormal;
use crate::recording::binned::{Recording, Trial};
use crate::recording::fit::training::Training;
use crate::recording::protocol::Protocol;

const WIDTH: f64 = 0.05;

fn on_a_line() -> Recording {
    Recording { bin_width: WIDTH, units: vec!["a".to_owned()], axes: 1, ..Recording::default() }
}

/// Each bin's count is its own number, from `first` on.
fn trial(positions: Vec<f64>, first: usize) -> Trial {
    let counts = (first..first + positions.len()).map(|bin| bin as f32).collect();
    Trial { positions, counts, ..Trial::default() }
}

/// `step` takes the position, the velocity and the acceleration on, with a standard normal draw.
fn paths(step: impl Fn([f64; 3], f64) -> [f64; 3]) -> Paths {
    let mut rng = Stream::from_seed(1).generator();
    let states = std::iter::successors(Some([5.0, 0.0, 0.0]), |&own| {
        Some(step(own, rng.sample(StandardNormal)))
    });
    let mut positions: Vec<f64> = states.take(40_000).map(|state| state[0]).collect();
    positions[1000..1010].fill(f64::NAN);
    Paths::new(&Training::new(&on_a_line(), &[trial(positions, 0)]).unwrap())
}

fn assert_near(found: &Array2<f64>, expected: &Array2<f64>, share: f64) {
    let is_near =
        |(found, expected): (&f64, &f64)| (found - expected).abs() <= share * expected.abs();
    assert!(found.iter().zip(expected).all(is_near), "{found} for {expected}");
}

#[test]
fn a_damped_spring_is_recovered_with_its_exact_kinematics() {
    let spring =
        paths(|[z, v, _], noise| [z + WIDTH * v, 0.8 * v - 0.5 * (z - 5.0) + 2.0 * noise, 0.0]);
    let found = spring.dynamics(Motion::Velocity);
    assert_near(&found.transition, &array![[1.0, WIDTH], [-0.5, 0.8]], 0.06);
    assert_near(&found.noise, &array![[0.0, 0.0], [0.0, 4.0]], 0.03);
    assert!(found.offset[0] == 0.0 && (found.offset[1] - 2.5).abs() < 0.15);

    let jerky = paths(|[z, v, a], noise| {
        let next = 0.7 * a - 2.0 * v - 3.0 * (z - 5.0) + noise;
        [z + WIDTH * v, v + WIDTH * next, next]
    });
    let found = jerky.dynamics(Motion::Acceleration);
    let expected = array![
        [1.0, WIDTH, 0.0],
        [-3.0 * WIDTH, 1.0 - 2.0 * WIDTH, 0.7 * WIDTH],
        [-3.0, -2.0, 0.7]
    ];
    assert_near(&found.transition, &expected, 0.06);
    assert_near(
        &found.noise,
        &array![[0.0, 0.0, 0.0], [0.0, WIDTH * WIDTH, WIDTH], [0.0, WIDTH, 1.0]],
        0.03,
    );
}

#[test]
fn a_random_walk_has_the_memory_and_the_steps_of_the_position() {
    let walk = paths(|[z, ..], noise| [5.0 + 0.97 * (z - 5.0) + 0.1 * noise, 0.0, 0.0]);
    let found = walk.dynamics(Motion::Position);
    let pull = -0.03 / WIDTH;
    assert_near(&found.transition, &array![[1.0, WIDTH], [pull, pull * WIDTH]], 0.15);
    assert_near(&found.noise, &array![[0.0, 0.0], [0.0, (0.1 / WIDTH).powi(2)]], 0.1);
    assert!((found.offset[1] / found.transition[[1, 0]] + 5.0).abs() < 0.1);
}

#[test]
fn every_bin_is_held_out_once_and_never_trained_on_then() {
    let bins = |trials: &[Trial]| Vec::from_iter(trials.iter().flat_map(|own| own.counts.clone()));
    for (count, length, continuous) in [
        (1, 5003, true),
        (1, 50, true),
        (3, 900, false),
        (5, 9, false),
        (16, 11, false),
        (50, 70, false),
    ] {
        let recording = Recording { continuous, ..on_a_line() };
        let trials: Vec<Trial> =
            (0..count).map(|own| trial(vec![0.0; length], own * length)).collect();
        let folds = folds(&recording, &trials, &Protocol::default());
        assert!(folds.len() == if count == 3 { 3 } else { 4 });
        assert_eq!(
            Vec::from_iter(folds.iter().flat_map(|fold| bins(&fold.held_out))),
            bins(&trials)
        );
        for fold in &folds {
            let mut both = [bins(&fold.training), bins(&fold.held_out)].concat();
            both.sort_by(f32::total_cmp);
            assert_eq!(both, bins(&trials));
            assert!(!continuous || fold.held_out.iter().all(|own| own.counts.len() <= 20));
        }
    }
}

#[test]
fn folds_share_the_tracked_bins_evenly_however_the_trials_do() {
    let lost_early = [vec![0.0; 2000], vec![f64::NAN; 6000]].concat();
    let one_long = (0..11).map(|own| trial(vec![0.0; if own == 7 { 1950 } else { 5 }], 0));
    for trials in [vec![trial(lost_early, 0)], one_long.collect()] {
        let folds = folds(&on_a_line(), &trials, &Protocol::default());
        let sizes = folds.iter().map(|fold| fold.held_out.iter().map(|own| own.counts.len()).sum());
        assert_eq!(Vec::<usize>::from_iter(sizes), [500; 4]);
    }
}

#[test]
fn bumps_lie_only_where_the_animal_went_and_only_if_there_are_bins_for_them() {
    let track = Array2::from_shape_fn((4000, 2), |(bin, _)| bin as f64 / 3999.0);
    let lattices = Lattices::over(track.view());
    let (bumps, scales) = lattices.first(lattices.count()).unwrap().unwrap();
    assert!(lattices.count() >= 3 && bumps.count() <= 64 && scales.len() == bumps.count());
    for (centre, width) in bumps.centres().outer_iter().zip(&*bumps.widths) {
        assert!((centre[0] - centre[1]).abs() <= 1.001 * width);
    }
    assert_eq!(Lattices::over(track.slice(s![..;100, ..])).count(), 0);
    assert_eq!(Lattices::over(Array2::ones((4000, 2)).view()).count(), 0);
}

/// No single step leads from linear tuning to fields that do better, as the filter gets lost in rough ones.
#[test]
fn smoother_fields_get_a_second_search_only_after_a_random_walk_without_fields() {
    let menu = Menu { penalty: None, max_lag: 0, max_lattices: 3, max_hidden: 0 };
    let choice = |best_motion: Motion, error_of_smooth_fields: f64| {
        let error = |recipe: Recipe| match recipe.tuning {
            TuningRecipe { motion, .. } if motion != best_motion => 9.0,
            TuningRecipe { shape: Shape::Linear, .. } => 2.0,
            TuningRecipe { shape: Shape::Fields(2), penalty: 100.0, .. } => 3.0,
            TuningRecipe { shape: Shape::Fields(2), penalty: 300.0, .. } => error_of_smooth_fields,
            _ => 5.0,
        };
        let TuningRecipe { shape, penalty, .. } = search(&menu, error).0.tuning;
        (shape, penalty)
    };
    assert_eq!(choice(Motion::Position, 1.0), (Shape::Fields(2), 300.0));
    assert_eq!(choice(Motion::Position, 1.99), (Shape::Linear, 10.0));
    assert_eq!(choice(Motion::Velocity, 1.0), (Shape::Linear, 10.0));
}

//! The shape of the log-likelihood about a point, from central differences.
//!
//! No step is fixed beforehand. Each is sized until the function bends by a set amount over it, which
//! makes the units of the parameters irrelevant, and keeps the differences clear of noise.

use ndarray::{Array1, Array2};

use super::likelihood::{Likelihood, Point};
use crate::numeric::eigen::eigenpairs;

/// The bend that is sought in a smooth function. Steps are then about 0.03 standard errors long.
const SMOOTH_BEND: f64 = 1e-3;
/// The same, in sds of a random method's noise. One run then gives a curvature to about 20%.
const NOISY_BEND: f64 = 12.0;
const MAX_SIZINGS: usize = 16;

/// The function on both sides of a point.
#[derive(Clone, Debug)]
pub struct Chord {
    /// On the unknowns' scales.
    pub step: Array1<f64>,
    /// The first derivative, with the step as the unit.
    pub rise: f64,
    /// Minus the second. It is positive at a maximum, and infinite if either end is invalid.
    pub bend: f64,
    /// Whether the step could be sized as it should be.
    pub is_sized: bool,
}

impl Chord {
    pub fn new(likelihood: &Likelihood, centre: &Point, step: Array1<f64>) -> Self {
        let ends = likelihood.map(&[1.0, -1.0], |&sign| {
            likelihood.shifted(&centre.values, &(&step * sign)).height - centre.height
        });
        Self { step, rise: (ends[0] - ends[1]) / 2.0, bend: -ends[0] - ends[1], is_sized: false }
    }

    /// Lengthens or shortens a `step` until the function bends as it should, but to at most `longest` times.
    fn sized(likelihood: &Likelihood, centre: &Point, step: &Array1<f64>, longest: f64) -> Self {
        let sought = sought_bend(likelihood, centre);
        let slack = if likelihood.is_random() { 2.0 } else { 4.0 };
        let mut too_short = 0.0;
        let mut too_long = f64::INFINITY;
        let mut length = longest.min(1.0);
        let mut best = None;
        for _ in 0..MAX_SIZINGS {
            let chord = Self::new(likelihood, centre, step * length);
            let shortfall = sought / chord.bend.abs();
            if (1.0 / slack..=slack).contains(&shortfall) {
                return Self { is_sized: true, ..chord };
            }
            if shortfall > 1.0 {
                too_short = length;
            } else {
                too_long = length;
            }
            if chord.bend.is_finite() && (shortfall > 1.0 || too_short == 0.0) {
                best = Some(chord);
            }
            if too_short >= longest || too_long < 1.2 * too_short {
                break;
            }
            length = (length * shortfall.sqrt().clamp(0.01, 100.0)).min(longest);
            if length <= too_short || length >= too_long {
                length = (too_short * too_long).sqrt();
            }
        }
        best.unwrap_or(Self { step: step.clone(), rise: 0.0, bend: 0.0, is_sized: false })
    }

    /// The step of one standard error, if this is a principal axis at a maximum.
    pub fn standard_error(&self) -> Array1<f64> {
        &self.step / self.bend.sqrt()
    }
}

pub fn sought_bend(likelihood: &Likelihood, centre: &Point) -> f64 {
    // Far from the maximum the function may be so large that its rounding counts.
    SMOOTH_BEND.max(1e-9 * centre.height.abs()).max(NOISY_BEND * likelihood.noise)
}

/// Minus the matrix of second derivatives, with the `chords`' steps as the units.
pub fn curvature(likelihood: &Likelihood, centre: &Point, chords: &[Chord]) -> Array2<f64> {
    let pairs = Vec::from_iter((0..chords.len()).flat_map(|i| (0..i).map(move |j| [i, j])));
    let couplings = likelihood.map(&pairs, |&[i, j]| {
        // Where the two cannot both grow, one may still grow as the other falls.
        let along = |sign: f64| {
            let step = &chords[i].step + &chords[j].step * sign;
            let bend = Chord::new(likelihood, centre, step).bend;
            bend.is_finite().then(|| sign * (bend - chords[i].bend - chords[j].bend) / 2.0)
        };
        along(1.0).or_else(|| along(-1.0)).unwrap_or(0.0)
    });
    let mut matrix = Array2::from_diag(&Array1::from_iter(chords.iter().map(|own| own.bend)));
    for ([i, j], coupling) in pairs.into_iter().zip(couplings) {
        matrix[[i, j]] = coupling;
        matrix[[j, i]] = coupling;
    }
    matrix
}

/// The principal axes of a `curvature`, each with its unit vector among the `chords`.
pub fn principal_axes(chords: &[Chord], curvature: Array2<f64>) -> Vec<(Chord, Array1<f64>)> {
    let axis = |(bend, weights): (f64, Array1<f64>)| {
        let mut step = Array1::zeros(chords[0].step.len());
        let mut rise = 0.0;
        for (chord, &weight) in chords.iter().zip(&weights) {
            step.scaled_add(weight, &chord.step);
            rise += weight * chord.rise;
        }
        (Chord { step, rise, bend, is_sized: true }, weights)
    };
    eigenpairs(curvature).into_iter().map(axis).collect()
}

/// A principal axis of the curvature.
#[derive(Clone, Debug)]
pub struct Axis {
    pub chord: Chord,
    /// Its unit vector among the chords of the free unknowns.
    pub weights: Array1<f64>,
    /// None, unless it bends so little that it was measured by itself: then its length in those chords.
    pub stretch: Option<f64>,
}

/// The function to second order, as a sum of parabolas.
#[derive(Clone, Debug, Default)]
pub struct Quadratic {
    /// One along each free unknown.
    pub chords: Vec<Chord>,
    pub axes: Vec<Axis>,
}

impl Quadratic {
    /// `steps` has a guess for each unknown, of which those that are `free` are taken.
    pub fn measure(likelihood: &Likelihood, centre: &Point, free: &[usize], steps: &[f64]) -> Self {
        // Over longer steps than these, a bounded unknown's scale itself bends too much.
        let [limit, axis_limit] = if likelihood.is_random() { [0.7, 1.0] } else { [0.05, 0.3] };
        let chords = likelihood.map(free, |&index| {
            let step = likelihood.along(index, steps[index]);
            let longest = likelihood.room(&step, limit).min(1e24);
            let chord = Chord::sized(likelihood, centre, &step, longest);
            // Alone it does nothing. With a modest step, what it does with others can still be seen.
            let is_idle =
                chord.rise.abs() + chord.bend.abs() < 1e-9 && chord.step[index] > step[index];
            if is_idle { Chord { step, ..chord } } else { chord }
        });

        // A small eigenvalue is a difference of large entries, and has few right digits.
        let share = if likelihood.is_random() { 0.4 } else { 0.03 };
        let weak = share * sought_bend(likelihood, centre);
        let axes = principal_axes(&chords, curvature(likelihood, centre, &chords));
        let axes = likelihood.map(&axes, |(chord, weights)| {
            let weights = weights.clone();
            if chord.bend.abs() >= weak {
                return Axis { chord: chord.clone(), weights, stretch: None };
            }
            let longest = likelihood.room(&chord.step, axis_limit).min(1e4);
            let own = Chord::sized(likelihood, centre, &chord.step, longest);
            let stretch = own.step.abs().sum() / chord.step.abs().sum();
            Axis { chord: own, weights, stretch: Some(stretch) }
        });
        Self { chords, axes }
    }

    /// Newton's step, made to climb whatever the curvature, and what it should gain.
    pub fn ascent(&self, likelihood: &Likelihood, centre: &Point) -> (Array1<f64>, f64) {
        let share = if likelihood.is_random() { 0.25 } else { 0.01 };
        let flat = share * sought_bend(likelihood, centre);
        let moves = Vec::from_iter(self.axes.iter().map(|Axis { chord, stretch, .. }| {
            let bend = chord.bend.abs().max(flat);
            let mut length = chord.rise.abs() / bend;
            if chord.bend < -flat {
                // A saddle has no slope to follow, but either way leads up.
                length = length.max(1.0);
            }
            let gain = 0.5 * bend * length * length;
            let length = length.min(likelihood.room(&chord.step, 3.0)).copysign(chord.rise);
            let may_be_ridge = stretch.is_some_and(|stretch| stretch > 300.0);
            (&chord.step * length, gain, may_be_ridge)
        }));
        let total: f64 = moves.iter().map(|(_, gain, _)| gain).sum();
        let of_steep_axes: f64 =
            moves.iter().filter(|(.., may_be_ridge)| !may_be_ridge).map(|(_, gain, _)| gain).sum();
        let mut step = Array1::zeros(centre.values.len());
        for (part, gain, may_be_ridge) in &moves {
            // A ridge's slope is borrowed from the other axes, and would lead far away for nothing.
            if !may_be_ridge || *gain > 10.0 * of_steep_axes {
                step += part;
            }
        }
        (step, total)
    }
}

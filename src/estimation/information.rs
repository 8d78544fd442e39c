//! What the curvature at a maximum says of each unknown.

use ndarray::{Array1, Array2};

use super::differences::{Axis, Chord, curvature, principal_axes, sought_bend};
use super::likelihood::{RUNS, median};
use super::search::Search;

/// How often a random method's estimate may be moved by the mean of fresh runs, before it must settle.
const MAX_AVERAGINGS: usize = 3;

/// The observed information, by its principal axes.
pub struct Information {
    /// Those along which the likelihood falls as a parabola does.
    pub axes: Vec<Chord>,
    /// The groups of unknowns that can move together at no cost.
    pub confounded: Vec<Vec<usize>>,
    /// For a random method, the sd that its noise gives each estimate, on the unknown's scale.
    pub monte_carlo_errors: Option<Array1<f64>>,
}

impl Information {
    /// For a random method, this also moves the search to the maximum of the mean of several runs.
    pub fn at_maximum(search: &mut Search) -> Self {
        let (ridges, axes): (Vec<&Axis>, Vec<&Axis>) =
            search.quadratic.axes.iter().partition(|axis| is_ridge(search, axis));
        let mut information = Self {
            axes: axes.into_iter().map(|axis| axis.chord.clone()).collect(),
            confounded: groups(search, &ridges),
            monte_carlo_errors: None,
        };
        if search.likelihood.is_random() && !information.axes.is_empty() {
            // One stream's roughness may have stopped the search, so these steps decide.
            let mut distances =
                (0..MAX_AVERAGINGS).map_while(|round| information.average_runs(search, round));
            let has_settled = distances.any(|distance| distance < 1.0);
            search.has_converged = has_settled;
        }
        information
    }

    /// On each unknown's scale: the roots of the diagonal of the inverse of the information.
    pub fn standard_errors(&self, unknowns: usize) -> Array1<f64> {
        let variances = self.axes.iter().map(|axis| axis.standard_error().pow2());
        variances.fold(Array1::<f64>::zeros(unknowns), |sum, own| sum + own).sqrt()
    }

    /// The search has climbed the noise of its own stream too. Fresh streams are free of that, and
    /// this takes Newton's step by their mean. Returns its length in standard errors, if it has one.
    fn average_runs(&mut self, search: &mut Search, round: usize) -> Option<f64> {
        let likelihood = &search.likelihood;
        let mut runs =
            likelihood.map(&likelihood.reruns(&format!("information {round}")), |rerun| {
                let centre = rerun.at(search.point.values.clone());
                let chords =
                    rerun.map(&self.axes, |axis| Chord::new(rerun, &centre, axis.step.clone()));
                let curvature = curvature(rerun, &centre, &chords);
                (chords, curvature)
            });
        runs.retain(|(_, curvature)| curvature.iter().all(|entry| entry.is_finite()));
        // A run that lost the state at some point would outweigh all the others.
        let usual = Array2::from_shape_fn([self.axes.len(); 2], |at| {
            median(runs.iter().map(|(_, own)| own[at]))
        });
        let slack = 2.0 * sought_bend(likelihood, &search.point);
        runs.retain(|(_, own)| (own - &usual).iter().all(|gap| gap.abs() < slack));
        let count = runs.len() as f64;
        let sum = runs.iter().map(|(_, own)| own.clone()).reduce(|sum, own| sum + own);
        let axes = principal_axes(&self.axes, sum.filter(|_| runs.len() > RUNS / 2)? / count);
        if axes.iter().any(|(axis, _)| axis.bend <= 0.0) {
            return None;
        }

        // Each run's Newton step, by its own slopes and the mean curvature.
        let zeros = || Array1::<f64>::zeros(search.point.values.len());
        let newton_step = |chords: &[Chord]| {
            let rises = Array1::from_iter(chords.iter().map(|chord| chord.rise));
            let parts = axes.iter().map(|(axis, own)| &axis.step * (own.dot(&rises) / axis.bend));
            parts.fold(zeros(), |sum, part| sum + part)
        };
        let steps = Vec::from_iter(runs.iter().map(|(chords, _)| newton_step(chords)));
        let mean = steps.iter().fold(zeros(), |sum, step| sum + step) / count;
        let squares = steps.iter().fold(zeros(), |sum, step| sum + (step - &mean).pow2());
        self.monte_carlo_errors = Some((squares / (count * (count - 1.0))).sqrt());
        // The next round takes steps as long as these, whose sizes suit the noise.
        self.axes = axes.into_iter().map(|(axis, _)| axis).collect();

        let errors = self.standard_errors(mean.len());
        let distances = mean.iter().zip(&errors).map(|(step, error)| step.abs() / error);
        let distance = distances.fold(0.0, f64::max);
        let moved = likelihood.shifted(&search.point.values, &(mean / (0.5 * distance).max(1.0)));
        moved.height.is_finite().then(|| {
            search.move_to(moved);
            distance
        })
    }
}

/// Whether the likelihood is level along an axis. If the ridge curves, as that of a × b does, a
/// straight line leaves it, and falls as the fourth power of its length.
fn is_ridge(search: &Search, axis: &Axis) -> bool {
    let Search { likelihood, point, .. } = search;
    let Axis { chord, stretch, .. } = axis;
    let least_bend = likelihood.tolerance().min(0.5 * sought_bend(likelihood, point)) / 10.0;
    if chord.bend < least_bend {
        return true;
    }
    if stretch.is_none() {
        return false;
    }
    let doubled = Chord::new(likelihood, point, &chord.step * 2.0).bend;
    if doubled.is_finite() && doubled > 8.0 * chord.bend {
        return true;
    }
    // A long step that is slightly askew leaves a straight ridge too. Steep axes can undo that fall.
    let steep =
        search.quadratic.axes.iter().filter(|own| own.stretch.is_none() && own.chord.bend > 0.0);
    let undone = likelihood.map(&Vec::from_iter(steep), |other| {
        let pair = curvature(likelihood, point, &[chord.clone(), other.chord.clone()]);
        pair[[0, 1]] * pair[[0, 1]] / other.chord.bend
    });
    undone.iter().sum::<f64>() > 0.5 * chord.bend
}

/// The unknowns that take part in the `ridges`, split into those that move together.
fn groups(search: &Search, ridges: &[&Axis]) -> Vec<Vec<usize>> {
    let chords = &search.quadratic.chords;
    // The projection on the ridges does not depend on how their axes happen to be mixed.
    let projection = |i: usize, j: usize| -> f64 {
        ridges.iter().map(|ridge| ridge.weights[i] * ridge.weights[j]).sum()
    };
    // An unknown takes part if its share of the move, made alone, would have cost something.
    let cost = |i: usize| projection(i, i) * chords[i].bend.abs();
    let highest = (0..chords.len()).map(cost).fold(0.0, f64::max);
    let share = if search.likelihood.is_random() { 0.05 } else { 1e-4 };
    let takes_part = |i: &usize| cost(*i) > share * highest || projection(*i, *i) > 0.1;

    let mut groups: Vec<Vec<usize>> = Vec::new();
    for i in (0..chords.len()).filter(takes_part) {
        let is_linked = |&j: &usize| {
            projection(i, j).abs() > 0.01 * (projection(i, i) * projection(j, j)).sqrt()
        };
        let linked = groups.extract_if(.., |group| group.iter().any(is_linked));
        let mut group = Vec::from_iter(linked.flatten().chain([i]));
        group.sort_unstable();
        groups.push(group);
    }
    let free = search.free();
    groups.iter().map(|group| group.iter().map(|&i| free[i]).collect()).collect()
}

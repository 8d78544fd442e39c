//! Finding the maximum: Newton's method for the free unknowns, and between its climbs a [scan](super::scan)
//! along each unknown, which finds bounds and crosses plateaus.

use ndarray::Array1;

use super::differences::Quadratic;
use super::likelihood::{Likelihood, Point};
use super::scan::{Hold, scan};
use crate::error::Result;

const MAX_ROUNDS: usize = 12;
const MAX_ITERATIONS: usize = 50;
/// A climb ends when it expects to gain less, which leaves it about 0.001 standard errors short.
const LEAST_GAIN: f64 = 1e-6;

/// Where a search stands.
#[derive(Clone)]
pub struct Search<'a> {
    pub likelihood: Likelihood<'a>,
    pub point: Point,
    /// Why each unknown is left out of the climb, if it is.
    pub holds: Vec<Option<Hold>>,
    /// The last length of each unknown's differences.
    pub steps: Vec<f64>,
    /// The last value of each unknown that was not on a bound.
    pub anchors: Vec<f64>,
    /// The shape about the point, in the free unknowns.
    pub quadratic: Quadratic,
    pub has_converged: bool,
}

impl<'a> Search<'a> {
    /// An error says why there is no likelihood at the `start`, if none is found near it either.
    pub fn run(likelihood: Likelihood<'a>, start: &[f64]) -> Result<Self> {
        let mut search = Self::new(likelihood, start)?;
        for _ in 0..MAX_ROUNDS {
            let noise = search.likelihood.noise;
            search.climb();
            search.likelihood.measure_noise(&search.point.values);
            let has_changed = search.scan_where_needed();
            // A poor start is noisier than the maximum, and so calls for coarser steps.
            if !has_changed
                && search.likelihood.noise >= 0.5 * noise
                && !search.leave_needless_bound()
            {
                return Ok(search);
            }
        }
        search.climb();
        search.has_converged = false;
        Ok(search)
    }

    fn new(likelihood: Likelihood<'a>, start: &[f64]) -> Result<Self> {
        let unknowns = likelihood.unknowns;
        let anchors = Vec::from_iter(unknowns.iter().zip(start).map(|(own, &x)| own.inside(x)));
        let mut search = Self {
            point: likelihood.at(anchors.clone()),
            holds: vec![None; unknowns.len()],
            steps: unknowns.iter().zip(&anchors).map(|(own, &x)| own.first_step(x)).collect(),
            anchors,
            likelihood,
            quadratic: Quadratic::default(),
            has_converged: false,
        };
        // How far from its bound a value should start depends on its units, which a scan finds.
        for (index, (unknown, &value)) in unknowns.iter().zip(start).enumerate() {
            if !unknown.is_inside(value) || search.point.height.is_infinite() {
                let best = scan(&search, index).best_inside;
                search.move_to(best);
            }
        }
        if search.point.height.is_infinite() {
            search.likelihood.evaluate(&search.point.values)?;
        }
        search.likelihood.measure_noise(&search.point.values);
        Ok(search)
    }

    pub fn free(&self) -> Vec<usize> {
        (0..self.holds.len()).filter(|&index| self.holds[index].is_none()).collect()
    }

    pub fn move_to(&mut self, point: Point) {
        for (index, unknown) in self.likelihood.unknowns.iter().enumerate() {
            if unknown.is_inside(point.values[index]) {
                self.anchors[index] = point.values[index];
            }
        }
        self.point = point;
    }

    /// Takes Newton's steps in the free unknowns, and leaves the quadratic of the last point.
    pub fn climb(&mut self) {
        let free = self.free();
        let noise = self.likelihood.noise;
        let mut slow_steps = 0;
        for iteration in 1..=MAX_ITERATIONS {
            self.quadratic = Quadratic::measure(&self.likelihood, &self.point, &free, &self.steps);
            for (&index, chord) in free.iter().zip(&self.quadratic.chords) {
                self.steps[index] = chord.step[index];
            }
            let (step, expected) = self.quadratic.ascent(&self.likelihood, &self.point);
            // What is left may be the error of the differences, and is too little to matter.
            self.has_converged = expected < 1e-3 + 3.0 * noise;
            let is_done = expected < LEAST_GAIN + 0.25 * noise;
            if is_done || slow_steps == 2 || iteration == MAX_ITERATIONS {
                return;
            }
            let Some(higher) = self.line_search(&step, expected) else { return };
            let is_slow = higher.height - self.point.height < LEAST_GAIN + 0.25 * noise;
            slow_steps = if is_slow { slow_steps + 1 } else { 0 };
            self.move_to(higher);
        }
    }

    /// Shortens a step until it gains, or lengthens it while that gains more.
    fn line_search(&self, step: &Array1<f64>, expected: f64) -> Option<Point> {
        let Self { likelihood, point, .. } = self;
        let at = |length: f64| likelihood.shifted(&point.values, &(step * length));
        let mut best = at(1.0);
        if best.height <= point.height {
            let lengths = std::iter::successors(Some(0.3), |length| Some(0.3 * length));
            let worthwhile =
                |length: &f64| length * expected > 0.1 * (LEAST_GAIN + likelihood.noise);
            let mut shorter = lengths.take(24).take_while(worthwhile).map(at);
            return shorter.find(|trial| trial.height > point.height);
        }
        // Near a maximum the gain is as expected, and the step is right as it is.
        let mut length = 2.0;
        let may_lengthen = best.height - point.height > 1.1 * expected;
        while may_lengthen && length <= likelihood.room(step, 6.0).min(1e6) {
            let trial = at(length);
            if trial.height <= best.height + LEAST_GAIN {
                break;
            }
            best = trial;
            length *= 2.0;
        }
        Some(best)
    }

    /// Moves an unknown off its bound if the others can make up for that, as on a ridge that ends
    /// there. Returns whether it did.
    fn leave_needless_bound(&mut self) -> bool {
        // Noise would hide the difference.
        if self.likelihood.is_random() || !self.has_converged {
            return false;
        }
        for index in 0..self.holds.len() {
            let Some(Hold::Bound(side)) = self.holds[index] else { continue };
            let Some(inside) = scan(self, index).first_lower(side.opposite()).cloned() else {
                continue;
            };
            let mut other = self.clone();
            other.move_to(inside);
            other.climb();
            if other.point.height > self.point.height - self.likelihood.tolerance() {
                other.holds[index] = None;
                *self = other;
                return true;
            }
        }
        false
    }

    /// Lets what is held move again, if it gains by that now that the unknown `kept` has another value.
    pub fn free_others(&mut self, kept: usize) {
        // One that was idle may matter once another has left its bound.
        for _ in 0..2 {
            let held =
                (0..self.holds.len()).filter(|&own| own != kept && self.holds[own].is_some());
            let mut has_changed = false;
            for index in Vec::from_iter(held) {
                let (point, hold) = scan(self, index).verdict();
                has_changed |= hold.is_none();
                self.holds[index] = hold;
                self.move_to(point);
            }
            if !has_changed || self.point.height.is_infinite() {
                return;
            }
            self.climb();
        }
    }

    /// Returns whether a scan has moved the point, or changed what is held.
    fn scan_where_needed(&mut self) -> bool {
        let mut is_plain_maximum = vec![false; self.holds.len()];
        for (index, chord) in self.free().into_iter().zip(&self.quadratic.chords) {
            let is_level = chord.rise.abs() < 0.3 * chord.bend;
            is_plain_maximum[index] = self.has_converged && chord.is_sized && is_level;
        }
        let mut has_changed = false;
        for (index, is_plain_maximum) in is_plain_maximum.into_iter().enumerate() {
            // A cheap method looks for a higher maximum too.
            if is_plain_maximum && self.likelihood.is_costly() {
                continue;
            }
            let (point, hold) = scan(self, index).verdict();
            has_changed |= hold != self.holds[index] || point.values != self.point.values;
            self.holds[index] = hold;
            self.move_to(point);
        }
        has_changed
    }
}

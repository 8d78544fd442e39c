//! Where a path cuts off the past, and what that costs.
//!
//! A Gaussian stands in for the state before the path. Its mean is right but its skewness is lost,
//! which to first order moves the newest state by ρ × skewness × (1 + u²) standard deviations. Here ρ
//! is the correlation of the two states, and u how far the path's bins have moved the older one.

use std::collections::VecDeque;

use crate::filter::gaussian::Regression;
use crate::numeric::dense::largest;

/// What is amiss with the Gaussian of a state, in its standard deviations.
#[derive(Clone, Copy, Default)]
pub struct Defects {
    pub skewness: f64,
    /// How far its mean is off.
    pub error: f64,
}

pub struct Cut {
    /// For each link of the path, the state before it: its regression on the link's, and its defects.
    earlier: VecDeque<(Regression, Defects)>,
    /// The defects of the newest state.
    pub defects: Defects,
    /// The regression of the state before the path on the newest.
    across: Regression,
    spare: Regression,
    unused: Vec<Regression>,
}

impl Cut {
    pub fn new(d: usize) -> Self {
        Self {
            earlier: VecDeque::new(),
            defects: Defects::default(),
            across: Regression::identity(d),
            spare: Regression::identity(d),
            unused: Vec::new(),
        }
    }

    /// Adds a link, and returns the root mean square error that the cut leaves in it, in standard deviations.
    pub fn extend(&mut self, regression: &Regression) -> f64 {
        let mut own = self.unused.pop().unwrap_or_else(|| regression.clone());
        own.set(regression);
        self.earlier.push_back((own, self.defects));
        self.spare.set_joined(&self.across, regression);
        std::mem::swap(&mut self.across, &mut self.spare);
        inherited(self.earlier[0].1, &self.across)
    }

    /// Keeps the fewest links, from `least` to `most`, that leave less than the `tolerated` error.
    /// Returns how many.
    pub fn shorten(&mut self, least: usize, most: usize, tolerated: f64) -> usize {
        self.across.offset.clear();
        self.across.gain.set_identity();
        let mut defects = self.defects;
        let mut kept = 0;
        for (regression, earlier) in self.earlier.iter().rev().take(most) {
            if kept >= least && inherited(defects, &self.across) <= tolerated {
                break;
            }
            self.spare.set_joined(regression, &self.across);
            std::mem::swap(&mut self.across, &mut self.spare);
            defects = *earlier;
            kept += 1;
        }
        let dropped = self.earlier.drain(..self.earlier.len() - kept);
        self.unused.extend(dropped.map(|(regression, _)| regression));
        kept
    }
}

fn inherited(defects: Defects, across: &Regression) -> f64 {
    let correlation = across.memory() / (across.offset.len() as f64).sqrt();
    let moved = largest(across.offset.iter().copied());
    correlation * (defects.error + defects.skewness * (1.0 + moved * moved))
}

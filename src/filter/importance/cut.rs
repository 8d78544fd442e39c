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
pub struct Flaws {
    pub skewness: f64,
    /// Of its mean.
    pub error: f64,
}

pub struct Cut {
    /// For each link of the path, the state before it: its regression on the link's, and its flaws.
    earlier: VecDeque<(Regression, Flaws)>,
    /// Those of the newest state.
    pub flaws: Flaws,
    /// Of the state before the path on the newest.
    across: Regression,
}

impl Cut {
    pub fn new(d: usize) -> Self {
        Self { earlier: VecDeque::new(), flaws: Flaws::default(), across: Regression::identity(d) }
    }

    /// Adds a link, and returns the root mean square error that the cut leaves in it, in standard deviations.
    pub fn extend(&mut self, regression: &Regression) -> f64 {
        self.earlier.push_back((regression.clone(), self.flaws));
        self.across = Regression::joined(&self.across, regression);
        inherited(self.earlier[0].1, &self.across)
    }

    /// Keeps the fewest links, from `least` to `most`, that leave less than the `tolerated` error.
    /// Returns how many.
    pub fn shorten(&mut self, least: usize, most: usize, tolerated: f64) -> usize {
        let mut across = Regression::identity(self.across.offset.len());
        let mut flaws = self.flaws;
        let mut kept = 0;
        for (regression, earlier) in self.earlier.iter().rev().take(most) {
            if kept >= least && inherited(flaws, &across) <= tolerated {
                break;
            }
            across = Regression::joined(regression, &across);
            flaws = *earlier;
            kept += 1;
        }
        self.earlier.drain(..self.earlier.len() - kept);
        self.across = across;
        kept
    }
}

fn inherited(flaws: Flaws, across: &Regression) -> f64 {
    let correlation = across.memory() / (across.offset.len() as f64).sqrt();
    let moved = largest(across.offset.iter().copied());
    correlation * (flaws.error + flaws.skewness * (1.0 + moved * moved))
}

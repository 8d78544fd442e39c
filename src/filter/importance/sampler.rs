//! Drawing as many paths as are asked for, from a proposal that suits the posterior.

use std::ops::Range;

use super::draw::{Scratch, draw};
use super::proposal::PathProposal;
use super::tally::{BatchSums, PAIRS, PathEstimate};
use crate::filter::particle::MAX_PARTICLES;
use crate::filter::path::Path;
use crate::filter::{Setup, Stepped};
use crate::model::Model;
use crate::numeric::Stream;
use crate::numeric::workers::Workers;

/// Independent batches: the pieces of parallel work, whose spread also gives the error.
const BATCHES: usize = 64;
/// The samples of a first look, where more are drawn only as they are needed.
pub const PILOT: usize = 2 * PAIRS * BATCHES;
/// A correction for skewness of more standard deviations than this is no guide to the mean.
const LONGEST_CORRECTION: f64 = 1.0;

pub struct Sampler {
    workers: Workers<Scratch>,
    stream: Stream,
    /// Numbers each estimate's stream.
    estimates_made: usize,
}

impl Sampler {
    pub fn new(model: &Model, setup: Setup) -> Self {
        let workers = Workers::new(setup.threads.min(BATCHES), || Scratch::new(model));
        Self { workers, stream: setup.stream.named("paths"), estimates_made: 0 }
    }

    /// Estimates the states of a path's `wanted` links, from so many `samples`, or to a `target` error.
    ///
    /// The path's Gaussian is by far the best proposal where it fits. If it is too wide to be
    /// trusted, or its weights show that it does not fit, a defensive mixture takes its place.
    pub fn estimate(
        &mut self,
        path: &mut Path,
        wanted: Range<usize>,
        samples: usize,
        target: Option<f64>,
    ) -> Stepped<PathEstimate> {
        path.approximate(LONGEST_CORRECTION)?;
        let stream = self.stream.numbered(self.estimates_made);
        self.estimates_made += 1;
        let gaussian = PathProposal::gaussian(path, wanted);
        if gaussian.narrow
            && let Ok(sampled) =
                self.sample(&gaussian, stream, samples, target, PathEstimate::is_sound)
            && sampled.is_sound()
        {
            return Ok(sampled);
        }
        let mixture = gaussian.into_defensive(path);
        self.sample(&mixture, stream.named("mixture"), samples, target, |_| true)
    }

    /// Stops short of the `target` when an estimate shows that it is not worth going on.
    fn sample(
        &mut self,
        proposal: &PathProposal,
        stream: Stream,
        samples: usize,
        target: Option<f64>,
        is_worth_going_on: fn(&PathEstimate) -> bool,
    ) -> Stepped<PathEstimate> {
        let mut strips = if target.is_some() { PILOT } else { samples }.div_ceil(2 * PAIRS).max(2);
        let mut tallies = vec![BatchSums::new(proposal.values()); strips.min(BATCHES)];
        let mut drawn = 0;
        loop {
            let batches = tallies.len();
            self.workers.for_each(tallies.iter_mut().enumerate(), |scratch, (batch, tally)| {
                (drawn + batch..strips)
                    .step_by(batches)
                    .for_each(|strip| draw(proposal, stream.numbered(strip), scratch, tally));
            });
            let sampled = PathEstimate::of(&tallies, proposal)?;
            let worst = sampled.errors.iter().copied().fold(0.0, f64::max);
            let excess = target.map_or(0.0, |target| worst / target);
            if excess <= 1.0 || !is_worth_going_on(&sampled) {
                return Ok(sampled);
            }
            let needed = 1.2 * excess * strips as f64;
            if needed * (2 * PAIRS) as f64 > MAX_PARTICLES as f64 {
                return Err("`target_error` would take over 1e9 paths here; raise it".into());
            }
            (drawn, strips) = (strips, (needed as usize).next_multiple_of(BATCHES));
        }
    }
}

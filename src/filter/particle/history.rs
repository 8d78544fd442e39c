//! The clouds of a series, from the last to the first, in little memory.
//!
//! A short series keeps them all. A longer one keeps every second, fourth, … cloud, and computes
//! those between again. That takes one more run of the filter, and room for about 2√T clouds.

use super::noise_proposal::NoiseProposal;
use super::sampler::{Frame, Sampler};
use crate::filter::{Bin, Estimate, Stepped};
use crate::numeric::Vector;

/// Up to so many bytes, every cloud is kept.
const AMPLE_BYTES: f64 = 256e6;

pub struct History {
    /// Each step's bin and proposal.
    steps: Vec<(Vector, Option<NoiseProposal>)>,
    frames: Vec<Frame>,
    spacing: usize,
    /// So many frames are kept in any case.
    pub ample: usize,
}

impl History {
    pub fn new(frame_bytes: f64) -> Self {
        let ample = (AMPLE_BYTES / frame_bytes) as usize;
        Self { steps: Vec::new(), frames: Vec::new(), spacing: 1, ample }
    }

    fn has_room_for(&self, frames: usize) -> bool {
        frames <= self.ample.max(2 * self.spacing)
    }

    /// The most frames that are held at once, in smoothing so many steps.
    pub fn most_frames(steps: usize, frame_bytes: f64) -> usize {
        let mut plan = Self::new(frame_bytes);
        let mut forwards = 0;
        while !plan.has_room_for(steps.div_ceil(plan.spacing)) {
            forwards = plan.ample.max(2 * plan.spacing);
            plan.spacing *= 2;
        }
        forwards.max(steps.div_ceil(plan.spacing) + plan.spacing)
    }

    /// Remembers the step that the sampler has just taken.
    pub fn record(
        &mut self,
        sampler: &mut Sampler,
        bin: Bin,
        proposal: Option<&NoiseProposal>,
    ) -> Stepped {
        let step = self.steps.len();
        self.steps.push((bin.clone(), proposal.cloned()));
        if !self.has_room_for(step / self.spacing + 1) {
            self.spacing *= 2;
            self.frames.retain(|frame| frame.step.is_multiple_of(self.spacing));
        }
        if step.is_multiple_of(self.spacing) {
            self.frames.push(sampler.frame()?);
        }
        Ok(())
    }

    /// Gives up the latest step's frame and bin. The sampler is left at some earlier step.
    pub fn pop(&mut self, sampler: &mut Sampler) -> Stepped<Option<(Frame, Vector)>> {
        let Some(kept) = self.frames.last() else { return Ok(None) };
        let forgotten = &self.steps[kept.step + 1..];
        if !forgotten.is_empty() {
            sampler.return_to(kept);
        }
        for (bin, proposal) in forgotten {
            sampler.set_out(bin)?;
            sampler.take_in(bin, proposal.as_ref(), &mut Estimate::zeros(sampler.mean.len()))?;
            self.frames.push(sampler.frame()?);
        }
        Ok(self.frames.pop().zip(self.steps.pop().map(|(bin, _)| bin)))
    }

    #[cfg(test)]
    pub fn frames(&self) -> usize {
        self.frames.len()
    }
}

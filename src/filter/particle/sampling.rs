//! The options that all particle filters have, and what they cost.

use super::cloud::BLOCK;
use super::history::History;
use super::resample::Resampling;
use crate::error::{Error, Result, require};
use crate::filter::{Cost, Size};
use crate::numeric::batch::BATCH;

/// Indices of particles are 32-bit.
pub const MAX_PARTICLES: usize = 1_000_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub particles: usize,
    pub resampling: Resampling,
    pub ess_threshold: f64,
    /// Whether the cloud is sorted, and its noise taken from a Sobol sequence.
    pub is_quasi_random: bool,
}

impl Sampling {
    pub fn check(self) -> Result<()> {
        let Self { particles, ess_threshold, .. } = self;
        require!(
            (1..=MAX_PARTICLES).contains(&particles),
            "particles",
            "is {particles}; choose from 1 to {MAX_PARTICLES}"
        );
        require!(
            (0.0..=1.0).contains(&ess_threshold),
            "ess_threshold",
            "is {ess_threshold:?}; choose a share of the particles, from 0 (never resample) to 1 (always)"
        );
        Ok(())
    }

    pub(super) fn no_room(self, reason: std::io::Error) -> Error {
        let message = format!("{} do not fit in memory ({reason}); use fewer", self.particles);
        Error::invalid("particles", message)
    }

    /// The forecast time of one particle's step.
    pub fn seconds_per_particle(Size { dimension: d, units, .. }: Size) -> f64 {
        1e-9 * (6.0 + 1.2 * d + units * (0.13 + 0.014 * d))
    }

    pub fn cost(self, size: Size) -> Cost {
        let particles = self.particles as f64;
        let d = size.dimension;
        let (seconds, bytes) =
            if self.is_quasi_random { (1e-9 * (20.0 + 2.0 * d), 34.0) } else { (0.0, 0.0) };
        let filtering = Cost {
            seconds: size.steps * (2e-6 + particles * (Self::seconds_per_particle(size) + seconds)),
            bytes: particles * (2.0 * state_bytes(d, size.is_precise) + 20.0 + bytes),
            parallel: self.particles >= 8 * BLOCK,
        };
        if !size.smooth {
            return filtering;
        }
        let frame = self.frame_bytes(d, size.is_precise);
        let frames = History::most_frames(size.steps as usize, frame) as f64;
        let passes = if frames < size.steps { 2.0 } else { 1.0 };
        let backwards = 1e-9 * size.steps * particles * (20.0 + 8.0 * d + 0.3 * d * d);
        // Each block has sums of d² products, and each step may have a proposal of that size.
        let matrices = 16.0 * d * d * (particles / BLOCK as f64 + 2.0 * size.steps);
        Cost {
            seconds: passes * filtering.seconds + backwards,
            bytes: filtering.bytes + frames * frame + 12.0 * particles + matrices,
            ..filtering
        }
    }

    /// What a smoother keeps of one step: each particle's state, weight, log weight and parent.
    pub(super) fn frame_bytes(self, d: f64, is_precise: bool) -> f64 {
        self.particles.next_multiple_of(BATCH) as f64 * (state_bytes(d, is_precise) + 12.0) + 1000.0
    }
}

fn state_bytes(d: f64, is_precise: bool) -> f64 {
    d * if is_precise { 8.0 } else { 4.0 }
}

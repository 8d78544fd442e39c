//! Counting the children of a block's particles, from points laid along their summed weights.

use super::cloud::BLOCK;
use crate::numeric::elementary::ROUNDER;
use crate::numeric::simd::Simd;

/// The blocks that are counted side by side, and their particles.
pub const GROUP_BLOCKS: usize = 2;
pub const GROUP: usize = GROUP_BLOCKS * BLOCK;

/// A block's part in a resampling. Amounts are in expected children.
#[derive(Clone, Copy, Default)]
pub struct Share {
    /// The amount for each unit of the block's weights.
    pub scale: f64,
    /// The amount that is left to chance, in this block and in those before it.
    pub amount: f64,
    pub before: f64,
    /// The children that are not left to chance.
    pub certain: u32,
    /// The block's children are those from `first` up to `end`.
    pub first: u32,
    pub end: u32,
}

impl Share {
    /// Writes where each particle's children end. `below` counts the points below an amount.
    pub fn count(&self, weights: &[f32], below: impl Fn(f64) -> u32, ends: &mut [u32]) {
        let mut sum = 0.0;
        for (end, &weight) in ends.iter_mut().zip(weights) {
            sum += f64::from(weight);
            *end = below(self.before + self.scale * sum).min(self.end);
        }
    }

    /// Rounding may leave the last child out; it goes to the last parent that has any.
    pub fn complete(&self, ends: &mut [u32]) {
        let reached = ends[ends.len() - 1];
        if reached != self.end {
            ends.iter_mut().filter(|end| **end == reached).for_each(|end| *end = self.end);
        }
    }
}

/// [`Share::count`] for evenly spaced points, and a whole [`GROUP`]. Each sum must wait for the one
/// before it, so the blocks take turns. The rest is then done by vectors.
#[inline(always)]
pub fn count_systematically<S: Simd>(
    _: S,
    weights: &[f32],
    shares: &[Share],
    shift: f64,
    ends: &mut [u32],
) {
    const RUN: usize = 64;
    let (weights, ends) = (&weights[..GROUP], &mut ends[..GROUP]);
    let mut sums = [0.0; GROUP_BLOCKS];
    let mut runs = [[0.0; RUN]; GROUP_BLOCKS];
    for run in 0..BLOCK / RUN {
        for offset in 0..RUN {
            for block in 0..GROUP_BLOCKS {
                sums[block] += f64::from(weights[block * BLOCK + run * RUN + offset]);
                runs[block][offset] = sums[block];
            }
        }
        for (block, (sums, &share)) in runs.iter().zip(shares).enumerate() {
            for (end, sum) in ends[block * BLOCK + run * RUN..][..RUN].iter_mut().zip(sums) {
                *end = floor(share.before + share.scale * sum + shift).min(share.end);
            }
        }
    }
}

/// The whole part of a number below 2³¹, several times faster than a saturating cast. An exact whole
/// number may come out one lower, which to a continuous draw makes no difference.
#[inline(always)]
pub fn floor(x: f64) -> u32 {
    (x - 0.5 + ROUNDER).to_bits() as u32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Stream;
    use crate::numeric::simd::{Isa, dispatch};

    #[test]
    fn blocks_side_by_side_are_counted_as_they_are_alone() {
        let uniform = |index| Stream::from_seed(1).numbered(index).uniform();
        let weights: Vec<f32> = (0..GROUP).map(|i| uniform(i).powi(9) as f32).collect();
        let shares: [Share; GROUP_BLOCKS] = std::array::from_fn(|block| Share {
            scale: 20.0 * uniform(block),
            before: 9e8 + 1e3 * block as f64 + uniform(block),
            end: 900_001_000 + 1000 * block as u32,
            ..Share::default()
        });
        let together = Isa::same_on_all(|| {
            let mut ends = vec![0; GROUP];
            dispatch!(count_systematically(&weights, &shares, 0.3, &mut ends));
            ends
        });
        for (block, share) in shares.iter().enumerate() {
            let mut alone = [0; BLOCK];
            share.count(&weights[block * BLOCK..], |amount| floor(amount + 0.3), &mut alone);
            assert_eq!(alone, together[block * BLOCK..][..BLOCK]);
        }
    }
}

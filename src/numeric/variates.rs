//! Random variates whose bits do not depend on the system's libm.

use rand::distr::{Distribution, Open01};
use rand::{Rng, RngCore};

/// Where the tail of the ziggurat begins.
const TAIL: f64 = 3.654_152_885_361_009;

/// The standard normal distribution, with the draws of `rand_distr`'s ziggurat.
///
/// Beyond r, that returns r - ln(u)/r, with the system's logarithm. Here the same u goes through
/// the `libm` crate's. Its other calls to the system only accept or reject a candidate.
#[derive(Clone, Copy, Debug)]
pub struct StandardNormal;

impl Distribution<f64> for StandardNormal {
    fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> f64 {
        let mut recorder = Recorder { rng, last_two: [0; 2] };
        let z: f64 = recorder.sample(rand_distr::StandardNormal);
        if z.abs() <= TAIL {
            return z;
        }
        let uniform: f64 = Replay(recorder.last_two[0]).sample(Open01);
        (TAIL - libm::log(uniform) / TAIL).copysign(z)
    }
}

/// A generator that remembers its last two words.
struct Recorder<'a, R: ?Sized> {
    rng: &'a mut R,
    last_two: [u64; 2],
}

/// A generator that gives one word again and again.
struct Replay(u64);

macro_rules! from_words {
    () => {
        fn next_u32(&mut self) -> u32 {
            self.next_u64() as u32
        }

        fn fill_bytes(&mut self, bytes: &mut [u8]) {
            rand::rand_core::impls::fill_bytes_via_next(self, bytes);
        }
    };
}

impl<R: RngCore + ?Sized> RngCore for Recorder<'_, R> {
    fn next_u64(&mut self) -> u64 {
        self.last_two = [self.last_two[1], self.rng.next_u64()];
        self.last_two[1]
    }

    from_words!();
}

impl RngCore for Replay {
    fn next_u64(&mut self) -> u64 {
        self.0
    }

    from_words!();
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Stream;

    #[test]
    fn the_draws_are_the_ziggurats_to_the_last_bit_or_so() {
        let generator = || Stream::from_seed(1).generator();
        let ours = StandardNormal.sample_iter(generator());
        let theirs = Distribution::<f64>::sample_iter(rand_distr::StandardNormal, generator());
        let mut in_tail = 0;
        for (ours, theirs) in ours.zip(theirs).take(400_000) {
            let is_tail = theirs.abs() > TAIL;
            assert!((ours - theirs).abs() <= if is_tail { 2e-15 } else { 0.0 });
            in_tail += usize::from(is_tail);
        }
        assert!(in_tail > 50);
    }
}

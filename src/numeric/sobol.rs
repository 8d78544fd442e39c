//! Standard normal points from a scrambled Sobol sequence, sixteen at a time.
//!
//! Each point alone is exactly uniform before it is made normal, while the first 2ᵐ together are a
//! net. Words hold a fraction's digits backwards, the first in the lowest bit. Sums and products then
//! change a digit only by those before it, as Owen's nested scrambling does.

use super::Stream;
use super::directions::directions;
use super::elementary::{ln, polynomial};
use super::simd::{Floats, LANES, Line, Simd, Singles, Words};

pub struct Sobol(Vec<Coordinate>);

struct Coordinate {
    /// What each bit of a point's number adds to the word.
    directions: [u32; 32],
    /// The words of the first tile.
    first: [u32; LANES],
    keys: [[u32; 3]; 2],
}

impl Coordinate {
    #[inline(always)]
    fn word(&self, mut point: usize) -> u32 {
        let mut word = 0;
        while point != 0 {
            word ^= self.directions[point.trailing_zeros() as usize];
            point &= point - 1;
        }
        word
    }

    /// The scrambled fractions of a tile's points, in units of 2⁻³².
    #[inline(always)]
    fn fractions(&self, tile: usize) -> [u32; LANES] {
        let mut words = self.first;
        let shared = self.word(tile * LANES);
        for word in &mut words {
            *word ^= shared;
            for [factor, shift, mixer] in self.keys {
                *word = word.wrapping_mul(factor | 1).wrapping_add(shift);
                *word ^= word.wrapping_mul(mixer & !1);
            }
            *word = word.reverse_bits();
        }
        words
    }
}

impl Sobol {
    pub fn new(dimension: usize) -> Self {
        let coordinate = |directions: [u32; 32]| {
            let directions = directions.map(u32::reverse_bits);
            let own = Coordinate { directions, first: [0; LANES], keys: [[0; 3]; 2] };
            Coordinate { first: std::array::from_fn(|point| own.word(point)), ..own }
        };
        Self(directions().take(dimension).map(coordinate).collect())
    }

    pub fn scramble(&mut self, stream: Stream) {
        let keys = self.0.iter_mut().flat_map(|own| own.keys.as_flattened_mut());
        keys.enumerate().for_each(|(index, key)| *key = stream.numbered(index).bits() as u32);
    }

    /// Writes the tiles from the `first` on, each of so many `coordinates`.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, first: usize, coordinates: usize, tiles: &mut [Line]) {
        for (index, tile) in tiles.chunks_exact_mut(coordinates.max(1)).enumerate() {
            for (line, coordinate) in tile.iter_mut().zip(&self.0) {
                *line = normal_quantile::<S>(&coordinate.fractions(first + index)).store();
            }
        }
    }
}

/// Φ⁻¹ of (word + ½)/2³², to 1e-6 of its size or of 1.
#[inline(always)]
fn normal_quantile<S: Simd>(words: &[u32; LANES]) -> S::F32 {
    /// A fit of Φ⁻¹(p)/(2p - 1), in powers of ln(4 - ln(4p(1 - p))) - 2.25.
    const SERIES: [f32; 14] = [
        3.0862846,
        2.7738569,
        0.49457616,
        -0.17569546,
        0.32803735,
        -0.013552977,
        -0.3030145,
        0.16824046,
        0.2030154,
        -0.18820962,
        -0.09206071,
        0.11039455,
        0.02087054,
        -0.028292075,
    ];
    // The nearer tail keeps its digits in single precision.
    let mut tails = *words;
    for tail in &mut tails {
        *tail = (*tail).min(!*tail);
    }
    let one = S::F32::splat(1.0);
    let unit = S::F32::splat(1.0 / 4_294_967_296.0);
    let both_tails = S::F32::from_signed(S::U32::load(&tails)).mul_add(unit + unit, unit);
    let depth = S::F32::splat(4.0) - ln::<S>(both_tails * (one + one - both_tails));
    let lower = polynomial(ln::<S>(depth) - S::F32::splat(2.25), SERIES) * (both_tails - one);
    S::F32::from_bits(lower.to_bits().xor(S::U32::load(words).and(S::U32::splat(1 << 31))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::simd::{Isa, dispatch};

    #[inline(always)]
    fn quantiles<S: Simd>(_: S, words: &[u32; LANES]) -> Line {
        normal_quantile::<S>(words).store()
    }

    #[test]
    fn quantiles_invert_the_normal_distribution_into_its_far_tails() {
        let evenly = (0..2000).map(|i| i * 1_073_741);
        for word in evenly.chain((0..200).map(|i| 1.11f64.powi(i) as u32 - 1)) {
            let words = std::array::from_fn(|lane| if lane == 0 { word } else { !word });
            let line = Isa::same_on_all(|| dispatch!(quantiles(&words)));
            assert_eq!(line.0[0], -line.0[1]);
            let z = f64::from(line.0[0]);
            let chance = 0.5 * libm::erfc(-z / std::f64::consts::SQRT_2);
            let density = (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt();
            let error = (chance - (f64::from(word) + 0.5) / 2f64.powi(32)) / density;
            assert!(error.abs() < 1e-6 * z.abs().max(1.0), "{word}: {z} is off by {error}");
        }
    }

    #[test]
    fn scrambled_points_are_a_net_however_many() {
        const BITS: u32 = 18;
        let mut sobol = Sobol::new(120);
        sobol.scramble(Stream::from_seed(1));
        let fractions = |i: usize| -> Vec<u64> {
            let tiles = 0..(1 << BITS) / LANES;
            tiles.flat_map(|tile| sobol.0[i].fractions(tile)).map(u64::from).collect()
        };
        for (pair, across) in [([0, 1], 0), ([0, 1], 7), ([0, 1], BITS), ([119, 0], BITS)] {
            let mut is_taken = vec![false; 1 << BITS];
            for (x, y) in fractions(pair[0]).into_iter().zip(fractions(pair[1])) {
                let cell = (x >> (32 - across) << (BITS - across)) | y >> (32 - BITS + across);
                assert!(!std::mem::replace(&mut is_taken[cell as usize], true));
            }
        }
    }
}

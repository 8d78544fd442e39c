//! Standard normal draws, sixteen at a time.

use super::Stream;
use super::elementary::{ln, sin_cos_pi};
use super::simd::{Floats, LANES, Line, Simd, Singles, Words};

/// Sixteen xoshiro128++ generators side by side, with the Box-Muller transform.
pub struct Normals<S: Simd>([S::U32; 4]);

impl<S: Simd> Normals<S> {
    #[inline(always)]
    pub fn new(stream: Stream) -> Self {
        let mut words = [[0; LANES]; 4];
        for (index, pair) in words.as_flattened_mut().chunks_exact_mut(2).enumerate() {
            let bits = stream.numbered(index).bits();
            pair.copy_from_slice(&[bits as u32, (bits >> 32) as u32]);
        }
        let [a, b, c, d] = &words;
        Self([S::U32::load(a), S::U32::load(b), S::U32::load(c), S::U32::load(d)])
    }

    #[inline(always)]
    fn words(&mut self) -> S::U32 {
        let [a, b, c, d] = self.0;
        let (ca, db) = (c.xor(a), d.xor(b));
        self.0 = [a.xor(db), b.xor(ca), ca.xor(b.shift_left(9)), db.rotate_left(11)];
        a.add(d).rotate_left(7).add(a)
    }

    /// Two independent vectors of draws. The 31 bits of the radius reach 6.66 standard deviations.
    #[inline(always)]
    pub fn pair(&mut self) -> (S::F32, S::F32) {
        let (radial, angular) = (self.words(), self.words());
        let unit = S::F32::splat(1.0 / 4_294_967_296.0);
        let uniform = S::F32::from_signed(radial.shift_right(1)).mul_add(unit + unit, unit);
        let radius = (ln::<S>(uniform) * S::F32::splat(-2.0)).sqrt();
        // The angle covers half the circle; the radius's spare bit chooses which half.
        let radius = S::F32::from_bits(radius.to_bits().xor(radial.shift_left(31)));
        let (sin, cos) = sin_cos_pi(S::F32::from_signed(angular) * unit);
        (radius * sin, radius * cos)
    }

    /// Fills `lines`. Filling even numbers of lines in turn equals filling them all at once.
    #[inline(always)]
    pub fn fill(&mut self, lines: &mut [Line]) {
        let (pairs, rest) = lines.as_chunks_mut::<2>();
        for pair in pairs {
            let (first, second) = self.pair();
            *pair = [first.store(), second.store()];
        }
        if let [last] = rest {
            *last = self.pair().0.store();
        }
    }
}

#[cfg(test)]
pub mod tests {
    use rand::{RngCore, SeedableRng};

    use super::*;
    use crate::numeric::simd::{Isa, dispatch};

    #[inline(always)]
    fn fill<S: Simd>(_: S, stream: Stream, lines: &mut [Line]) {
        Normals::<S>::new(stream).fill(lines);
    }

    pub fn draws(stream: Stream, count: usize) -> Vec<Line> {
        let mut lines = vec![Line::default(); count];
        dispatch!(fill(stream, &mut lines));
        lines
    }

    #[test]
    fn a_lane_is_box_muller_on_the_xoshiro_crates_generator() {
        let stream = Stream::from_seed(1);
        let lines = Isa::same_on_all(|| draws(stream, 2000));
        let state = [0, 8, 16, 24].map(|word| (stream.numbered(word).bits() as u32).to_le_bytes());
        let mut scalar = rand_xoshiro::Xoshiro128PlusPlus::from_seed(bytemuck::cast(state));
        for pair in lines.chunks(2) {
            let (radial, angular) = (scalar.next_u32(), scalar.next_u32());
            let uniform = (f64::from(radial >> 1) + 0.5) / 2f64.powi(31);
            let sign = if radial % 2 == 0 { 1.0 } else { -1.0 };
            let radius = sign * (-2.0 * uniform.ln()).sqrt();
            let angle = std::f64::consts::PI * f64::from(angular as i32) / 2f64.powi(32);
            assert!((f64::from(pair[0].0[0]) - radius * angle.sin()).abs() < 1e-5);
            assert!((f64::from(pair[1].0[0]) - radius * angle.cos()).abs() < 1e-5);
        }
    }

    #[test]
    pub fn draws_are_normal_and_uncorrelated() {
        let blocks = (0..1000).flat_map(|block| draws(Stream::from_seed(1).numbered(block), 128));
        let mut z: Vec<f64> = blocks.flat_map(|line| line.0.map(f64::from)).collect();
        let n = z.len() as f64;
        for (power, moment, variance) in
            [(1, 0.0, 1.0), (2, 1.0, 2.0), (3, 0.0, 15.0), (4, 3.0, 96.0)]
        {
            let mean = z.iter().map(|z| z.powi(power)).sum::<f64>() / n;
            assert!((mean - moment).abs() < 4.0 * f64::sqrt(variance / n), "moment {power}");
        }
        for lag in [1, 16, 32, 128 * 16] {
            let product = z.iter().zip(&z[lag..]).map(|(a, b)| a * b).sum::<f64>() / n;
            assert!(product.abs() < 4.0 / n.sqrt(), "lag {lag}");
        }
        z.sort_by(f64::total_cmp);
        let gaps = z.iter().enumerate().map(|(rank, z)| {
            (0.5 * libm::erfc(-z / std::f64::consts::SQRT_2) - rank as f64 / n).abs()
        });
        assert!(gaps.fold(0.0, f64::max) < 1.95 / n.sqrt(), "Kolmogorov-Smirnov at 0.1%");
    }
}

//! Elementary functions on vectors. Their coefficients are minimax or Chebyshev fits.

use std::f64::consts::{LN_2, LOG2_E};

use super::simd::{Doubles, Floats, Simd, Singles, Words};

/// Adding 1.5 × 2⁵² rounds a double to an integer, and leaves that in the lowest bits.
pub const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// Horner's rule, with the constant term first.
#[inline(always)]
pub fn polynomial<V: Floats, const N: usize>(x: V, coefficients: [V::Scalar; N]) -> V {
    let mut sum = V::splat(coefficients[N - 1]);
    for power in (0..N - 1).rev() {
        sum = sum.mul_add(x, V::splat(coefficients[power]));
    }
    sum
}

/// Two factors whose product is 2^x to 2e-7, for x from -127 to 128.
#[inline(always)]
fn exp2_factors<V: Singles>(x: V) -> (V, V) {
    // Adding 1.5 × 2^23 leaves the nearest integer in the lowest bits; 127 is the exponent's bias.
    let rounder = V::splat(12_582_912.0 + 127.0);
    let rounded = x + rounder;
    let fraction = x - (rounded - rounder);
    #[expect(clippy::approx_constant, reason = "a fitted coefficient, not ln 2")]
    let series = [1.0, 0.693147, 0.24022242, 0.055507336, 0.009671513, 0.0013264727];
    (polynomial(fraction, series), rounded.low_bits_as_exponent())
}

/// The nearest x that [`exp2_minus_one`] takes. At its ends, 2^x is zero and infinite.
#[inline(always)]
pub fn clamp_exponent<V: Singles>(x: V) -> V {
    x.at_least(V::splat(-127.0)).at_most(V::splat(128.0))
}

/// 2^x to 2e-7: zero below -126.5 and infinite above 127.5.
#[inline(always)]
pub fn exp2<V: Singles>(x: V) -> V {
    let (mantissa, scale) = exp2_factors(clamp_exponent(x));
    mantissa * scale
}

/// 2^x - 1, with the absolute error of [`exp2`], for x from -127 to 128.
#[inline(always)]
pub fn exp2_minus_one<V: Singles>(x: V) -> V {
    let (mantissa, scale) = exp2_factors(x);
    mantissa.mul_add(scale, V::splat(-1.0))
}

/// The natural logarithm of positive normal numbers, to 2e-7.
#[inline(always)]
pub fn ln<S: Simd>(x: S::F32) -> S::F32 {
    // x = 2^n m, with m between √½ and √2.
    let root_half = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let bits = x.to_bits().add(S::U32::splat(1f32.to_bits() - root_half));
    let n = S::F32::from_signed(bits.shift_right(23)) - S::F32::splat(127.0);
    let m = bits.and(S::U32::splat(0x007f_ffff)).add(S::U32::splat(root_half));
    let r = S::F32::from_bits(m) - S::F32::splat(1.0);
    let series = [
        -0.4999999,
        0.3333395,
        -0.25001755,
        0.19962072,
        -0.16570508,
        0.14917974,
        -0.14307521,
        0.08734841,
    ];
    let ln_m = polynomial(r, series).mul_add(r * r, r);
    n.mul_add(S::F32::splat(std::f32::consts::LN_2), ln_m)
}

/// sin πx and cos πx for |x| ≤ ½, to 3e-7.
#[inline(always)]
pub fn sin_cos_pi<V: Singles>(x: V) -> (V, V) {
    let square = x * x;
    let odd = [3.1415925, -5.167707, 2.5500314, -0.5980452, 0.07722013];
    let even = [1.0, -4.9347954, 4.058451, -1.3320938, 0.22008066];
    (polynomial(square, odd) * x, polynomial(square, even))
}

/// A polynomial of degree 9 by Estrin's scheme, whose chain of dependent steps is half of Horner's.
#[inline(always)]
fn ninth_degree<V: Doubles>(x: V, coefficients: [f64; 10]) -> V {
    let mut lines = [x; 5];
    for (line, &[constant, slope]) in lines.iter_mut().zip(coefficients.as_chunks().0) {
        *line = x.mul_add(V::splat(slope), V::splat(constant));
    }
    let square = x * x;
    let fourth = square * square;
    let low = lines[1].mul_add(square, lines[0]);
    let middle = lines[3].mul_add(square, lines[2]);
    lines[4].mul_add(fourth, middle).mul_add(fourth, low)
}

/// ln(1 + x) in double precision for x from 0 to 1, to two units in the last place.
#[inline(always)]
pub fn ln_1p<V: Doubles>(x: V) -> V {
    /// (2 artanh s - 2s)/s³, in powers of s², for s up to ⅓.
    const SERIES: [f64; 10] = [
        0.6666666666666666,
        0.40000000000014585,
        0.2857142856710876,
        0.22222222717427864,
        0.18181789436132859,
        0.15385570064958623,
        0.13314144209654935,
        0.12001072809590713,
        0.08800738486144674,
        0.1616404561194353,
    ];
    let s = x / (V::splat(2.0) + x);
    let square = s * s;
    s * ninth_degree(square, SERIES).mul_add(square, V::splat(2.0))
}

/// e^x in double precision, to two units in the last place: zero below -708.7, infinite above 709.4.
#[inline(always)]
pub fn exp<V: Doubles>(x: V) -> V {
    /// (eʳ - 1 - r)/r², for |r| up to ½ ln 2.
    const SERIES: [f64; 10] = [
        0.5000000000000001,
        0.16666666666666669,
        0.04166666666662413,
        0.008333333333330062,
        0.0013888888917213717,
        0.00019841269863053618,
        2.4801521295954376e-5,
        2.7557268459997064e-6,
        2.7620088445409746e-7,
        2.510038549551032e-8,
    ];
    /// What rounding took from `LN_2`.
    const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
    let rounder = V::splat(ROUNDER + 1023.0);
    let x = x.at_least(V::splat(-709.0)).at_most(V::splat(710.0));
    let rounded = x.mul_add(V::splat(LOG2_E), rounder);
    let n = rounded - rounder;
    let rest = n.mul_add(V::splat(-LN_2_REST), n.mul_add(V::splat(-LN_2), x));
    let above_one = ninth_degree(rest, SERIES).mul_add(rest * rest, rest);
    (V::splat(1.0) + above_one) * rounded.low_bits_as_exponent()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::simd::{Isa, Line, Pack, dispatch};

    #[inline(always)]
    fn all_of<S: Simd>(_: S, x: f32) -> [f64; 6] {
        let lanes = S::F32::load(&Line([x; 16]));
        let (sin, cos) = sin_cos_pi(lanes);
        let doubles = S::F64::load(&Pack([x.into(); 8]));
        let [exp2, ln, sin, cos] =
            [exp2(lanes), ln::<S>(lanes), sin, cos].map(|y| f64::from(y.store().0[11]));
        [exp2, ln, sin, cos, exp(doubles).store().0[5], ln_1p(doubles).store().0[2]]
    }

    fn evaluate(function: usize, x: f32) -> f64 {
        let bits = Isa::same_on_all(|| dispatch!(all_of(x))[function].to_bits());
        f64::from_bits(bits)
    }

    fn worst(function: usize, [from, to]: [f32; 2], error: impl Fn(f64, f64) -> f64) -> f64 {
        let points = (0..=5003).map(|i| from + (to - from) * i as f32 / 5003.0);
        points.map(|x| error(x.into(), evaluate(function, x)).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn functions_keep_their_stated_accuracy() {
        use std::f64::consts::PI;
        assert!(worst(0, [-126.0, 127.0], |x, y| y / x.exp2() - 1.0) < 2e-7);
        assert!(worst(1, [1e-10, 1.0], |x, y| (y - x.ln()) / x.ln().min(-1e-30)) < 2e-7);
        assert!(worst(1, [2.0, 1e9], |x, y| y / x.ln() - 1.0) < 2e-7);
        assert!(worst(2, [-0.5, 0.5], |x, y| y - (PI * x).sin()) < 3e-7);
        assert!(worst(3, [-0.5, 0.5], |x, y| y - (PI * x).cos()) < 3e-7);
        assert!(worst(4, [-708.0, 709.0], |x, y| y / x.exp() - 1.0) < 4.5e-16);
        assert!(worst(5, [1e-30, 1.0], |x, y| y / x.ln_1p() - 1.0) < 4.5e-16);
    }

    #[test]
    fn exponentials_saturate_and_keep_nan() {
        for function in [0, 4] {
            assert_eq!(evaluate(function, -1e4), 0.0);
            assert_eq!(evaluate(function, f32::NEG_INFINITY), 0.0);
            assert_eq!(evaluate(function, 1e4), f64::INFINITY);
            assert!(dispatch!(all_of(f32::NAN))[function].is_nan());
        }
    }
}

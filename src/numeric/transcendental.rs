//! Transcendental functions on vectors of doubles, for any argument, to a few units in the last place.
//!
//! The series are Taylor's. A lane that is out of their reach goes through `libm`, so no lane's result
//! depends on its neighbours.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, LN_2, PI, SQRT_2};

use super::elementary::{self, ROUNDER, exp, polynomial};
use super::simd::{Doubles, Pack};

/// signᵏ/(first + k × stride)!, for k = 0, 1, ….
const fn inverse_factorials<const N: usize>(first: usize, stride: usize, sign: f64) -> [f64; N] {
    let mut series = [0.0; N];
    let mut term = 1.0;
    let mut n = 1;
    while n < first + N * stride {
        term /= n as f64;
        if n >= first && (n - first).is_multiple_of(stride) {
            series[(n - first) / stride] = term;
            term *= sign;
        }
        n += 1;
    }
    series
}

/// Whether every lane lies from `least` to `greatest`.
#[inline(always)]
fn is_within<V: Doubles>(x: V, [least, greatest]: [f64; 2]) -> bool {
    (x.at_least(V::splat(least)).at_most(V::splat(greatest)) - x).abs().sum() == 0.0
}

/// Takes `exact` of the arguments in the lanes where `size` is out of `reach`.
#[cold]
fn mend(found: &mut Pack, size: Pack, reach: [f64; 2], exact: &dyn Fn(usize) -> f64) {
    for (lane, found) in found.0.iter_mut().enumerate() {
        if !(reach[0]..=reach[1]).contains(&size.0[lane]) {
            *found = exact(lane);
        }
    }
}

/// `found`, but with `exact` of x where x is out of `reach`.
#[inline(always)]
fn within_reach<V: Doubles>(found: V, x: V, reach: [f64; 2], exact: fn(f64) -> f64) -> V {
    if is_within(x, reach) {
        return found;
    }
    let mut found = found.store();
    let x = x.store();
    mend(&mut found, x, reach, &|lane| exact(x.0[lane]));
    V::load(&found)
}

/// The same for a function of two arguments, whose reach is that of some `size`.
#[inline(always)]
fn pair_within_reach<V: Doubles>(found: V, size: V, pair: [V; 2], exact: fn(f64, f64) -> f64) -> V {
    if is_within(size, MODERATE) {
        return found;
    }
    let mut found = found.store();
    let a = pair[0].store();
    let b = pair[1].store();
    mend(&mut found, size.store(), MODERATE, &|lane| exact(a.0[lane], b.0[lane]));
    V::load(&found)
}

/// Positive numbers whose sums and ratios neither overflow nor lose digits.
const MODERATE: [f64; 2] = [1e-300, 1e300];

/// The logarithm of a [`MODERATE`] number.
#[inline(always)]
fn ln_of_moderate<V: Doubles>(x: V) -> V {
    // x = 2ⁿm, with m between √½ and √2. The compiler vectorises these loops.
    let root_half = FRAC_1_SQRT_2.to_bits();
    let (mut exponents, mut mantissas) = (x.store(), x.store());
    for (exponent, mantissa) in exponents.0.iter_mut().zip(&mut mantissas.0) {
        let bits = exponent.to_bits().wrapping_add(1f64.to_bits() - root_half);
        *exponent = f64::from_bits((bits >> 52) | ROUNDER.to_bits());
        *mantissa = f64::from_bits((bits & ((1 << 52) - 1)) + root_half);
    }
    let n = V::load(&exponents) - V::splat(ROUNDER + 1023.0);
    n.mul_add(V::splat(LN_2), elementary::ln_1p(V::load(&mantissas) - V::splat(1.0)))
}

#[inline(always)]
pub fn ln<V: Doubles>(x: V) -> V {
    within_reach(ln_of_moderate(x), x, MODERATE, libm::log)
}

#[inline(always)]
pub fn ln_1p<V: Doubles>(x: V) -> V {
    let sum = V::splat(1.0) + x;
    let lost = x - (sum - V::splat(1.0));
    within_reach(ln_of_moderate(sum) + lost / sum, x, [-0.999, 1e300], libm::log1p)
}

#[inline(always)]
pub fn exp_m1<V: Doubles>(x: V) -> V {
    let series = x * polynomial(x, const { inverse_factorials::<15>(1, 1, 1.0) });
    (V::splat(0.5) - x.abs()).if_positive(series, exp(x) - V::splat(1.0))
}

#[inline(always)]
pub fn tanh<V: Doubles>(x: V) -> V {
    let growth = exp_m1((x + x).at_most(V::splat(80.0)));
    growth / (growth + V::splat(2.0))
}

#[inline(always)]
pub fn logistic<V: Doubles>(x: V) -> V {
    V::splat(1.0) / (V::splat(1.0) + exp(V::splat(0.0) - x))
}

/// ln(1 + eˣ).
#[inline(always)]
pub fn softplus<V: Doubles>(x: V) -> V {
    x.at_least(V::splat(0.0)) + elementary::ln_1p(exp(V::splat(0.0) - x.abs()))
}

#[inline(always)]
pub fn pow<V: Doubles>(base: V, exponent: V) -> V {
    pair_within_reach(exp(exponent * ln_of_moderate(base)), base, [base, exponent], libm::pow)
}

/// sin(x + turns × π), for 0 or ½ `turns`.
#[inline(always)]
fn shifted_sine<V: Doubles>(x: V, turns: f64) -> V {
    /// What rounding took from `PI`.
    const PI_REST: f64 = 1.224_646_799_147_353_2e-16;
    let rounded = x.mul_add(V::splat(FRAC_1_PI), V::splat(turns)) + V::splat(ROUNDER);
    let n = (rounded - V::splat(ROUNDER)) - V::splat(turns);
    let rest = n.mul_add(V::splat(-PI_REST), n.mul_add(V::splat(-PI), x));
    let mut sines =
        (rest * polynomial(rest * rest, const { inverse_factorials::<11>(1, 2, -1.0) })).store();
    // An odd number of half turns changes the sign.
    for (sine, half_turns) in sines.0.iter_mut().zip(rounded.store().0) {
        *sine = f64::from_bits(sine.to_bits() ^ (half_turns.to_bits() << 63));
    }
    V::load(&sines)
}

#[inline(always)]
pub fn sin<V: Doubles>(x: V) -> V {
    within_reach(shifted_sine(x, 0.0), x, [-1e9, 1e9], libm::sin)
}

#[inline(always)]
pub fn cos<V: Doubles>(x: V) -> V {
    within_reach(shifted_sine(x, 0.5), x, [-1e9, 1e9], libm::cos)
}

#[inline(always)]
pub fn atan2<V: Doubles>(y: V, x: V) -> V {
    /// (-1)ᵏ/(2k + 1), enough for ratios up to tan(π/8).
    const SERIES: [f64; 20] = {
        let mut series = [0.0; 20];
        let mut k = 0;
        while k < 20 {
            series[k] = if k % 2 == 0 { 1.0 } else { -1.0 } / (2 * k + 1) as f64;
            k += 1;
        }
        series
    };
    let zero = V::splat(0.0);
    let (short, long) = (y.abs().at_most(x.abs()), y.abs().at_least(x.abs()));
    // Past tan(π/8), the angle is measured from π/4.
    let is_steep = long.mul_add(V::splat(1.0 - SQRT_2), short);
    let ratio =
        is_steep.if_positive(short - long, short) / is_steep.if_positive(short + long, long);
    let from = is_steep.if_positive(V::splat(FRAC_PI_4), zero);
    let in_octant = polynomial(ratio * ratio, SERIES).mul_add(ratio, from);
    let in_quadrant = (y.abs() - x.abs()).if_positive(V::splat(FRAC_PI_2) - in_octant, in_octant);
    let in_half = (zero - x).if_positive(V::splat(PI) - in_quadrant, in_quadrant);
    let angle = (zero - y).if_positive(zero - in_half, in_half);
    pair_within_reach(angle, y.abs() + x.abs(), [y, x], libm::atan2)
}

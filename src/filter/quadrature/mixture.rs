//! Sums of Gaussian bumps in one or two dimensions, in logarithms so that the far tails keep their digits.

use crate::numeric::Vector;
use crate::numeric::elementary::exp;
use crate::numeric::simd::{Floats, Isa, PACK, Simd, dispatch};

/// Σⱼ exp(heightⱼ - ½|x - placeⱼ|²).
pub struct Mixture {
    places: [Vector; 2],
    heights: Vector,
}

impl Mixture {
    pub fn new(bumps: impl Iterator<Item = ([f64; 2], f64)>) -> Self {
        let mut bumps: Vec<_> = bumps.collect();
        bumps.resize(bumps.len().next_multiple_of(PACK), ([0.0; 2], f64::MIN));
        let column = |of: fn(&([f64; 2], f64)) -> f64| {
            Vector::from(&bumps.iter().map(of).collect::<Vec<_>>()[..])
        };
        Self {
            places: [column(|bump| bump.0[0]), column(|bump| bump.0[1])],
            heights: column(|bump| bump.1),
        }
    }

    pub fn log_at(&self, point: [f64; 2]) -> f64 {
        dispatch!(Isa::active(), log_sum(self, point))
    }

    #[inline(always)]
    fn exponents<S: Simd>(&self, pack: usize, point: [f64; 2]) -> S::F64 {
        let across = S::F64::load(&self.places[0].packs()[pack]) - S::F64::splat(point[0]);
        let along = S::F64::load(&self.places[1].packs()[pack]) - S::F64::splat(point[1]);
        across
            .mul_add(across, along * along)
            .mul_add(S::F64::splat(-0.5), S::F64::load(&self.heights.packs()[pack]))
    }
}

#[inline(always)]
fn log_sum<S: Simd>(mixture: &Mixture, point: [f64; 2]) -> f64 {
    let (packs, mut top, mut sum) =
        (mixture.heights.packs().len(), S::F64::splat(f64::MIN), S::F64::splat(0.0));
    for pack in 0..packs {
        top = top.at_least(mixture.exponents::<S>(pack, point));
    }
    let top = top.store().0.into_iter().fold(f64::MIN, f64::max);
    for pack in 0..packs {
        // The floor keeps clear of subnormal numbers, which are slow.
        sum = sum
            + exp((mixture.exponents::<S>(pack, point) - S::F64::splat(top))
                .at_least(S::F64::splat(-100.0)));
    }
    top + libm::log(sum.store().0.iter().sum())
}

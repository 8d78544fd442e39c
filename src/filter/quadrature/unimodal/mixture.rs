//! Sums of Gaussian bumps in one or two dimensions, in logarithms so that the far tails keep their digits.

use crate::numeric::elementary::exp;
use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};

/// Bumps that are summed or passed over together.
pub const PATCH: usize = 64;
/// A patch whose bumps all lie this far below the highest adds less than rounding.
const NEGLIGIBLE: f64 = 48.0;

#[derive(Clone, Copy)]
pub struct Bump {
    pub place: [f64; 2],
    pub height: f64,
    /// Any number, to be averaged over the bumps.
    pub mark: f64,
}

/// Σⱼ exp(heightⱼ - ½|x - placeⱼ|²).
pub struct Mixture(Vec<Patch>);

struct Patch {
    places: [[Pack; PATCH / PACK]; 2],
    heights: [Pack; PATCH / PACK],
    marks: [Pack; PATCH / PACK],
    /// The box around the places, and the greatest height.
    spans: [(f64, f64); 2],
    highest: f64,
}

impl Mixture {
    /// It is quickest when consecutive bumps lie close together.
    pub fn new(bumps: impl Iterator<Item = Bump>) -> Self {
        Self(bumps.collect::<Vec<_>>().chunks(PATCH).map(Patch::new).collect())
    }

    /// The logarithm of the sum, and the mean of the marks by their bumps' shares in it.
    pub fn at(&self, point: [f64; 2]) -> (f64, f64) {
        dispatch!(sum_at(self, point))
    }
}

impl Patch {
    fn new(bumps: &[Bump]) -> Self {
        let packs = |of: &dyn Fn(&Bump) -> f64, padding: f64| {
            let entry = |index: usize| bumps.get(index).map_or(padding, of);
            std::array::from_fn(|pack| Pack(std::array::from_fn(|lane| entry(pack * PACK + lane))))
        };
        let span = |axis: usize| {
            let places = || bumps.iter().map(|bump| bump.place[axis]);
            (places().fold(f64::MAX, f64::min), places().fold(f64::MIN, f64::max))
        };
        Self {
            places: [0, 1].map(|axis| packs(&|bump| bump.place[axis], 0.0)),
            heights: packs(&|bump| bump.height, f64::MIN),
            marks: packs(&|bump| bump.mark, 0.0),
            spans: [0, 1].map(span),
            highest: bumps.iter().map(|bump| bump.height).fold(f64::MIN, f64::max),
        }
    }

    /// No bump's exponent is above this.
    #[inline(always)]
    fn bound(&self, point: [f64; 2]) -> f64 {
        let mut bound = self.highest;
        for (x, (low, high)) in point.into_iter().zip(self.spans) {
            let gap = (low - x).max(x - high).max(0.0);
            bound -= 0.5 * gap * gap;
        }
        bound
    }

    #[inline(always)]
    fn exponents<S: Simd>(&self, pack: usize, point: [f64; 2]) -> S::F64 {
        let across = S::F64::load(&self.places[0][pack]) - S::F64::splat(point[0]);
        let along = S::F64::load(&self.places[1][pack]) - S::F64::splat(point[1]);
        across
            .mul_add(across, along * along)
            .mul_add(S::F64::splat(-0.5), S::F64::load(&self.heights[pack]))
    }

    #[inline(always)]
    fn top<S: Simd>(&self, point: [f64; 2]) -> f64 {
        let mut top = S::F64::splat(f64::MIN);
        for pack in 0..PATCH / PACK {
            top = top.at_least(self.exponents::<S>(pack, point));
        }
        top.store().0.into_iter().fold(f64::MIN, f64::max)
    }
}

#[inline(always)]
fn sum_at<S: Simd>(_: S, mixture: &Mixture, point: [f64; 2]) -> (f64, f64) {
    let mut likeliest = &mixture.0[0];
    let mut greatest_bound = f64::MIN;
    for patch in &mixture.0 {
        if patch.bound(point) > greatest_bound {
            (likeliest, greatest_bound) = (patch, patch.bound(point));
        }
    }
    let mut top = likeliest.top::<S>(point);
    let mut sum = S::F64::splat(0.0);
    let mut marked = S::F64::splat(0.0);
    for patch in &mixture.0 {
        let bound = patch.bound(point);
        if bound < top - NEGLIGIBLE {
            continue;
        }
        if bound > top {
            let higher = top.max(patch.top::<S>(point));
            let shrinkage = exp(S::F64::splat((top - higher).max(-100.0)));
            (sum, marked, top) = (sum * shrinkage, marked * shrinkage, higher);
        }
        for pack in 0..PATCH / PACK {
            // The floor keeps clear of subnormal numbers, which are slow.
            let exponents = patch.exponents::<S>(pack, point) - S::F64::splat(top);
            let terms = exp(exponents.at_least(S::F64::splat(-100.0)));
            sum = sum + terms;
            marked = terms.mul_add(S::F64::load(&patch.marks[pack]), marked);
        }
    }
    let sum = sum.sum();
    (top + libm::log(sum), marked.sum() / sum)
}

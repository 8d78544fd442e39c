//! AVX-512: a vector is one register.
//!
//! The intrinsics are sound because these vectors are reached only from a value of [`Avx512`].

use std::arch::x86_64::*;

use super::{Doubles, Floats, LANES, Line, PACK, Pack, Simd, Singles, Words};
use super::{arithmetic, floats, words};

/// Proof that the processor has AVX-512.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f") && super::avx2::Avx2::detect().is_some())
            .then_some(Self(()))
    }
}

impl Simd for Avx512 {
    type F32 = F32;
    type U32 = U32;
    type F64 = F64;
    const ROOMY: bool = true;
}

macro_rules! lanewise {
    (@shift $operation:expr, $vector:expr, $bits:expr) => {
        lanewise!($operation, $vector, U32::splat($bits))
    };
    (@bits $operation:expr, $vector:expr) => {
        // SAFETY: see the module's comment.
        unsafe { $operation(bytemuck::cast($vector.0)) }
    };
    ($operation:expr, $($vector:expr),+) => {
        // SAFETY: see the module's comment.
        Self(unsafe { $operation($($vector.0),+) })
    };
}

#[derive(Clone, Copy)]
pub struct F32(__m512);
#[derive(Clone, Copy)]
pub struct F64(__m512d);
#[derive(Clone, Copy)]
pub struct U32(__m512i);

arithmetic!(F32: _mm512_add_ps, _mm512_sub_ps, _mm512_mul_ps);
arithmetic!(F64: _mm512_add_pd, _mm512_sub_pd, _mm512_mul_pd);
floats!(F32: [f32; LANES] in Line,
    _mm512_fmadd_ps, _mm512_max_ps, _mm512_min_ps, _mm512_slli_epi32::<23>);
floats!(F64: [f64; PACK] in Pack,
    _mm512_fmadd_pd, _mm512_max_pd, _mm512_min_pd, _mm512_slli_epi64::<52>);
words!(U32: add = _mm512_add_epi32, xor = _mm512_xor_si512, and = _mm512_and_si512,
    or = _mm512_or_si512, max = _mm512_max_epu32;
    shift_left = _mm512_sllv_epi32, shift_right = _mm512_srlv_epi32; running_max);

#[inline(always)]
fn running_max(words: U32) -> U32 {
    U32::load(&super::avx2::U32::load(&words.store()).running_max().store())
}

arithmetic!(@one F64, Div, div, _mm512_div_pd);

impl Doubles for F64 {
    #[inline(always)]
    fn sum(self) -> f64 {
        super::avx2::F64::load(&self.store()).sum()
    }
    #[inline(always)]
    fn sums([a, b, c, d, e, f, g, h]: [Self; PACK]) -> Self {
        let even = add(quarters(add(halves(a, c)), add(halves(e, g))));
        let odd = add(quarters(add(halves(b, d)), add(halves(f, h))));
        add(interleave(even, odd))
    }
    #[inline(always)]
    fn transpose([a, b, c, d, e, f, g, h]: [Self; PACK]) -> [Self; PACK] {
        let pairs = [interleave(a, b), interleave(c, d), interleave(e, f), interleave(g, h)];
        let mut columns = [a; PACK];
        for parity in 0..2 {
            let above = quarters(pairs[0][parity], pairs[1][parity]);
            let below = quarters(pairs[2][parity], pairs[3][parity]);
            [columns[parity], columns[4 + parity]] = quarters(above[0], below[0]);
            [columns[2 + parity], columns[6 + parity]] = quarters(above[1], below[1]);
        }
        columns
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        lanewise!(_mm512_sqrt_pd, self)
    }
    #[inline(always)]
    fn if_positive(self, then: Self, otherwise: Self) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe {
            let is_positive = _mm512_cmp_pd_mask::<_CMP_GT_OQ>(self.0, Self::splat(0.0).0);
            _mm512_mask_blend_pd(is_positive, otherwise.0, then.0)
        })
    }
}

/// The lower halves of two vectors side by side, and their upper halves.
#[inline(always)]
fn halves(F64(a): F64, F64(b): F64) -> [F64; 2] {
    // SAFETY: see the module's comment.
    unsafe { [F64(_mm512_shuffle_f64x2::<0x44>(a, b)), F64(_mm512_shuffle_f64x2::<0xee>(a, b))] }
}

/// The even quarters of two vectors side by side, and their odd quarters.
#[inline(always)]
fn quarters(F64(a): F64, F64(b): F64) -> [F64; 2] {
    // SAFETY: see the module's comment.
    unsafe { [F64(_mm512_shuffle_f64x2::<0x88>(a, b)), F64(_mm512_shuffle_f64x2::<0xdd>(a, b))] }
}

/// The even lanes of two vectors in turn, and their odd lanes.
#[inline(always)]
fn interleave(F64(a): F64, F64(b): F64) -> [F64; 2] {
    // SAFETY: see the module's comment.
    unsafe { [F64(_mm512_unpacklo_pd(a, b)), F64(_mm512_unpackhi_pd(a, b))] }
}

#[inline(always)]
fn add([a, b]: [F64; 2]) -> F64 {
    a + b
}

impl Singles for F32 {
    type Bits = U32;

    #[inline(always)]
    fn sqrt(self) -> Self {
        lanewise!(_mm512_sqrt_ps, self)
    }
    #[inline(always)]
    fn to_bits(self) -> U32 {
        U32(bytemuck::cast(self.0))
    }
    #[inline(always)]
    fn from_bits(bits: U32) -> Self {
        Self(bytemuck::cast(bits.0))
    }
    #[inline(always)]
    fn from_signed(words: U32) -> Self {
        lanewise!(_mm512_cvtepi32_ps, words)
    }
    #[inline(always)]
    fn pick(self, source: &Line, index: U32, first: u32) -> Self {
        let lane = index.add(U32::splat(first.wrapping_neg())).0;
        // SAFETY: see the module's comment.
        Self(unsafe {
            let inside = _mm512_cmplt_epu32_mask(lane, U32::splat(LANES as u32).0);
            _mm512_mask_permutexvar_ps(self.0, inside, lane, Self::load(source).0)
        })
    }
}

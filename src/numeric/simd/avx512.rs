//! AVX-512: a vector is one register.
//!
//! The intrinsics are sound because [`Avx512`] is named only by `dispatch!`, inside [`enter`].

use std::arch::x86_64::*;

use super::{Floats, Isa, LANES, Line, PACK, Pack, Simd, Singles, Words};
use super::{arithmetic, floats, words};

pub struct Avx512;

impl Simd for Avx512 {
    type F32 = F32;
    type U32 = U32;
    type F64 = F64;
    const ROOMY: bool = true;
}

/// Runs `kernel`, which is inlined here and so compiled for AVX-512.
#[inline]
pub fn enter<T>(kernel: impl FnOnce() -> T) -> T {
    #[target_feature(enable = "avx512f,avx2,fma")]
    fn enabled<T>(kernel: impl FnOnce() -> T) -> T {
        kernel()
    }
    assert!(Isa::Avx512.is_supported());
    // SAFETY: the processor has the features, as checked on the line above.
    unsafe { enabled(kernel) }
}

macro_rules! lanewise {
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
    or = _mm512_or_si512; shift_left = _mm512_sllv_epi32, shift_right = _mm512_srlv_epi32);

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

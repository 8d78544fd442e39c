//! AVX2 with FMA: a vector is two registers.
//!
//! The intrinsics are sound because these vectors are reached only from a value of [`Avx2`].

use std::arch::x86_64::*;

use super::{Doubles, Floats, LANES, Line, PACK, Pack, Simd, Singles, Words};
use super::{arithmetic, floats, words};

/// Proof that the processor has AVX2 and FMA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Self(()))
    }
}

impl Simd for Avx2 {
    type F32 = F32;
    type U32 = U32;
    type F64 = F64;
    const ROOMY: bool = false;
}

macro_rules! lanewise {
    (@shift $operation:expr, $vector:expr, $bits:expr) => {
        lanewise!($operation, $vector, U32::splat($bits))
    };
    (@bits $operation:expr, $vector:expr) => {{
        let [low, high] = bytemuck::cast::<_, [__m256i; 2]>($vector.0);
        // SAFETY: see the module's comment.
        unsafe { [$operation(low), $operation(high)] }
    }};
    ($operation:expr, $($vector:expr),+) => {
        // SAFETY: see the module's comment.
        Self(unsafe { [$operation($($vector.0[0]),+), $operation($($vector.0[1]),+)] })
    };
}

#[derive(Clone, Copy)]
pub struct F32([__m256; 2]);
#[derive(Clone, Copy)]
pub struct F64([__m256d; 2]);
#[derive(Clone, Copy)]
pub struct U32([__m256i; 2]);

arithmetic!(F32: _mm256_add_ps, _mm256_sub_ps, _mm256_mul_ps);
arithmetic!(F64: _mm256_add_pd, _mm256_sub_pd, _mm256_mul_pd);
floats!(F32: [f32; LANES] in Line,
    _mm256_fmadd_ps, _mm256_max_ps, _mm256_min_ps, _mm256_slli_epi32::<23>);
floats!(F64: [f64; PACK] in Pack,
    _mm256_fmadd_pd, _mm256_max_pd, _mm256_min_pd, _mm256_slli_epi64::<52>);
words!(U32: add = _mm256_add_epi32, xor = _mm256_xor_si256, and = _mm256_and_si256,
    or = _mm256_or_si256, max = _mm256_max_epu32;
    shift_left = _mm256_sllv_epi32, shift_right = _mm256_srlv_epi32; running_max);

#[inline(always)]
fn running_max(U32(mut halves): U32) -> U32 {
    // SAFETY: see the module's comment.
    unsafe {
        for half in &mut halves {
            let twos = _mm256_max_epu32(*half, _mm256_slli_si256::<4>(*half));
            let fours = _mm256_max_epu32(twos, _mm256_slli_si256::<8>(twos));
            let lasts = _mm256_shuffle_epi32::<0xff>(fours);
            *half = _mm256_max_epu32(fours, _mm256_permute2x128_si256::<0x08>(lasts, lasts));
        }
        let [low, high] = halves;
        U32([low, _mm256_max_epu32(high, _mm256_permutevar8x32_epi32(low, _mm256_set1_epi32(7)))])
    }
}

arithmetic!(@one F64, Div, div, _mm256_div_pd);

impl Doubles for F64 {
    #[inline(always)]
    fn sum(self) -> f64 {
        // SAFETY: see the module's comment.
        unsafe {
            let four = _mm256_add_pd(self.0[0], self.0[1]);
            let two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd::<1>(four));
            _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)))
        }
    }
    #[inline(always)]
    fn sums([a, b, c, d, e, f, g, h]: [Self; PACK]) -> Self {
        Self([sums_of_four([a, b, c, d]), sums_of_four([e, f, g, h])])
    }
    #[inline(always)]
    fn transpose(rows: [Self; PACK]) -> [Self; PACK] {
        let mut columns = rows;
        for (upper, left) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let [a, b, c, d] = rows.as_chunks::<4>().0[upper];
            let quarter = transpose_four([a.0[left], b.0[left], c.0[left], d.0[left]]);
            for (offset, column) in quarter.into_iter().enumerate() {
                columns[4 * left + offset].0[upper] = column;
            }
        }
        columns
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        lanewise!(_mm256_sqrt_pd, self)
    }
    #[inline(always)]
    fn if_positive(self, then: Self, otherwise: Self) -> Self {
        let is_positive = lanewise!(_mm256_cmp_pd::<_CMP_GT_OQ>, self, Self::splat(0.0));
        lanewise!(_mm256_blendv_pd, otherwise, then, is_positive)
    }
}

/// The lower halves of two registers side by side, and their upper halves.
#[inline(always)]
fn halves(a: __m256d, b: __m256d) -> [__m256d; 2] {
    // SAFETY: see the module's comment.
    unsafe { [_mm256_permute2f128_pd::<0x20>(a, b), _mm256_permute2f128_pd::<0x31>(a, b)] }
}

/// The even lanes of two registers in turn, and their odd lanes.
#[inline(always)]
fn interleave(a: __m256d, b: __m256d) -> [__m256d; 2] {
    // SAFETY: see the module's comment.
    unsafe { [_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)] }
}

#[inline(always)]
fn add([a, b]: [__m256d; 2]) -> __m256d {
    // SAFETY: see the module's comment.
    unsafe { _mm256_add_pd(a, b) }
}

#[inline(always)]
fn sums_of_four([a, b, c, d]: [F64; 4]) -> __m256d {
    add(interleave(add(halves(add(a.0), add(c.0))), add(halves(add(b.0), add(d.0)))))
}

#[inline(always)]
fn transpose_four([a, b, c, d]: [__m256d; 4]) -> [__m256d; 4] {
    let [even_above, odd_above] = interleave(a, b);
    let [even_below, odd_below] = interleave(c, d);
    let [first, third] = halves(even_above, even_below);
    let [second, fourth] = halves(odd_above, odd_below);
    [first, second, third, fourth]
}

impl Singles for F32 {
    type Bits = U32;

    #[inline(always)]
    fn sqrt(self) -> Self {
        lanewise!(_mm256_sqrt_ps, self)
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
        lanewise!(_mm256_cvtepi32_ps, words)
    }
    #[inline(always)]
    fn pick(mut self, source: &Line, index: U32, first: u32) -> Self {
        let lanes = index.add(U32::splat(first.wrapping_neg()));
        let [low, high] = Self::load(source).0;
        for (half, lane) in self.0.iter_mut().zip(lanes.0) {
            // SAFETY: see the module's comment.
            unsafe {
                // A blend follows each lane's sign bit.
                let in_high = _mm256_slli_epi32::<28>(lane);
                let inside =
                    _mm256_cmpeq_epi32(_mm256_srli_epi32::<4>(lane), _mm256_setzero_si256());
                let picked = _mm256_blendv_ps(
                    _mm256_permutevar8x32_ps(low, lane),
                    _mm256_permutevar8x32_ps(high, lane),
                    _mm256_castsi256_ps(in_high),
                );
                *half = _mm256_blendv_ps(*half, picked, _mm256_castsi256_ps(inside));
            }
        }
        self
    }
}

//! Plain arrays, which the compiler turns into NEON on ARM.
//!
//! On an x86 processor without FMA, `mul_add` is a library call: still exact, but slow.

use std::ops::{BitAnd, BitOr, BitXor};

use super::{Doubles, Floats, LANES, Line, PACK, Pack, Simd, Singles, Words};
use super::{arithmetic, floats, words};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Portable;

impl Simd for Portable {
    type F32 = F32;
    type U32 = U32;
    type F64 = F64;
    const ROOMY: bool = false;
}

macro_rules! lanewise {
    // With a count for each lane, the compiler would shift the lanes one by one.
    (@shift $operation:expr, $vector:expr, $bits:expr) => {
        Self(std::array::from_fn(|lane| $operation($vector.0[lane], $bits)))
    };
    (@bits $operation:expr, $vector:expr) => {
        $vector.0.map(|lane| $operation(lane.to_bits()))
    };
    ($operation:expr, $($vector:expr),+) => {
        Self(std::array::from_fn(|lane| $operation($($vector.0[lane]),+)))
    };
}

#[derive(Clone, Copy)]
pub struct F32([f32; LANES]);
#[derive(Clone, Copy)]
pub struct F64([f64; PACK]);
#[derive(Clone, Copy)]
pub struct U32([u32; LANES]);

#[inline(always)]
fn greater<T: PartialOrd>(first: T, second: T) -> T {
    if first > second { first } else { second }
}

#[inline(always)]
fn lesser<T: PartialOrd>(first: T, second: T) -> T {
    if first < second { first } else { second }
}

#[inline(always)]
fn shifted_left(word: u32, bits: u32) -> u32 {
    word << bits
}

#[inline(always)]
fn shifted_right(word: u32, bits: u32) -> u32 {
    word >> bits
}

#[inline(always)]
fn running_max(U32(mut words): U32) -> U32 {
    for lane in 1..LANES {
        words[lane] = greater(words[lane], words[lane - 1]);
    }
    U32(words)
}

arithmetic!(F32: f32::add, f32::sub, f32::mul);
arithmetic!(F64: f64::add, f64::sub, f64::mul);
floats!(F32: [f32; LANES] in Line, f32::mul_add, greater, lesser, |bits: u32| bits << 23);
floats!(F64: [f64; PACK] in Pack, f64::mul_add, greater, lesser, |bits: u64| bits << 52);
words!(U32: add = u32::wrapping_add, xor = u32::bitxor, and = u32::bitand, or = u32::bitor,
    max = greater; shift_left = shifted_left, shift_right = shifted_right; running_max);
arithmetic!(@one F64, Div, div, f64::div);

impl Doubles for F64 {
    #[inline(always)]
    fn sum(self) -> f64 {
        let four: [f64; 4] = std::array::from_fn(|lane| self.0[lane] + self.0[lane + 4]);
        (four[0] + four[2]) + (four[1] + four[3])
    }
    #[inline(always)]
    fn sums(vectors: [Self; PACK]) -> Self {
        Self(std::array::from_fn(|lane| vectors[lane].sum()))
    }
    #[inline(always)]
    fn transpose(rows: [Self; PACK]) -> [Self; PACK] {
        std::array::from_fn(|column| Self(std::array::from_fn(|row| rows[row].0[column])))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        lanewise!(f64::sqrt, self)
    }
    #[inline(always)]
    fn if_positive(self, then: Self, otherwise: Self) -> Self {
        lanewise!(|x: f64, a, b| if x > 0.0 { a } else { b }, self, then, otherwise)
    }
}

impl Singles for F32 {
    type Bits = U32;

    #[inline(always)]
    fn sqrt(self) -> Self {
        lanewise!(f32::sqrt, self)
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
        Self(words.0.map(|word| word.cast_signed() as f32))
    }
    #[inline(always)]
    fn pick(mut self, source: &Line, index: U32, first: u32) -> Self {
        for (value, index) in self.0.iter_mut().zip(index.0) {
            let lane = index.wrapping_sub(first) as usize;
            *value = source.0.get(lane).copied().unwrap_or(*value);
        }
        self
    }
}

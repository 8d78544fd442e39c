//! Vectors of a fixed width on every instruction set: 16 singles or 8 doubles.
//!
//! A kernel is written once, generic over [`Simd`], and entered through [`dispatch!`]. Every
//! operation here is exactly rounded and the width never changes, so a kernel gives the same bits on
//! every instruction set. The SIMD crates do not promise that: they use the machine's own width, or
//! do not fuse `mul_add` where the hardware cannot.
//!
//! Kernels and all that they call must be `#[inline(always)]` and free of closures. Otherwise they
//! are compiled without the instruction set, and run many times slower.
//!
//! A value of a [`Simd`] type is proof that the processor has those instructions, since only
//! detection makes one. The types cannot be named outside this module, so a kernel is compiled for
//! one only by being given such a value.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod dispatch;
mod isa;
mod portable;

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable};

pub(crate) use dispatch::dispatch;
pub use isa::Isa;

/// Singles in a vector.
pub const LANES: usize = 16;
/// Doubles in a vector.
pub const PACK: usize = 8;

/// Sixteen singles on one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Line(pub [f32; LANES]);

/// Eight doubles on one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; PACK]);

/// The vector types of one instruction set.
pub trait Simd: Copy {
    type F32: Singles<Bits = Self::U32>;
    type U32: Words;
    type F64: Doubles;
    /// Whether some twenty vectors fit in the registers at once, rather than about seven.
    const ROOMY: bool;
}

/// What singles and doubles have in common.
pub trait Floats: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    type Scalar: Copy;
    type Memory;

    fn splat(value: Self::Scalar) -> Self;
    fn load(from: &Self::Memory) -> Self;
    fn store(self) -> Self::Memory;
    /// `self * factor + addend`, rounded once.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// `floor` where that is greater. A NaN in `self` stays.
    fn at_least(self, floor: Self) -> Self;
    /// `ceiling` where that is less. A NaN in `self` stays.
    fn at_most(self, ceiling: Self) -> Self;
    /// 2^(n - bias), where n is the integer in the lowest bits of `self`.
    fn low_bits_as_exponent(self) -> Self;
}

pub trait Singles: Floats<Scalar = f32, Memory = Line> {
    type Bits;

    fn sqrt(self) -> Self;
    fn to_bits(self) -> Self::Bits;
    fn from_bits(bits: Self::Bits) -> Self;
    /// The nearest singles to `words`, read as signed integers.
    fn from_signed(words: Self::Bits) -> Self;
    /// Lane `index - first` of `source` where that is a lane, and `self` elsewhere.
    fn pick(self, source: &Line, index: Self::Bits, first: u32) -> Self;
}

pub trait Doubles: Floats<Scalar = f64, Memory = Pack> + Div<Output = Self> {
    /// The sum of the lanes: the upper half is added to the lower, three times.
    fn sum(self) -> f64;
    /// The [`sum`](Self::sum) of each of eight vectors.
    fn sums(vectors: [Self; PACK]) -> Self;
    /// The columns of the matrix with these rows.
    fn transpose(rows: [Self; PACK]) -> [Self; PACK];
    fn sqrt(self) -> Self;
    /// `then` in the lanes where `self` is positive, and `otherwise` in the rest.
    fn if_positive(self, then: Self, otherwise: Self) -> Self;

    /// `then` in the lanes where `self` is a number, and `otherwise` where it is NaN.
    #[inline(always)]
    fn unless_nan(self, then: Self, otherwise: Self) -> Self {
        self.at_least(Self::splat(1.0)).if_positive(then, otherwise)
    }

    #[inline(always)]
    fn from_singles(singles: &[f32; PACK]) -> Self {
        let mut pack = Pack::default();
        for (double, &single) in pack.0.iter_mut().zip(singles) {
            *double = single.into();
        }
        Self::load(&pack)
    }

    /// The absolute value.
    #[inline(always)]
    fn abs(self) -> Self {
        self.at_least(Self::splat(0.0) - self)
    }

    /// `self` in the first `count` lanes, and `rest` in the others.
    #[inline(always)]
    fn first_lanes(self, count: usize, rest: Self) -> Self {
        let lanes = Self::load(&Pack([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]));
        (Self::splat(count as i32 as f64) - lanes).if_positive(self, rest)
    }
}

/// Sixteen 32-bit words. Addition wraps.
pub trait Words: Copy {
    fn splat(value: u32) -> Self;
    fn load(from: &[u32; LANES]) -> Self;
    fn store(self) -> [u32; LANES];
    fn add(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;

    /// In each lane, the greatest of the words up to it.
    fn running_max(self) -> Self;

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        self.shift_left(bits).or(self.shift_right(32 - bits))
    }
}

/// Lines that will be needed soon. A kernel asks for them in instalments while it computes, since
/// the processor drops or waits on a burst of requests.
#[derive(Clone, Copy, Default)]
pub struct Upcoming<'a>(pub [&'a [Line]; 2]);

impl Upcoming<'_> {
    /// The lines to ask for each time, to finish in so many instalments.
    #[inline(always)]
    pub fn instalment(&self, instalments: usize) -> usize {
        self.0[0].len().max(self.0[1].len()).div_ceil(instalments)
    }

    #[inline(always)]
    pub fn fetch(&mut self, count: usize) {
        for lines in &mut self.0 {
            let (now, later) = lines.split_at(count.min(lines.len()));
            for line in now {
                prefetch(line);
            }
            *lines = later;
        }
    }
}

#[inline(always)]
fn prefetch(line: &Line) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and the address comes from a reference.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(line).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = line;
}

/// Implements `+`, `-` and `*` for a vector type through its module's `lanewise!`.
macro_rules! arithmetic {
    ($vector:ty: $add:expr, $sub:expr, $mul:expr) => {
        arithmetic!(@one $vector, Add, add, $add);
        arithmetic!(@one $vector, Sub, sub, $sub);
        arithmetic!(@one $vector, Mul, mul, $mul);
    };
    (@one $vector:ty, $trait:ident, $method:ident, $operation:expr) => {
        impl std::ops::$trait for $vector {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                lanewise!($operation, self, other)
            }
        }
    };
}
use arithmetic;

/// Implements [`Floats`] for a vector type through its module's `lanewise!`. `max` and `min` must
/// return their second argument when either is NaN, as x86 does.
macro_rules! floats {
    ($vector:ty: [$scalar:ty; $lanes:expr] in $memory:ident,
     $mul_add:expr, $max:expr, $min:expr, $to_exponent:expr) => {
        impl Floats for $vector {
            type Scalar = $scalar;
            type Memory = $memory;

            #[inline(always)]
            fn splat(value: $scalar) -> Self {
                Self(bytemuck::cast([value; $lanes]))
            }
            #[inline(always)]
            fn load(from: &$memory) -> Self {
                Self(bytemuck::cast(*from))
            }
            #[inline(always)]
            fn store(self) -> $memory {
                bytemuck::cast(self.0)
            }
            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self {
                lanewise!($mul_add, self, factor, addend)
            }
            #[inline(always)]
            fn at_least(self, floor: Self) -> Self {
                lanewise!($max, floor, self)
            }
            #[inline(always)]
            fn at_most(self, ceiling: Self) -> Self {
                lanewise!($min, ceiling, self)
            }
            #[inline(always)]
            fn low_bits_as_exponent(self) -> Self {
                let shifted = lanewise!(@bits $to_exponent, self);
                Self(bytemuck::cast(shifted))
            }
        }
    };
}
use floats;

/// Implements [`Words`] for a vector type through its module's `lanewise!`.
macro_rules! words {
    ($vector:ty: $($method:ident = $operation:expr),*; $($shift:ident = $by:expr),*; $running_max:expr) => {
        impl Words for $vector {
            #[inline(always)]
            fn splat(value: u32) -> Self {
                Self(bytemuck::cast([value; LANES]))
            }
            #[inline(always)]
            fn load(from: &[u32; LANES]) -> Self {
                Self(bytemuck::cast(*from))
            }
            #[inline(always)]
            fn store(self) -> [u32; LANES] {
                bytemuck::cast(self.0)
            }
            #[inline(always)]
            fn running_max(self) -> Self {
                $running_max(self)
            }
            $(#[inline(always)]
            fn $method(self, other: Self) -> Self {
                lanewise!($operation, self, other)
            })*
            $(#[inline(always)]
            fn $shift(self, bits: u32) -> Self {
                lanewise!(@shift $by, self, bits)
            })*
        }
    };
}
use words;

//! What the bytes of a stored number stand for, in HDF5, MATLAB and NumPy files alike.

use std::fmt;

use half::f16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug)]
pub struct NumberType {
    pub class: Class,
    /// In bytes.
    pub size: usize,
    is_big_endian: bool,
}

impl NumberType {
    pub const BYTE: Self = Self { class: Class::Unsigned, size: 1, is_big_endian: false };

    /// `None` for a size that is not read, such as that of a long double.
    pub fn new(class: Class, size: usize, is_big_endian: bool) -> Option<Self> {
        let is_known = matches!(size, 2 | 4 | 8) || (size == 1 && class != Class::Float);
        is_known.then_some(Self { class, size, is_big_endian })
    }

    /// In the low end.
    #[inline]
    pub fn bits(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.is_big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    }

    #[inline]
    fn signed(self, bytes: &[u8]) -> i64 {
        let unused = 64 - 8 * bytes.len();
        (self.bits(bytes) << unused).cast_signed() >> unused
    }

    /// A single is read [`as_written`].
    #[inline]
    pub fn value(self, bytes: &[u8]) -> f64 {
        match (self.class, bytes.len()) {
            (Class::Unsigned, _) => self.bits(bytes) as f64,
            (Class::Signed, _) => self.signed(bytes) as f64,
            (Class::Float, 2) => f16::from_bits(self.bits(bytes) as u16).to_f64(),
            (Class::Float, 4) => as_written(f32::from_bits(self.bits(bytes) as u32)),
            (Class::Float, _) => f64::from_bits(self.bits(bytes)),
        }
    }

    /// Keeps every digit of an integer, so that long identifiers stay different.
    pub fn label(self, bytes: &[u8]) -> String {
        match self.class {
            Class::Unsigned => self.bits(bytes).to_string(),
            Class::Signed => self.signed(bytes).to_string(),
            // Adding zero turns -0 into 0.
            Class::Float => (self.value(bytes) + 0.0).to_string(),
        }
    }
}

impl fmt::Display for NumberType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let class = match self.class {
            Class::Float => "float",
            Class::Signed => "int",
            Class::Unsigned => "uint",
        };
        write!(f, "{class}{}", 8 * self.size)
    }
}

/// The decimal that a single-precision number stands for: 0.3, where a cast gives 0.30000001.
pub fn as_written(value: f32) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return value.into();
    }
    match shortest_decimal(value.abs()) {
        Some(decimal) => decimal.copysign(value.into()),
        None => value.to_string().parse().unwrap_or(value.into()),
    }
}

/// What printing and parsing would give, by arithmetic, for the sizes that measurements have.
fn shortest_decimal(value: f32) -> Option<f64> {
    const POWERS_OF_TEN: [f64; 17] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    ];
    let binary_places = 150_u32.checked_sub(value.to_bits() >> 23)?;
    // With so few places, decimals lie further apart than floats, so at most one can fit.
    let places = (f64::from(binary_places) * std::f64::consts::LOG10_2) as usize;
    let rounded = |&scale: &f64| (f64::from(value) * scale + 0.5) as i64 as f64 / scale;
    POWERS_OF_TEN.get(places..)?.iter().map(rounded).find(|&decimal| decimal as f32 == value)
}

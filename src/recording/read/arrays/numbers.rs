//! Numbers as a file stores them. They are converted one at a time, so a byte stays a byte in memory.

use std::fmt;

use super::super::hdf5::as_written;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug)]
pub struct NumberType {
    class: Class,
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

pub struct Numbers {
    pub bytes: Vec<u8>,
    pub stored_as: NumberType,
}

impl Numbers {
    pub const NONE: Self = Self { bytes: Vec::new(), stored_as: NumberType::BYTE };

    pub fn len(&self) -> usize {
        self.bytes.len() / self.stored_as.size
    }

    /// An entry's bits, in the low end.
    pub fn bits(&self, at: usize) -> u64 {
        let NumberType { size, is_big_endian, .. } = self.stored_as;
        let bytes = self.bytes[at * size..][..size].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if is_big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) }
    }

    fn signed(&self, at: usize) -> i64 {
        let unused = 64 - 8 * self.stored_as.size;
        (self.bits(at) << unused).cast_signed() >> unused
    }

    pub fn get(&self, at: usize) -> f64 {
        let single = match (self.stored_as.class, self.stored_as.size) {
            (Class::Unsigned, _) => return self.bits(at) as f64,
            (Class::Signed, _) => return self.signed(at) as f64,
            (Class::Float, 8) => return f64::from_bits(self.bits(at)),
            (Class::Float, 4) => f32::from_bits(self.bits(at) as u32),
            (Class::Float, _) => half::f16::from_bits(self.bits(at) as u16).to_f32(),
        };
        // A count or a sample's number is exact as it is.
        if single.fract() == 0.0 { single.into() } else { as_written(single) }
    }

    /// An entry as a name, in which an integer keeps every digit. NaN is no name.
    pub fn label(&self, at: usize) -> Option<String> {
        match self.stored_as.class {
            Class::Unsigned => Some(self.bits(at).to_string()),
            Class::Signed => Some(self.signed(at).to_string()),
            // Adding zero turns -0 into 0.
            Class::Float => Some(self.get(at) + 0.0).filter(|x| !x.is_nan()).map(|x| x.to_string()),
        }
    }
}

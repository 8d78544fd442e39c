//! Numbers as a file stores them. They are converted one at a time, so a byte stays a byte in memory.

use crate::recording::read::number::{Class, NumberType, as_written};

pub struct Numbers {
    pub bytes: Vec<u8>,
    pub stored_as: NumberType,
}

impl Numbers {
    pub const NONE: Self = Self { bytes: Vec::new(), stored_as: NumberType::BYTE };

    pub fn len(&self) -> usize {
        self.bytes.len() / self.stored_as.size
    }

    fn entry(&self, at: usize) -> &[u8] {
        &self.bytes[at * self.stored_as.size..][..self.stored_as.size]
    }

    /// An entry's bits, in the low end.
    pub fn bits(&self, at: usize) -> u64 {
        self.stored_as.bits(self.entry(at))
    }

    pub fn get(&self, at: usize) -> f64 {
        let single = match (self.stored_as.class, self.stored_as.size) {
            (Class::Float, 4) => f32::from_bits(self.bits(at) as u32),
            (Class::Float, 2) => half::f16::from_bits(self.bits(at) as u16).to_f32(),
            _ => return self.stored_as.value(self.entry(at)),
        };
        // A count or a sample's number is exact as it is.
        if single.fract() == 0.0 { single.into() } else { as_written(single) }
    }

    /// An entry as a name, in which an integer keeps every digit. NaN is no name.
    pub fn label(&self, at: usize) -> Option<String> {
        match self.stored_as.class {
            // Adding zero turns -0 into 0.
            Class::Float => Some(self.get(at) + 0.0).filter(|x| !x.is_nan()).map(|x| x.to_string()),
            _ => Some(self.stored_as.label(self.entry(at))),
        }
    }
}

//! What the bytes of a stored number stand for.

use half::f16;
use hdf5_reader::{Attribute, ByteOrder, Datatype};

use crate::error::{Result, require};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy)]
pub struct NumberType {
    /// In bytes: 1, 2, 4 or 8.
    pub size: usize,
    kind: Kind,
    order: ByteOrder,
}

impl NumberType {
    /// An enumeration, which is how Booleans are stored, has the numbers of its members.
    pub fn of(datatype: &Datatype) -> Option<Self> {
        let (size, kind, order) = match *datatype {
            Datatype::Enum { ref base, .. } => return Self::of(base),
            Datatype::FloatingPoint { size: size @ 2.., byte_order } => {
                (size, Kind::Float, byte_order)
            }
            Datatype::FixedPoint { size, signed: true, byte_order } => {
                (size, Kind::Signed, byte_order)
            }
            Datatype::FixedPoint { size, byte_order, .. }
            | Datatype::Bitfield { size, byte_order } => (size, Kind::Unsigned, byte_order),
            _ => return None,
        };
        matches!(size, 1 | 2 | 4 | 8).then_some(Self { size: size.into(), kind, order })
    }

    #[inline]
    fn bits(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match self.order {
            ByteOrder::BigEndian => bytes.iter().fold(0, append),
            ByteOrder::LittleEndian => bytes.iter().rev().fold(0, append),
        }
    }

    #[inline]
    fn signed(self, bytes: &[u8]) -> i64 {
        let unused = 64 - 8 * bytes.len();
        (self.bits(bytes) << unused).cast_signed() >> unused
    }

    #[inline]
    pub fn value(self, bytes: &[u8]) -> f64 {
        match (self.kind, bytes.len()) {
            (Kind::Unsigned, _) => self.bits(bytes) as f64,
            (Kind::Signed, _) => self.signed(bytes) as f64,
            (Kind::Float, 2) => f16::from_bits(self.bits(bytes) as u16).to_f64(),
            (Kind::Float, 4) => as_written(f32::from_bits(self.bits(bytes) as u32)),
            (Kind::Float, _) => f64::from_bits(self.bits(bytes)),
        }
    }

    /// Keeps every digit of an integer, so that long identifiers stay different.
    pub fn label(self, bytes: &[u8]) -> String {
        match self.kind {
            Kind::Unsigned => self.bits(bytes).to_string(),
            Kind::Signed => self.signed(bytes).to_string(),
            // Adding zero turns -0 into 0.
            Kind::Float => (self.value(bytes) + 0.0).to_string(),
        }
    }
}

/// An attribute's value, which must be a number if it is there.
pub fn as_number(place: &str, attribute: Option<Attribute>) -> Result<Option<f64>> {
    let Some(Attribute { name, datatype, raw_data, .. }) = attribute else { return Ok(None) };
    let number = NumberType::of(&datatype)
        .and_then(|stored| Some(stored.value(raw_data.get(..stored.size)?)));
    require!(number.is_some(), place, "has a `{name}` that is no number; correct it");
    Ok(number)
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

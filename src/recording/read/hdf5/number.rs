//! The numbers of HDF5's datasets and attributes.

use hdf5_reader::{Attribute, ByteOrder, Datatype};

use crate::error::{Result, require};
use crate::recording::read::number::{Class, NumberType};

impl NumberType {
    /// An enumeration, which is how Booleans are stored, has the numbers of its members.
    pub fn of(datatype: &Datatype) -> Option<Self> {
        let (size, class, order) = match *datatype {
            Datatype::Enum { ref base, .. } => return Self::of(base),
            Datatype::FloatingPoint { size, byte_order } => (size, Class::Float, byte_order),
            Datatype::FixedPoint { size, signed: true, byte_order } => {
                (size, Class::Signed, byte_order)
            }
            Datatype::FixedPoint { size, byte_order, .. }
            | Datatype::Bitfield { size, byte_order } => (size, Class::Unsigned, byte_order),
            _ => return None,
        };
        Self::new(class, size.into(), matches!(order, ByteOrder::BigEndian))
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

//! LZF, the quick compression that h5py offers. Its only crate is no longer kept.

use hdf5_reader::error::{Error, Result};

pub const FILTER: u16 = 32000;
/// The longest copy gives 264 bytes for 3.
const BEST_RATIO: usize = 88;

pub fn unpack(packed: &[u8], limit: usize) -> Result<Vec<u8>> {
    let room = limit.min(packed.len().saturating_mul(BEST_RATIO));
    let mut plain = Vec::new();
    plain.try_reserve_exact(room).map_err(|error| Error::ResourceLimit(error.to_string()))?;
    unpack_into(&mut plain, packed, room)
        .ok_or_else(|| Error::DecompressionError("not valid LZF".into()))?;
    Ok(plain)
}

/// Each instruction gives either some bytes as they are, or a copy of bytes that came earlier.
fn unpack_into(plain: &mut Vec<u8>, mut packed: &[u8], room: usize) -> Option<()> {
    let next = |packed: &mut &[u8]| packed.split_off_first().map(|&byte| usize::from(byte));
    while let Some(control) = next(&mut packed) {
        let low_bits = control & 0x1f;
        let length = match control >> 5 {
            0 => {
                let literal = packed.split_off(..=low_bits)?;
                (plain.len() + literal.len() <= room).then(|| plain.extend(literal))?;
                continue;
            }
            7 => 9 + next(&mut packed)?,
            short => 2 + short,
        };
        let distance = (low_bits << 8) + next(&mut packed)? + 1;
        let start = plain.len().checked_sub(distance).filter(|_| plain.len() + length <= room)?;
        // A byte at a time, since a copy may run on into what it has just written.
        for at in start..start + length {
            plain.push(plain[at]);
        }
    }
    Some(())
}

//! Holding a Parquet page's claims about its size against its contents.
//!
//! The parquet crate takes memory for whatever a page claims, and a failed allocation cannot be
//! caught. No checksum covers a page's header.

use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescriptor;

/// The size once decompressed. A header begins with the page's kind and then this, each a tagged
/// number with its sign in the lowest bit.
pub fn plain_size(header: &[u8]) -> Option<u64> {
    const NEXT_INTEGER: &[u8] = &[0x15];
    let mut rest = header.strip_prefix(NEXT_INTEGER)?;
    take_number(&mut rest)?;
    rest = rest.strip_prefix(NEXT_INTEGER)?;
    take_number(&mut rest).filter(|number| number % 2 == 0).map(|number| number / 2)
}

/// Whether a decompressed page can hold as many values as it says.
pub fn is_plausible(page: &Page, column: &ColumnDescriptor) -> bool {
    let lists_of_lengths = match page.encoding() {
        _ if page.is_dictionary_page() => {
            return page.num_values() as usize <= 8 * page.buffer().len();
        }
        Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
        Encoding::DELTA_BYTE_ARRAY => 2,
        _ => return true,
    };
    let Some(mut rest) = after_levels(page, column) else { return false };
    rest.is_empty()
        || (0..lists_of_lengths).all(|_| take_deltas(&mut rest, page.num_values().into()).is_some())
}

/// The values of a page, which follow the levels that mark its nulls and lists.
fn after_levels<'a>(page: &'a Page, column: &ColumnDescriptor) -> Option<&'a [u8]> {
    let mut rest = &page.buffer()[..];
    if let Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } = page {
        return rest.get(*def_levels_byte_len as usize + *rep_levels_byte_len as usize..);
    }
    for _ in [column.max_rep_level(), column.max_def_level()].iter().filter(|&&level| level > 0) {
        let (length, levels) = rest.split_first_chunk()?;
        rest = levels.get(u32::from_le_bytes(*length) as usize..)?;
    }
    Some(rest)
}

/// Passes over a list of integers in the delta encoding, unless it has more than `most`.
fn take_deltas(rest: &mut &[u8], most: u64) -> Option<()> {
    let in_block = take_number(rest)?;
    let miniblocks = take_number(rest)?;
    let count = take_number(rest).filter(|&count| count <= most)?;
    let in_miniblock = in_block.checked_div(miniblocks).filter(|&size| size > 0)?;
    // The first value, and then in each block the least of its steps.
    take_number(rest)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        take_number(rest)?;
        for &bits in rest.split_off(..usize::try_from(miniblocks).ok()?)? {
            if left > 0 {
                let size = usize::try_from(in_miniblock.checked_mul(bits.into())? / 8).ok()?;
                *rest = rest.get(size..).unwrap_or_default();
                left = left.saturating_sub(in_miniblock);
            }
        }
    }
    Some(())
}

/// Seven bits a byte, lowest first; the top bit says that more follow.
fn take_number(rest: &mut &[u8]) -> Option<u64> {
    let last = rest.iter().take(10).position(|byte| byte & 0x80 == 0)?;
    let bytes = rest.split_off(..=last)?;
    Some(bytes.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

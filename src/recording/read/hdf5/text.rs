//! A dataset's rows as names.

use encoding_rs::WINDOWS_1252;
use hdf5_reader::{Datatype, StringPadding, StringSize, VarLenKind};

use super::{Array, unreadable};
use crate::error::{Result, require};
use crate::recording::read::number::NumberType;

/// The most entries, and bytes, that are read as text from one dataset.
const ENTRIES: usize = 2_000_000;
const BYTES: usize = 64_000_000;

impl Array {
    /// Whether it holds numbers or text, rather than records or references.
    pub fn has_labels(&self) -> bool {
        let datatype = self.dataset.dtype();
        NumberType::of(datatype).is_some()
            || matches!(
                datatype,
                Datatype::String { .. } | Datatype::VarLen { kind: VarLenKind::String, .. }
            )
    }

    /// Each row as a name. A row of several entries, such as a target's coordinates, lists them.
    pub fn labels(&self) -> Result<Vec<String>> {
        if self.entries() == 0 {
            return Ok(Vec::new());
        }
        require!(
            self.has_labels(),
            &self.place,
            "holds records or references, which name nothing; choose numbers or text"
        );
        let fault = |fault| unreadable(&self.place, fault);
        self.check_size()?;
        self.check_text(self.dataset.raw_byte_len().map_err(fault)?)?;
        let bytes = self.dataset.read_raw_bytes().map_err(fault)?;
        let entries = bytes.chunks((bytes.len() / self.entries()).max(1));
        let datatype = self.dataset.dtype();
        let labels: Vec<String> = match (NumberType::of(datatype), datatype) {
            (Some(stored), _) => entries
                .map(|entry| member_name(datatype, entry).unwrap_or_else(|| stored.label(entry)))
                .collect(),
            (_, Datatype::String { size: StringSize::Fixed(_), padding, .. }) => {
                entries.map(|entry| decode(entry, *padding)).collect()
            }
            _ => self.follow_references(entries)?,
        };
        Ok(match self.width() {
            1 => labels,
            width => labels.chunks(width).map(|row| row.join(" ")).collect(),
        })
    }

    /// Text of variable length is stored elsewhere. Each entry has its length, and then its place.
    fn follow_references<'a>(
        &self,
        references: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> Result<Vec<String>> {
        let lengths = references.clone().filter_map(<[u8]>::first_chunk);
        self.check_text(lengths.map(|&length| u32::from_le_bytes(length) as usize).sum())?;
        let follow = |reference| match self.dataset.resolve_vlen_reference_bytes(reference, 1) {
            Ok(bytes) => Ok(decode(&bytes, StringPadding::NullTerminate)),
            Err(fault) => Err(unreadable(&self.place, fault)),
        };
        references.map(follow).collect()
    }

    fn check_text(&self, bytes: usize) -> Result<()> {
        require!(
            self.entries() <= ENTRIES && bytes <= BYTES,
            &self.place,
            "has over {ENTRIES} names or {BYTES} bytes of them, which is the limit; use fewer or shorter ones"
        );
        Ok(())
    }
}

/// The name of an enumeration's value. Booleans are spelled as in a spec.
fn member_name(datatype: &Datatype, entry: &[u8]) -> Option<String> {
    /// A name is stored once and repeated for every entry, so its length must be bounded.
    const LONGEST: usize = 64;
    let Datatype::Enum { members, .. } = datatype else { return None };
    let name = &members.iter().find(|member| member.value == entry)?.name;
    match name.as_str() {
        "TRUE" | "FALSE" => Some(name.to_lowercase()),
        _ => (name.len() <= LONGEST).then(|| name.clone()),
    }
}

/// Text that is not UTF-8 is taken for Windows-1252, as in a table.
fn decode(bytes: &[u8], padding: StringPadding) -> String {
    let mut bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    if padding == StringPadding::SpacePad {
        bytes = bytes.trim_ascii_end();
    }
    match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
    }
}

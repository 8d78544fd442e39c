//! Text as editors and spreadsheets save it.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

pub fn read_text(path: &Path) -> Result<String> {
    decode_text(&std::fs::read(path).map_err(Error::io(path))?, &path.display().to_string())
}

/// Tells UTF-16 by its byte-order mark, or by the zero byte of a first letter from ASCII.
pub fn detect_utf16(first: &[u8]) -> Option<&'static Encoding> {
    match first {
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(UTF_16BE),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(UTF_16LE),
        _ => None,
    }
}

/// Decodes UTF-8, UTF-16 or Windows-1252, and turns every line ending into `\n`.
pub fn decode_text(bytes: &[u8], name: &str) -> Result<String> {
    let narrow = if std::str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or((detect_utf16(bytes).unwrap_or(narrow), 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed || text.contains('\0') {
        return Err(Error::invalid(name, "this is not text, or is damaged; save it as UTF-8 text"));
    }
    // Old DOS programs end a file with Ctrl-Z.
    Ok(text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let forms: [Vec<u8>; 6] = [
            "aé\nb".into(),
            "\u{feff}aé\r\nb".into(),
            b"a\xe9\rb".into(),
            utf16("\u{feff}aé\r\nb", u16::to_le_bytes),
            utf16("\u{feff}aé\nb", u16::to_be_bytes),
            utf16("aé\nb", u16::to_le_bytes),
        ];
        for bytes in forms {
            assert_eq!(decode_text(&bytes, "file").unwrap(), "aé\nb");
        }
        assert!(decode_text(b"PK\x03\x04\0\0", "file").is_err());
    }
}

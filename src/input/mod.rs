//! Reading what people write: text in any encoding, and TOML with errors that name the place.

mod contain;
mod document;
mod text;
mod wording;

pub use contain::contain;
pub use document::Document;
pub use text::{decode_text, detect_utf16, read_text};
pub use wording::{counted, listed, unknown};

/// The keys and values of a struct of settings, in the order of its fields.
pub fn fields(settings: &impl serde::Serialize) -> serde_json::Map<String, serde_json::Value> {
    match serde_json::to_value(settings) {
        Ok(serde_json::Value::Object(fields)) => fields,
        _ => unreachable!("a struct of numbers and words serializes as an object"),
    }
}

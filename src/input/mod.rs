//! Reading what people write: text in any encoding, and TOML with errors that name the place.

mod contain;
mod document;
mod text;

pub use contain::contain;
pub use document::Document;
pub use text::{detect_utf16, read_text};

/// Says that `word` is not a known `kind`, and names the nearest of `choices` and then all of them.
pub fn unknown(kind: &str, word: &str, choices: &[impl AsRef<str>]) -> String {
    let choices: Vec<&str> = choices.iter().map(AsRef::as_ref).collect();
    let likeness = |choice: &str| strsim::jaro_winkler(&word.to_lowercase(), choice);
    match choices.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if choices.len() > 1 => format!(
            "unknown {kind} `{word}`; the nearest is `{nearest}` (choices: {})",
            if choices.len() > 30 {
                choices[..30].join(", ") + ", …"
            } else {
                choices.join(", ")
            }
        ),
        Some(only) => format!("unknown {kind} `{word}`; the only choice is `{only}`"),
        None => format!("unknown {kind} `{word}`; none is allowed here, so remove it"),
    }
}

/// The keys and values of a struct of settings, in the order of its fields.
pub fn fields(settings: &impl serde::Serialize) -> serde_json::Map<String, serde_json::Value> {
    match serde_json::to_value(settings) {
        Ok(serde_json::Value::Object(fields)) => fields,
        _ => unreachable!("a struct of numbers and words serializes as an object"),
    }
}

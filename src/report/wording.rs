//! Small pieces of text that tables, figures and the page share.

use std::collections::BTreeSet;

/// Text on one line, without characters that no format can hold.
pub fn one_line(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c })
        .collect()
}

/// With a full stop if it ends in a word, so that another sentence can follow.
pub fn as_sentence(text: &str) -> String {
    let is_open = text.ends_with(char::is_alphanumeric);
    format!("{text}{}", if is_open { "." } else { "" })
}

/// Characters for a warning, each with its code, as a terminal may lack them too. None if there are none.
pub fn with_code_points(characters: &BTreeSet<char>) -> Option<String> {
    let named: Vec<String> =
        characters.iter().map(|&c| format!("{c} (U+{:04X})", u32::from(c))).collect();
    (!named.is_empty()).then(|| named.join(", "))
}

/// A name with only characters that are safe in a LaTeX label or a link's anchor. Different names stay different.
pub fn identifier(name: &str) -> String {
    let safe = |c: char| match c {
        'a'..='z' | 'A'..='Z' | '0'..='9' | '-' | '_' => c.to_string(),
        _ => format!(".{:x}.", u32::from(c)),
    };
    name.chars().map(safe).collect()
}

/// Text for SVG, in an element or an attribute.
pub fn escape_markup(text: &str) -> String {
    one_line(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

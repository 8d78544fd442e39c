//! Small pieces of text that tables, figures and the page share.

use std::collections::BTreeSet;

use super::notation::Number;

const SUPERSCRIPTS: [(char, char); 11] = [
    ('-', '⁻'),
    ('0', '⁰'),
    ('1', '¹'),
    ('2', '²'),
    ('3', '³'),
    ('4', '⁴'),
    ('5', '⁵'),
    ('6', '⁶'),
    ('7', '⁷'),
    ('8', '⁸'),
    ('9', '⁹'),
];

pub fn power_of_ten(exponent: i32) -> String {
    let raise =
        |plain| SUPERSCRIPTS.iter().find(|(own, _)| *own == plain).map(|(_, raised)| *raised);
    "10".chars().chain(exponent.to_string().chars().filter_map(raise)).collect()
}

/// A number with at most so many significant digits. A power of ten stands alone.
pub fn rounded(x: f64, significant: usize) -> String {
    let text = Number::Bare(x, significant).alone();
    text.strip_prefix("1 × ").unwrap_or(&text).to_owned()
}

/// Text on one line, without characters that no format can hold.
pub fn one_line(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c })
        .collect()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_numbers_lose_no_digit_and_gain_none() {
        let cases = [
            (0.0, "0"),
            (100.0, "100"),
            (0.03, "0.03"),
            (8e-7, "8 × 10⁻⁷"),
            (1e6, "10⁶"),
            (9.9999e-6, "10⁻⁵"),
            (-2.5, "−2.5"),
        ];
        for (value, text) in cases {
            assert_eq!(rounded(value, 3), text);
        }
    }
}

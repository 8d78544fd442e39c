//! What the text of a cell stands for.

const MISSING: [&str; 8] = ["", "na", "nan", "n/a", "#n/a", "<na>", "null", "none"];

/// A cell as a number. What is missing comes back as NaN.
pub fn parse(text: &str, decimal_comma: bool) -> Option<f64> {
    if let [digit @ b'0'..=b'9'] = text.as_bytes() {
        return Some((digit - b'0').into());
    }
    let missing = || MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)).then_some(f64::NAN);
    let respelled =
        || text.replace('−', "-").replace(',', if decimal_comma { "." } else { "," }).parse().ok();
    text.parse().ok().or_else(missing).or_else(respelled)
}

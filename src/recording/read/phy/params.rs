//! The sampling rate in Phy's params.py, which is read as text and never run.

use crate::error::{Error, Result, require};

const KEY: &str = "sample_rate";
const FIX: &str = "set `sample_rate` to the samples a second";

pub fn sample_rate(file: &str, text: &str) -> Result<f64> {
    let mut found: Option<f64> = None;
    for (line, statement) in statements(text) {
        let Some(rest) = statement.trim().strip_prefix(KEY) else { continue };
        if rest.starts_with(|next: char| next.is_alphanumeric() || next == '_') {
            continue;
        }
        let place = format!("{file}, line {line}");
        let rate = assigned_number(rest).filter(|rate| rate.is_finite() && *rate > 0.0);
        let Some(rate) = rate else {
            let shown = statement.trim();
            let message = format!(
                "`{shown:.60}` gives no plain number above 0, and the file is never run; {FIX}"
            );
            return Err(Error::invalid(place, message));
        };
        require!(found.is_none_or(|first| first == rate), place, "gives a second rate; {FIX}");
        found = Some(rate);
    }
    found.ok_or_else(|| Error::invalid(file, format!("has no line `{KEY} = ...`; {FIX}")))
}

/// The number in ` = 3e4`, `: float = 30_000.` or ` = np.float64(30000.0)`.
fn assigned_number(rest: &str) -> Option<f64> {
    let (annotation, value) = rest.split_once('=')?;
    if !matches!(annotation.trim().chars().next(), None | Some(':')) {
        return None;
    }
    let value = value.trim();
    let number = match value.strip_suffix(')').and_then(|call| call.split_once('(')) {
        Some(("" | "float" | "np.float64" | "np.float32" | "np.int64", inner)) => inner,
        _ => value,
    };
    number.trim().replace('_', "").parse().ok()
}

/// Each statement with the number of its line, without comments, and with strings emptied.
fn statements(text: &str) -> Vec<(usize, String)> {
    let mut statements = vec![(1, String::new())];
    let mut line = 1;
    let mut rest = text;
    while let Some(next) = rest.chars().next() {
        let line_end = || rest.find('\n').unwrap_or(rest.len());
        let quote = ["'''", "\"\"\"", "'", "\""].into_iter().find(|quote| rest.starts_with(quote));
        // A backslash escapes nothing here, since Windows paths are often written with single ones.
        let length = match quote {
            Some(long) if long.len() == 3 => rest[3..].find(long).map_or(rest.len(), |at| at + 6),
            Some(_) => rest[1..]
                .find([next, '\n'])
                .map_or(rest.len(), |at| at + 1 + usize::from(rest[at + 1..].starts_with(next))),
            None if next == '#' => line_end(),
            None => next.len_utf8(),
        };
        line += rest[..length].matches('\n').count();
        rest = &rest[length..];
        let (_, statement) = statements.last_mut().expect("one has begun");
        match next {
            '\n' | ';' => statements.push((line, String::new())),
            '\'' | '"' => statement.push_str("'...'"),
            '#' => {}
            _ => statement.push(next),
        }
    }
    statements
}

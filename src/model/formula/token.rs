//! A formula's text as numbers, names and signs, and errors that point into it.

use std::ops::Range;

/// The most characters in a formula.
pub const MAX_LENGTH: usize = 10_000;
/// The characters shown on either side of a fault.
const CONTEXT: usize = 36;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'t> {
    Number(f64),
    Name(&'t str),
    Sign(char),
    End,
}

/// What is wrong with some bytes of a formula.
#[derive(Debug)]
pub struct Fault {
    pub span: Range<usize>,
    pub message: String,
}

impl Fault {
    pub fn new(span: &Range<usize>, message: impl ToString) -> Self {
        Self { span: span.clone(), message: message.to_string() }
    }

    /// The message, then the formula near the fault, with carets under it.
    pub fn show(&self, text: &str) -> String {
        let visible = |letter: char| if letter.is_control() { ' ' } else { letter };
        let before: Vec<char> = text[..self.span.start].chars().map(visible).collect();
        let skipped = before.len().saturating_sub(CONTEXT);
        let mut line: String =
            (skipped > 0).then_some('…').iter().chain(&before[skipped..]).collect();
        let indent = " ".repeat(line.chars().count());
        let carets = "^".repeat(text[self.span.clone()].chars().count().clamp(1, CONTEXT));
        let mut after = text[self.span.start..].chars().map(visible);
        line.extend(after.by_ref().take(carets.len() + CONTEXT));
        line.extend(after.next().map(|_| '…'));
        format!("{}\n    {line}\n    {indent}{carets}", self.message)
    }
}

/// Each token with its bytes. The last is the end.
pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, Fault> {
    let mut found = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        let (token, length) = match first {
            '0'..='9' | '.' => number(rest),
            '`' => quoted_name(rest),
            '*' if rest.starts_with("**") => (Err("write a power with `^`".to_owned()), 2),
            '+' | '-' | '*' | '/' | '^' | '(' | ')' | '[' | ']' | ',' => {
                (Ok(Token::Sign(first)), 1)
            }
            _ if first == '_' || first.is_alphabetic() => {
                let length = length_while(rest, |own| own == '_' || own.is_alphanumeric());
                (Ok(Token::Name(&rest[..length])), length)
            }
            _ => (Err(stray(first)), first.len_utf8()),
        };
        let span = start..start + length;
        found.push((token.map_err(|message| Fault::new(&span, message))?, span));
        rest = rest[length..].trim_start();
    }
    let end = text.trim_end().len();
    found.push((Token::End, end..end));
    Ok(found)
}

fn length_while(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.len() - text.trim_start_matches(belongs).len()
}

fn number(text: &str) -> (Result<Token<'_>, String>, usize) {
    let mut length = length_while(text, |own| own == '.' || own.is_ascii_digit());
    if let Some(signed) = text[length..].strip_prefix(['e', 'E']) {
        let exponent = signed.strip_prefix(['+', '-']).unwrap_or(signed);
        let digits = length_while(exponent, |own| own.is_ascii_digit());
        if digits > 0 {
            length = text.len() - exponent.len() + digits;
        }
    }
    let token = match text[..length].parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(Token::Number(value)),
        Ok(_) => Err("this number is too large; the greatest is about 1e308".to_owned()),
        Err(_) => Err("this is not a number; write it as 2, 0.5 or 1e-3".to_owned()),
    };
    (token, length)
}

/// A column's name may have spaces or signs in it.
fn quoted_name(text: &str) -> (Result<Token<'_>, String>, usize) {
    match text[1..].split_once('`') {
        Some((name, _)) => (Ok(Token::Name(name)), name.len() + 2),
        None => (Err("this quoted name never ends; add the closing `".to_owned()), 1),
    }
}

fn stray(sign: char) -> String {
    let advice = match sign {
        '−' | '–' | '—' => "write a plain minus, `-`",
        '×' | '·' => "write a product with `*`",
        '=' | '~' => "write only the right-hand side, with arguments in order and without names",
        '<' | '>' => "there are no comparisons; use `min`, `max` or an input of 0s and 1s",
        _ => "a formula has numbers, names, brackets and + - * / ^",
    };
    format!("`{}` has no meaning here; {advice}", sign.escape_debug())
}

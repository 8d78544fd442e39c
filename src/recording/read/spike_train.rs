//! One unit's spikes, and its name.

use super::choice::Properties;
use super::span::Span;

#[derive(Default)]
pub struct SpikeTrain {
    pub name: String,
    /// Finite, and in any order.
    pub spikes: Vec<f64>,
    /// When it was not being recorded: in order, and apart.
    pub unobserved: Vec<Span>,
    pub properties: Properties,
}

/// The name of a unit that has only a number on its electrode.
pub fn name_on(electrode: &str, unit: &str) -> String {
    format!("{electrode}_{unit}")
}

/// Puts `n2` before `n10`.
pub fn natural_order(name: &str) -> (String, usize, String) {
    let stem = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
    (stem.to_owned(), name.len(), name.to_owned())
}

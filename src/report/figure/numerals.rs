//! One way of writing all the numbers along an axis, or within a legend.

use crate::report::names::{heading, name_of};
use crate::report::selection::{Selection, SharedValues};
use crate::report::wording::{power_of_ten, rounded};
use crate::table::Value;

/// Numbers of up to so many characters are plain, even where powers of ten would be shorter.
const SHORT: usize = 6;

#[derive(Clone, Copy)]
pub enum Numerals {
    Plain,
    Powers,
}

impl Numerals {
    /// The one in which the longest of these is shorter.
    pub fn for_all(values: &[f64]) -> Self {
        let longest = |numerals: Self| {
            let lengths = values
                .iter()
                .map(|value| numerals.write(value.abs()).replace(' ', "").chars().count());
            lengths.max().unwrap_or(0)
        };
        if longest(Self::Plain) <= longest(Self::Powers).max(SHORT) {
            Self::Plain
        } else {
            Self::Powers
        }
    }

    pub fn for_column(rows: &Selection, column: &str) -> Self {
        let groups = rows.split(&[column.to_owned()]);
        let values: Vec<f64> =
            groups.iter().filter_map(|(shared, _)| shared[0].1.number()).collect();
        Self::for_all(&values)
    }

    /// To nine digits, which hides the rounding in sums and products of round numbers.
    pub fn write(self, value: f64) -> String {
        let value: f64 = format!("{value:.8e}").parse().unwrap_or(value);
        let text = match (self, format!("{value:e}").split_once('e')) {
            _ if value == 0.0 => "0".to_owned(),
            (Self::Powers, Some((mantissa, exponent))) => {
                let power = power_of_ten(exponent.parse().unwrap_or(0));
                match mantissa {
                    "1" => power,
                    "-1" => format!("-{power}"),
                    _ => format!("{mantissa} × {power}"),
                }
            }
            _ => value.to_string(),
        };
        text.replace('-', "−")
    }
}

/// The name of some `rows`, with each setting's number in the numerals that suit `all` its values.
pub fn name_among(
    label: Option<&str>,
    shared: &SharedValues,
    rows: &Selection,
    all: &Selection,
) -> String {
    let mut parts: Vec<String> =
        name_of(label, shared, rows).split(", ").map(str::to_owned).collect();
    for column in &rows.data.provenance.keys {
        let Some(value) = rows.common(column) else { continue };
        let usual = heading(None, &vec![(column.clone(), value)]);
        if let Some((part, number)) =
            parts.iter_mut().find(|part| **part == usual).zip(value.number())
        {
            let name = usual.strip_suffix(&rounded(number, 9)).unwrap_or_default();
            *part = format!("{name}{}", Numerals::for_column(all, column).write(number));
        }
    }
    parts.join(", ")
}

/// The same, or if nothing sets the rows apart, their method's name.
pub fn series_name(
    label: Option<&str>,
    shared: &SharedValues,
    rows: &Selection,
    all: &Selection,
) -> String {
    let is_nameless = heading(label, shared).is_empty();
    let label = if is_nameless { rows.common("label").and_then(Value::text) } else { label };
    name_among(label, shared, rows, all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_that_stand_together_are_written_alike() {
        let cases: [(&[f64], &str); 6] = [
            (&[100.0, 3e4, 1e5], "100, 30000, 100000"),
            (&[1e2, 1e4, 1e6], "10², 10⁴, 10⁶"),
            (&[-0.0, 5e-4, 0.1 + 0.2], "0, 0.0005, 0.3"),
            (&[9e-16, 1e-15, 1.1e-15], "9 × 10⁻¹⁶, 10⁻¹⁵, 1.1 × 10⁻¹⁵"),
            (&[1e9, 1.02e9], "10⁹, 1.02 × 10⁹"),
            (&[-1e-9, 0.0, 2e-9], "−10⁻⁹, 0, 2 × 10⁻⁹"),
        ];
        for (values, expected) in cases {
            let numerals = Numerals::for_all(values);
            let written: Vec<String> = values.iter().map(|&value| numerals.write(value)).collect();
            assert_eq!(written.join(", "), expected);
        }
    }
}

//! One number of a table, and its text.

use std::fmt;

use crate::report::notation::{Notation, Number, Written};
use crate::report::quantity::Quantity;

/// The significant digits of an expected value, and of an exact log-likelihood, whose last digits are what matters.
const EXPECTED_DIGITS: usize = 6;
const LOG_LIKELIHOOD_DIGITS: usize = 7;

#[derive(Clone, Debug, Default)]
pub struct TableCell {
    /// What the number is, in words.
    pub measure: String,
    pub quantity: Quantity,
    pub is_slope: bool,
    pub(super) is_log_likelihood: bool,
    pub expected: Option<f64>,
}

/// A cell as a reader sees it, in parts that each format arranges in its own way.
pub struct CellText {
    pub number: Written,
    /// Those that the table's notes explain, each after a space.
    pub marks: String,
    /// What the value rests on, if that is not the usual.
    pub basis: Option<String>,
    /// In its square brackets.
    pub expected: Option<String>,
}

impl TableCell {
    pub(super) fn has_error(&self) -> bool {
        self.quantity.measured.is_some_and(|measured| measured.standard_error.is_some())
    }

    /// Whether it gives an interval, in place of a standard error.
    pub(super) fn shows_interval(&self) -> bool {
        self.quantity.interval.is_some() && (self.is_slope || self.quantity.is_matched)
    }

    /// Our value as a table gives it.
    fn number(&self) -> Option<Number> {
        let measured = self.quantity.measured?;
        let error = measured.standard_error.unwrap_or(0.0);
        Some(match self.quantity.interval {
            Some(interval) if self.shows_interval() => {
                Number::WithInterval(measured.value, interval)
            }
            _ if self.is_log_likelihood && error == 0.0 => {
                Number::Bare(measured.value, LOG_LIKELIHOOD_DIGITS)
            }
            _ => Number::WithError(measured.value, error),
        })
    }

    fn expected_number(&self) -> Option<Number> {
        self.expected.map(|expected| Number::Bare(expected, EXPECTED_DIGITS))
    }

    /// Those that choose the notation: ours and the expected one. A slope is an exponent, and so is read beside 1.
    pub(super) fn numbers(&self) -> impl Iterator<Item = Number> + use<> {
        let one = self.is_slope.then_some(Number::Bare(1.0, 1));
        [self.number(), self.expected_number(), one].into_iter().flatten()
    }

    /// What stands in place of a missing value.
    fn blank(&self) -> String {
        if self.quantity.failed > 0 { "failed" } else { "–" }.to_owned()
    }

    /// Our value, with its 95% interval if it has one, and the notation that it shares with `claimed`.
    pub fn beside(&self, claimed: impl Iterator<Item = f64>) -> (String, Notation) {
        let number = match self.quantity.measured.zip(self.quantity.interval) {
            Some((measured, [low, high])) if low < high => {
                Some(Number::WithInterval(measured.value, [low, high]))
            }
            _ => self.number(),
        };
        let claimed = claimed.map(|claimed| Number::Bare(claimed, EXPECTED_DIGITS));
        let notation = Notation::of(number.into_iter().chain(self.numbers()).chain(claimed));
        (number.map_or_else(|| self.blank(), |number| number.written(notation).whole), notation)
    }

    /// What the value rests on, if runs failed or are in doubt.
    pub fn caveat(&self) -> Option<String> {
        let Quantity { measured, failed, in_doubt, .. } = self.quantity;
        let count = measured.filter(|_| failed + in_doubt > 0)?.count;
        let troubles =
            [(failed, "failed"), (in_doubt, "in doubt")].into_iter().filter(|&(n, _)| n > 0);
        Some(
            troubles
                .fold(format!("n = {count}"), |text, (n, words)| format!("{text}, {n} {words}")),
        )
    }

    /// `usual_count` is the number of replicates that goes without saying.
    pub(super) fn text(&self, notation: Notation, usual_count: usize) -> CellText {
        let Quantity { measured, limited_by_reference, is_extrapolated, .. } = self.quantity;
        let count = measured.map(|measured| measured.count).filter(|&count| count != usual_count);
        let marks = [(limited_by_reference, " †"), (is_extrapolated, " ‡")];
        let written = |number: Number| number.written(notation);
        CellText {
            number: self.number().map_or_else(|| Written::bare(self.blank()), written),
            marks: marks.iter().filter_map(|(applies, mark)| applies.then_some(*mark)).collect(),
            basis: self.caveat().or(count.map(|count| format!("n = {count}"))),
            expected: self.expected_number().map(|number| format!("[{}]", written(number).whole)),
        }
    }
}

impl CellText {
    /// Our number with its marks.
    pub fn ours(&self) -> String {
        format!("{}{}", self.number.whole, self.marks)
    }
}

/// On one line.
impl fmt::Display for CellText {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.ours())?;
        self.basis.iter().try_for_each(|basis| write!(formatter, " ({basis})"))?;
        self.expected.iter().try_for_each(|expected| write!(formatter, " {expected}"))
    }
}

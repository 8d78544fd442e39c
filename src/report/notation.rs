//! Numbers with their errors, rounded to what those support, and written in a notation that neighbours share.

/// Powers of ten of the leading digit: those that read best as decimals, those that look odd in any other way,
/// and those that can still be read as decimals.
const SHORT: std::ops::RangeInclusive<i32> = -3..=4;
const EVERYDAY: std::ops::RangeInclusive<i32> = -2..=2;
const LEGIBLE: std::ops::RangeInclusive<i32> = -7..=7;

/// The digits of a tick or a setting. So many hide the rounding in sums and products of round numbers.
pub const LABEL_DIGITS: usize = 9;
/// Labels of up to so many characters are decimals, even where powers of ten would be shorter.
const SHORT_LABEL: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notation {
    Decimal,
    /// With a power of ten, unless that is 10⁰.
    Scientific,
}

impl Notation {
    /// The one that suits numbers which are read together.
    pub fn of(numbers: impl IntoIterator<Item = Number>) -> Self {
        let sizes = numbers.into_iter().flat_map(Number::sizes).filter(|size| size.is_normal());
        let magnitudes: Vec<i32> = sizes.map(|size| magnitude(size, 3)).collect();
        let has_everyday = magnitudes.iter().any(|magnitude| EVERYDAY.contains(magnitude));
        let allowed = if has_everyday { LEGIBLE } else { SHORT };
        if magnitudes.iter().all(|magnitude| allowed.contains(magnitude)) {
            Self::Decimal
        } else {
            Self::Scientific
        }
    }

    /// For the labels along an axis or in a legend, where room is scarce: the one whose longest is shorter.
    pub fn of_labels(values: &[f64]) -> Self {
        let longest = |notation: Self| {
            let length = |value: &f64| notation.label(value.abs()).replace(' ', "").chars().count();
            values.iter().map(length).max().unwrap_or(0)
        };
        if longest(Self::Decimal) <= longest(Self::Scientific).max(SHORT_LABEL) {
            Self::Decimal
        } else {
            Self::Scientific
        }
    }

    /// The value of a tick or a setting.
    pub fn label(self, x: f64) -> String {
        without_unit_factor(self.rounded(x, LABEL_DIGITS))
    }

    /// The power of ten to write apart.
    fn exponent(self, magnitude: i32) -> i32 {
        if self == Self::Scientific { magnitude } else { 0 }
    }

    /// With at most so many significant digits.
    pub fn rounded(self, x: f64, significant: usize) -> String {
        if x.is_nan() {
            return "NaN".to_owned();
        }
        if !x.is_normal() {
            let infinity = if x < 0.0 { "−∞" } else { "∞" };
            return if x.is_infinite() { infinity } else { "0" }.to_owned();
        }
        let magnitude = magnitude(x, significant);
        let exponent = self.exponent(magnitude);
        let mantissa = digits(x, magnitude + 1 - significant as i32, exponent);
        let mantissa = if mantissa.contains('.') {
            mantissa.trim_end_matches('0').trim_end_matches('.')
        } else {
            &mantissa
        };
        format!("{mantissa}{}", times_ten_to(exponent))
    }
}

/// A number within a sentence, with at most so many significant digits.
pub fn rounded(x: f64, significant: usize) -> String {
    without_unit_factor(Number::Bare(x, significant).alone())
}

/// Outside a table, 1 × 10⁶ is 10⁶.
fn without_unit_factor(text: String) -> String {
    match text.split_once("1 × ") {
        Some((sign @ ("" | "−"), power)) => format!("{sign}{power}"),
        _ => text,
    }
}

/// A value, and what is known of its error.
#[derive(Clone, Copy, Debug)]
pub enum Number {
    /// With at most so many significant digits.
    Bare(f64, usize),
    WithError(f64, f64),
    WithInterval(f64, [f64; 2]),
}

/// A number as a reader sees it.
#[derive(Clone, Debug)]
pub struct Written {
    pub whole: String,
    /// The same in two parts, for a narrow column. Each has the power of ten.
    pub value: String,
    pub spread: Option<String>,
}

impl Written {
    pub fn bare(text: String) -> Self {
        Self { whole: text.clone(), value: text, spread: None }
    }
}

impl Number {
    /// In the notation that suits it alone.
    fn alone(self) -> String {
        self.written(Notation::of([self])).whole
    }

    pub fn written(self, notation: Notation) -> Written {
        match self {
            Self::Bare(value, significant) => Written::bare(notation.rounded(value, significant)),
            Self::WithError(value, error) if error.is_normal() => {
                with_error(value, error, notation)
            }
            Self::WithInterval(value, [low, high]) if low < high => {
                with_interval(value, [low, high], notation)
            }
            Self::WithError(value, _) | Self::WithInterval(value, _) => {
                Written::bare(notation.rounded(value, 3))
            }
        }
    }

    /// The sizes that each need a power of ten of their own.
    fn sizes(self) -> Vec<f64> {
        match self {
            Self::Bare(value, _) => vec![value],
            Self::WithError(value, error) => vec![value.abs().max(error)],
            Self::WithInterval(value, [low, high]) => match error_of(value, [low, high]) {
                Some(error) => vec![value.abs().max(error)],
                None => vec![value, low, high],
            },
        }
    }
}

fn with_error(value: f64, error: f64, notation: Notation) -> Written {
    let last = last_place(value, error);
    let exponent = notation.exponent(magnitude(value.abs().max(error), 3));
    let [value, error] = [value, error].map(|x| digits(x, last, exponent));
    let power = times_ten_to(exponent);
    let pair = format!("{value} ± {error}");
    Written {
        whole: if exponent == 0 { pair } else { format!("({pair}){power}") },
        value: format!("{value}{power}"),
        spread: Some(format!("± {error}{power}")),
    }
}

fn with_interval(value: f64, [low, high]: [f64; 2], notation: Notation) -> Written {
    let numbers = [value, low, high];
    let ([value, low, high], power) = match error_of(value, [low, high]) {
        Some(error) => {
            let last = last_place(value, error);
            let last = if low > 0.0 { last.min(magnitude(value, 2) - 1) } else { last };
            let exponent = notation.exponent(magnitude(value.abs().max(error), 3));
            (numbers.map(|x| digits(x, last, exponent)), times_ten_to(exponent))
        }
        None => (numbers.map(|x| notation.rounded(x, 2)), String::new()),
    };
    Written {
        // A line may break before the interval, so each number has its own power of ten.
        whole: format!("{value}{power} ({low}{power} to {high}{power})"),
        value: format!("{value}{power}"),
        spread: Some(format!("({low} to {high}){power}")),
    }
}

/// A quarter of a 95% interval is about a standard error. One that is wide on the log scale has none, as its
/// ends share no decimal place.
fn error_of(value: f64, [low, high]: [f64; 2]) -> Option<f64> {
    let is_wide = low > 0.0 && high - value > 2.0 * (value - low);
    Some((high - low) / 4.0).filter(|error| error.is_normal() && !is_wide)
}

pub fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |plain: char| plain.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
}

fn times_ten_to(exponent: i32) -> String {
    if exponent == 0 { String::new() } else { format!(" × {}", power_of_ten(exponent)) }
}

/// The power of ten of the leading digit, once rounded to so many digits.
fn magnitude(x: f64, digits: usize) -> i32 {
    format!("{x:.*e}", digits - 1)
        .rsplit('e')
        .next()
        .and_then(|exponent| exponent.parse().ok())
        .unwrap_or(0)
}

/// `x / 10^exponent`, rounded to the place `10^(last - exponent)`.
fn digits(x: f64, last: i32, exponent: i32) -> String {
    // So small a power of ten would underflow.
    if last < -300 {
        return digits(x * 1e100, last + 100, exponent + 100);
    }
    // Adding 0 takes the sign from −0.
    let units = (x / 10f64.powi(last)).round() + 0.0;
    let rounded: f64 = format!("{units}e{}", last - exponent).parse().unwrap_or(units);
    format!("{rounded:.*}", (exponent - last).max(0) as usize).replace('-', "−")
}

/// The place of the last digit that a standard error supports: its first, or its second after a 1.
fn last_place(value: f64, error: f64) -> i32 {
    let own = magnitude(error, 2) - i32::from(format!("{error:.1e}").starts_with('1'));
    own.max(magnitude(value.abs().max(error), 2) - 5)
}

#[cfg(test)]
mod tests {
    use super::Number::{Bare, WithError, WithInterval};
    use super::*;

    #[test]
    fn values_are_rounded_to_what_their_errors_support() {
        let cases = [
            (8.137e-7, 1.24e-7, "(8.1 ± 1.2) × 10⁻⁷"),
            (0.03217, 0.0041, "0.032 ± 0.004"),
            (-2.0312, 0.0996, "−2.03 ± 0.10"),
            (23456.0, 3456.0, "23000 ± 3000"),
            (1.2e6, 3.4e5, "(1.2 ± 0.3) × 10⁶"),
            (-1e-9, 0.3, "0.0 ± 0.3"),
            (0.123456, 0.0, "0.123"),
        ];
        for (value, error, text) in cases {
            assert_eq!(WithError(value, error).alone(), text);
        }
    }

    #[test]
    fn intervals_keep_their_ends_apart() {
        let cases = [
            (-2.0312, [-2.23, -1.83], "−2.03 (−2.23 to −1.83)"),
            (8.2e-7, [5.7e-7, 1.17e-6], "8.2 × 10⁻⁷ (5.7 × 10⁻⁷ to 11.7 × 10⁻⁷)"),
            (43210.0, [35900.0, 52100.0], "43000 (36000 to 52000)"),
            (3.04e10, [2e7, 4.61e13], "3 × 10¹⁰ (2 × 10⁷ to 4.6 × 10¹³)"),
            (1.0, [0.839, 1.0], "1.00 (0.84 to 1.00)"),
            (0.5, [0.5, 0.5], "0.5"),
        ];
        for (value, interval, text) in cases {
            assert_eq!(WithInterval(value, interval).alone(), text);
        }
    }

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
            (2.5e-307, "2.5 × 10⁻³⁰⁷"),
        ];
        for (value, text) in cases {
            assert_eq!(rounded(value, 3), text);
        }
    }

    #[test]
    fn labels_that_stand_together_are_written_alike() {
        let cases: [(&[f64], &str); 7] = [
            (&[100.0, 3e4, 1e5], "100, 30000, 100000"),
            (&[1e2, 1e4, 1e6], "10², 10⁴, 10⁶"),
            (&[-0.0, 5e-4, 0.1 + 0.2], "0, 0.0005, 0.3"),
            (&[9e-16, 1e-15, 1.1e-15], "9 × 10⁻¹⁶, 10⁻¹⁵, 1.1 × 10⁻¹⁵"),
            (&[1e9, 1.02e9], "10⁹, 1.02 × 10⁹"),
            (&[-1e-9, 0.0, 2e-9], "−10⁻⁹, 0, 2 × 10⁻⁹"),
            (&[1.0, 2e-305], "1, 2 × 10⁻³⁰⁵"),
        ];
        for (values, expected) in cases {
            let notation = Notation::of_labels(values);
            let written: Vec<String> = values.iter().map(|&value| notation.label(value)).collect();
            assert_eq!(written.join(", "), expected);
        }
    }

    #[test]
    fn neighbours_share_a_notation() {
        let together = |numbers: &[Number]| {
            let notation = Notation::of(numbers.iter().copied());
            numbers.iter().map(|number| number.written(notation).whole).collect::<Vec<_>>()
        };
        assert_eq!(
            together(&[WithError(0.0012, 0.0002), WithError(8e-4, 2e-4), Bare(0.001, 6)]),
            ["(1.2 ± 0.2) × 10⁻³", "(8 ± 2) × 10⁻⁴", "1 × 10⁻³"]
        );
        assert_eq!(
            together(&[WithError(8e-4, 2e-4), Bare(0.95, 3), Bare(1e6, 6)]),
            ["0.0008 ± 0.0002", "0.95", "1000000"]
        );
        assert_eq!(
            together(&[Bare(3e-12, 3), Bare(0.95, 3), Bare(-2.5, 3), Bare(0.0, 3)]),
            ["3 × 10⁻¹²", "9.5 × 10⁻¹", "−2.5", "0"]
        );
    }
}

//! Numbers as a reader sees them. Each format then escapes this text in its own way.

use crate::numeric::stats::Measured;

pub const SUPERSCRIPTS: [(char, char); 11] = [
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

/// The power of ten of the leading digit, once rounded to so many digits.
fn magnitude(x: f64, digits: usize) -> i32 {
    format!("{x:.*e}", digits - 1)
        .rsplit('e')
        .next()
        .and_then(|exponent| exponent.parse().ok())
        .unwrap_or(0)
}

/// `x / 10^shift`, rounded to the place `10^(last - shift)`.
fn digits(x: f64, last: i32, shift: i32) -> String {
    let rounded = (x / 10f64.powi(last)).round() * 10f64.powi(last - shift) + 0.0;
    format!("{rounded:.*}", (shift - last).max(0) as usize).replace('-', "−")
}

/// The power of ten to write apart, if any.
fn shift(magnitude: i32) -> i32 {
    if (-3..=4).contains(&magnitude) { 0 } else { magnitude }
}

/// A number with at most so many significant digits.
pub fn rounded(x: f64, significant: usize) -> String {
    if !x.is_normal() {
        return if x.is_infinite() { "∞" } else { "0" }.to_owned();
    }
    let magnitude = magnitude(x, significant);
    let mantissa = digits(x, magnitude + 1 - significant as i32, shift(magnitude));
    let mantissa = if mantissa.contains('.') {
        mantissa.trim_end_matches('0').trim_end_matches('.')
    } else {
        &mantissa
    };
    match (mantissa, shift(magnitude)) {
        (_, 0) => mantissa.to_owned(),
        ("1", exponent) => power_of_ten(exponent),
        (_, exponent) => format!("{mantissa} × {}", power_of_ten(exponent)),
    }
}

/// The place of the last digit that a standard error supports: its first, or its second after a 1.
fn last_place(value: f64, error: f64) -> i32 {
    let own = magnitude(error, 2) - i32::from(format!("{error:.1e}").starts_with('1'));
    own.max(magnitude(value.abs().max(error), 2) - 5)
}

/// A value and its standard error, both rounded to what the error supports.
pub fn with_error(measured: Measured) -> String {
    let Some(error) = measured.standard_error.filter(|error| error.is_normal()) else {
        return rounded(measured.value, 3);
    };
    let (last, shift) =
        (last_place(measured.value, error), shift(magnitude(measured.value.abs().max(error), 3)));
    let pair = format!("{} ± {}", digits(measured.value, last, shift), digits(error, last, shift));
    if shift == 0 { pair } else { format!("({pair}) × {}", power_of_ten(shift)) }
}

/// A value and its interval, rounded to what the interval's width supports.
pub fn with_interval(value: f64, [low, high]: [f64; 2]) -> String {
    // A quarter of a 95% interval is about a standard error.
    let error = (high - low) / 4.0;
    if high == low {
        return rounded(value, 3);
    }
    // Ends that are far apart on the log scale share no decimal place.
    if !error.is_normal() || (low > 0.0 && high > 5.0 * low) {
        let [value, low, high] = [value, low, high].map(|x| rounded(x, 2));
        return format!("{value} ({low} to {high})");
    }
    let last = last_place(value, error);
    let last = if low > 0.0 { last.min(magnitude(value, 2) - 1) } else { last };
    let shift = shift(magnitude(value.abs().max(error), 3));
    let [value, low, high] = [value, low, high].map(|x| digits(x, last, shift));
    let power = if shift == 0 { String::new() } else { format!(" × {}", power_of_ten(shift)) };
    format!("{value} ({low} to {high}){power}")
}

/// Text on one line, without characters that no format can hold.
pub fn one_line(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c })
        .collect()
}

/// Text for HTML or SVG, in an element or an attribute.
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
            assert_eq!(
                with_error(Measured { value, standard_error: Some(error), count: 10 }),
                text
            );
        }
    }

    #[test]
    fn intervals_keep_their_ends_apart() {
        let cases = [
            (-2.0312, [-2.23, -1.83], "−2.03 (−2.23 to −1.83)"),
            (8.2e-7, [5.7e-7, 1.17e-6], "8.2 (5.7 to 11.7) × 10⁻⁷"),
            (43210.0, [35900.0, 52100.0], "43000 (36000 to 52000)"),
            (3.04e10, [2e7, 4.61e13], "3 × 10¹⁰ (2 × 10⁷ to 4.6 × 10¹³)"),
            (1.0, [0.839, 1.0], "1.00 (0.84 to 1.00)"),
            (0.5, [0.5, 0.5], "0.5"),
        ];
        for (value, interval, text) in cases {
            assert_eq!(with_interval(value, interval), text);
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
        ];
        for (value, text) in cases {
            assert_eq!(rounded(value, 3), text);
        }
    }
}

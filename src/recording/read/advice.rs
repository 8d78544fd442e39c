//! What the warnings about tracking and about firing share.

use super::reading::Reading;
use super::span::Span;

/// Whether so many seconds without movement, or without a spike, are too long to pass over: ten, or a
/// tenth of a short session. A resting rat's tracking stood still for 2.4 s at most.
pub fn is_long(seconds: f64, total: f64) -> bool {
    seconds >= (0.1 * total).clamp(2.0, 10.0)
}

/// To three digits, or to the nearest tenth if that is finer.
pub fn rounded(value: f64) -> f64 {
    if value.abs() < 10.0 { format!("{value:.2e}") } else { format!("{value:.1}") }
        .parse()
        .unwrap_or(value)
}

/// The key that keeps a span, rounded inwards to tenths of a second. It also leaves out what earlier
/// warnings advised to, since there is only one such key.
pub fn time_span(reading: &Reading, span: Span) -> String {
    let [start, stop] = reading.narrow_advised_span(span);
    let start = (10.0 * start - 1e-6).ceil() / 10.0 + 0.0;
    let stop = (10.0 * stop + 1e-6).floor() / 10.0;
    format!("`time_span = [{start}, {stop}]`")
}

//! Stretches of time.

use super::clock::slack;

/// A start and a stop, in seconds.
pub type Span = [f64; 2];

/// The same time as spans that are in order, and apart.
pub fn merged(mut spans: Vec<Span>) -> Vec<Span> {
    spans.retain(|[start, stop]| start < stop);
    spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    spans.dedup_by(|[start, stop], [_, earlier_stop]| {
        let touches = *start <= *earlier_stop + slack(earlier_stop.max(0.0));
        if touches {
            *earlier_stop = earlier_stop.max(*stop);
        }
        touches
    });
    spans
}

/// All the time that none of the spans covers.
pub fn outside(spans: &[Span]) -> Vec<Span> {
    let spans = merged(spans.to_vec());
    let starts = [f64::NEG_INFINITY].into_iter().chain(spans.iter().map(|span| span[1]));
    let stops = spans.iter().map(|span| span[0]).chain([f64::INFINITY]);
    starts.zip(stops).filter(|(start, stop)| start < stop).map(Span::from).collect()
}

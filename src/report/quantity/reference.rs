//! How far the reference's own error may have moved a value that is measured against it.

use std::sync::LazyLock;

use crate::experiment::metrics::REST_ON_REFERENCE;
use crate::filter::Method;
use crate::report::selection::Dataset;
use crate::table::Value;

/// The least and the greatest that a value could be.
pub type Range = [f64; 2];

pub const ANYTHING: Range = [f64::NEG_INFINITY, f64::INFINITY];

/// An error against the reference is marked when the reference's own is over this share of it.
pub const REFERENCE_SHARE: f64 = 0.2;

/// The reference may be so many times as far off as it estimates, since the spread of its runs
/// misses any bias that they share.
const UNSEEN_ERROR: f64 = 2.0;

/// For each row, the reference's own MISE; none for a reference without noise.
///
/// A single run of a particle filter has no estimate of it. But it is part of every method's error, so the
/// least of those stands in for it.
pub fn own_errors<'a>(data: &'a Dataset) -> impl Fn(u32) -> Option<f64> + use<'a> {
    static SAMPLERS: LazyLock<Vec<&str>> = LazyLock::new(|| {
        let has_particles = |method: &&Method| method.options().contains_key("particles");
        Method::defaults().iter().filter(has_particles).map(Method::name).collect()
    });
    let estimate = data.numbers("reference_error");
    let method = data.column("reference_method");
    move |row| {
        let is_noisy = method(row).text().is_some_and(|name| SAMPLERS.contains(&name));
        estimate(row).or_else(|| is_noisy.then(|| data.least_error(row))?)
    }
}

/// For each row, what `y` could be against an exact reference; none if `y` does not rest on one.
///
/// The reference's noise adds its own MISE to a method's, but only on average. So a row's least may be
/// negative, and only a mean of them is cut off at 0.
pub fn row_ranges<'a>(
    data: &'a Dataset,
    y: &str,
) -> Option<impl Fn(u32) -> Option<Range> + use<'a>> {
    let is_mise = y == "mise_reference";
    let least = least_possible(y);
    let value = data.numbers(y);
    let in_doubt = data.column("reference_in_doubt");
    let own_error = own_errors(data);
    let error_against_state = data.numbers("reference_mise_state");
    REST_ON_REFERENCE.contains(&y).then_some(move |row| {
        let value = value(row)?;
        Some(match (in_doubt(row) == Value::Bool(true), is_mise) {
            (false, false) => [value; 2],
            (false, true) => [value - UNSEEN_ERROR * own_error(row).unwrap_or(0.0), value],
            (true, false) => [least, f64::INFINITY],
            // On average no estimate is further from the posterior mean than from the true state.
            (true, true) => {
                let at_worst = error_against_state(row).unwrap_or(f64::INFINITY);
                [least, (value.sqrt() + at_worst.sqrt()).powi(2)]
            }
        })
    })
}

/// Of a column that rests on the reference. All but one are squares or spreads.
pub fn least_possible(y: &str) -> f64 {
    if y == "reference_mean" { f64::NEG_INFINITY } else { 0.0 }
}

/// The range of a function that is monotonic in each of two arguments.
pub fn of_corners(first: Range, second: Range, function: impl Fn(f64, f64) -> f64) -> Range {
    let corners = first.map(|a| second.map(|b| function(a, b)));
    let corners = corners.as_flattened().iter().copied();
    [corners.clone().fold(f64::INFINITY, f64::min), corners.fold(f64::NEG_INFINITY, f64::max)]
}

//! Newton's method, safeguarded: the one loop behind every search for a mode.
//!
//! Progress is measured by the squared Newton decrement, which is the squared distance to the mode
//! in posterior standard deviations.

use crate::filter::Stepped;
use crate::model::likelihood::LogDensity;

const MAX_ITERATIONS: usize = 200;
const MAX_HALVINGS: usize = 200;

/// Before its first step, a search must allow for a posterior as skewed as this.
const GREATEST_SKEWNESS: f64 = 1e6;

const NO_START: &str = "the likelihood is zero or overflows at the predicted state; check that the model suits the data, and that its dynamics are stable";
const NO_ASCENT: &str = "Newton's method found no higher point; the log density is not smooth here";
const NO_CONVERGENCE: &str = "Newton's method did not converge in 200 iterations";
const NOT_CONCAVE: &str =
    "the posterior is not log-concave at its stationary point, or too ill-conditioned there";

/// A point on a log posterior, which is on its way to the mode.
pub trait Ascent {
    /// The log posterior, less constants.
    fn height(&self) -> LogDensity;

    /// Factors the curvature at the point. If that is not positive definite, adds a ridge until it
    /// is, and returns false.
    fn factor(&mut self) -> bool;

    /// Finds Newton's step by the factor in hand, and returns the squared decrement.
    fn find_step(&mut self) -> f64;

    /// Takes a share of the step, if the height there `is_enough`. Tells whether it did.
    fn try_step(&mut self, share: f64, is_enough: impl Fn(LogDensity) -> bool) -> bool;
}

/// How a search goes on, and when it ends.
#[derive(Clone, Copy)]
pub struct Newton {
    /// The squared decrement at which the mode counts as reached.
    pub tolerance: f64,
    /// How many steps cost as much as a factor. With 0, every step has a factor of its own.
    pub factor_cost: i32,
}

impl Newton {
    /// The curvature is then taken within 10⁻⁷ standard deviations of the mode, and is good to about
    /// that share of itself. The paper's rule, a step below 1/γ, would leave errors as large as
    /// those to be measured.
    pub const TOLERANCE: f64 = 1e-14;

    /// Climbs to the mode, and leaves the `ascent` with the factor and the last small step there.
    /// If it `has_factor` from somewhere near, that serves for the first step.
    #[inline]
    pub fn maximise(self, ascent: &mut impl Ascent, has_factor: bool) -> Stepped {
        if !ascent.height().value.is_finite() {
            return Err(NO_START.into());
        }
        let mut may_reuse = has_factor;
        let mut past = Past::default();
        for _ in 0..MAX_ITERATIONS {
            let reused = (may_reuse && self.factor_cost > 0).then(|| ascent.find_step());
            let decrement = match reused {
                Some(decrement) if self.is_closing_in(decrement, past) => decrement,
                _ => {
                    let is_concave = ascent.factor();
                    let decrement = ascent.find_step();
                    if self.has_converged(decrement, past) {
                        return is_concave.then_some(()).ok_or(NOT_CONCAVE.into());
                    }
                    past.at_factor = Some(decrement);
                    decrement
                }
            };
            may_reuse = search_line(ascent, decrement)? == 1.0;
            past.latest = Some(decrement);
            past.first.get_or_insert(decrement);
        }
        Err(NO_CONVERGENCE.into())
    }

    /// Whether an old factor, at its present rate, reaches the mode for less than a new one costs.
    fn is_closing_in(self, decrement: f64, past: Past) -> bool {
        let rate = past.rate(decrement);
        let foreseen = (0..self.factor_cost).fold(decrement, |left, _| left * rate);
        decrement > self.tolerance && foreseen <= self.tolerance
    }

    /// Whether the mode is near and the curvature has settled, or rounding has stopped the search.
    ///
    /// The rate is about the square of how much the curvature changed since the last factor. In a
    /// very skewed posterior, it is still changing a tiny share of a standard deviation from the mode.
    fn has_converged(self, decrement: f64, past: Past) -> bool {
        let still_to_change = match past.at_factor.or(past.first) {
            Some(travelled) => past.rate(decrement) * decrement / travelled,
            None => GREATEST_SKEWNESS * GREATEST_SKEWNESS * decrement,
        };
        let has_stalled =
            past.at_factor.is_some_and(|own| decrement < 1e-8 && decrement > 0.9 * own);
        (decrement <= self.tolerance && still_to_change <= Self::TOLERANCE) || has_stalled
    }
}

/// The squared decrements of a search's earlier steps.
#[derive(Clone, Copy, Default)]
struct Past {
    first: Option<f64>,
    at_factor: Option<f64>,
    latest: Option<f64>,
}

impl Past {
    /// The share of the latest one that is left.
    fn rate(self, decrement: f64) -> f64 {
        self.latest.map_or(0.0, |latest| decrement / latest)
    }
}

/// Halves the step until it passes Armijo's test, with room for rounding. Returns the share taken.
#[inline]
fn search_line(ascent: &mut impl Ascent, decrement: f64) -> Stepped<f64> {
    let from = ascent.height();
    let mut share = 1.0;
    for _ in 0..MAX_HALVINGS {
        let least = from.value + 1e-4 * share * decrement - 1e-14 * from.magnitude;
        if ascent.try_step(share, |to| to.value.is_finite() && to.value >= least) {
            return Ok(share);
        }
        share /= 2.0;
    }
    Err(NO_ASCENT.into())
}

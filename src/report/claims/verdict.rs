//! Weighing a value and its interval against a claim's tolerance.

use std::cmp::Ordering;

use crate::report::layout::ClaimSpec;
use crate::report::notation::{Notation, rounded};
use crate::report::quantity::Quantity;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Reproduced,
    Differs,
    Limited,
    NotTested,
    Inconclusive,
}

impl Verdict {
    /// In the order of the count that is printed, which scripts read.
    pub const ALL: [Self; 5] =
        [Self::Reproduced, Self::Differs, Self::Limited, Self::NotTested, Self::Inconclusive];

    pub fn words(self) -> &'static str {
        match self {
            Self::Reproduced => "reproduced",
            Self::Differs => "differs",
            Self::Limited => "limited by the reference",
            Self::NotTested => "not tested",
            Self::Inconclusive => "inconclusive",
        }
    }

    /// Another program's times are not ours to reproduce or refute.
    pub fn timing_words(self) -> &'static str {
        match self {
            Self::Reproduced => "alike",
            Self::Differs => "unlike",
            other => other.words(),
        }
    }
}

/// What counts as agreeing with a claim.
pub struct Tolerance {
    /// The claimed value, and how near to it we must be, in words.
    pub claimed: String,
    pub words: String,
    least: f64,
    most: f64,
}

impl Tolerance {
    pub fn of(claim: &ClaimSpec, notation: Notation) -> Self {
        let number = |x: f64| notation.rounded(x, 6);
        let bounds = [("≥", claim.at_least), ("≤", claim.at_most)];
        let bounds =
            bounds.iter().filter_map(|(sign, x)| Some(format!("{sign} {}", number((*x)?))));
        let bounded = Self {
            claimed: bounds.collect::<Vec<_>>().join(", "),
            words: String::new(),
            least: claim.at_least.unwrap_or(f64::NEG_INFINITY),
            most: claim.at_most.unwrap_or(f64::INFINITY),
        };
        let Some(x) = claim.expected else { return bounded };
        let claimed = number(x);
        if let Some(factor) = claim.factor {
            let words = format!("within a factor of {}", rounded(factor, 6));
            let [near, far] = [x / factor, x * factor];
            Self { claimed, words, least: near.min(far), most: near.max(far) }
        } else if let Some(within) = claim.within {
            let words = format!("within {}", number(within));
            Self { claimed, words, least: x - within, most: x + within }
        } else {
            Self { claimed, words: bounded.claimed, ..bounded }
        }
    }

    /// What is wrong with it, if no value could be weighed against it.
    pub fn fault(&self) -> Option<&'static str> {
        match self.least.partial_cmp(&self.most) {
            None => Some("its expected value or bound is not a number; give a finite one"),
            Some(Ordering::Greater) => Some("its `at_least` is above its `at_most`; swap them"),
            Some(_) => None,
        }
    }

    /// Whether a value is below, within or above the tolerance.
    fn side(&self, value: f64) -> Ordering {
        match value {
            _ if value < self.least => Ordering::Less,
            _ if value > self.most => Ordering::Greater,
            _ => Ordering::Equal,
        }
    }

    /// The verdict, if every value of the range would get the same.
    fn decides(&self, range: [f64; 2]) -> Option<Verdict> {
        let [low, high] = range.map(|end| self.side(end));
        (low == high).then_some(if low.is_eq() { Verdict::Reproduced } else { Verdict::Differs })
    }

    pub fn weigh(&self, quantity: &Quantity) -> Verdict {
        let Some(plausible) = quantity.plausible() else { return Verdict::NotTested };
        let is_decided_as_measured =
            quantity.interval.is_some_and(|interval| self.decides(interval).is_some());
        // An exact reference could undo a verdict, or carry the value itself across a bound.
        let reference_matters =
            is_decided_as_measured || self.decides(quantity.reference_range).is_none();
        match self.decides(plausible) {
            Some(verdict) => verdict,
            None if quantity.limited_by_reference && reference_matters => Verdict::Limited,
            None => Verdict::Inconclusive,
        }
    }
}

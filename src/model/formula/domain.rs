//! The values that a distribution's argument, or a draw from it, may take.

use super::graph::Term;
use crate::model::family::Family;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Real,
    Positive,
    /// An sd of 0 makes a draw exact, but leaves it no density.
    Spread,
    NotNegative,
    Probability,
    Count,
    Bit,
}

impl Domain {
    /// An infinite argument passes where its limit has a meaning, as the logarithm of 0 does.
    pub fn contains(self, value: f64) -> bool {
        match self {
            Self::Real => !value.is_nan(),
            Self::Positive => value > 0.0,
            Self::Spread | Self::NotNegative => value >= 0.0,
            Self::Probability => (0.0..=1.0).contains(&value),
            Self::Count => value >= 0.0 && value.fract() == 0.0,
            Self::Bit => value == 0.0 || value == 1.0,
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Real => "a number",
            Self::Positive => "positive",
            Self::Spread | Self::NotNegative => "0 or more",
            Self::Probability => "from 0 to 1",
            Self::Count => "a whole number, 0 or more",
            Self::Bit => "0 or 1",
        }
    }

    /// `term`, but NaN where an `argument` is beyond the domain's bounds.
    pub fn guard<'g>(self, term: Term<'g>, argument: Term<'g>) -> Term<'g> {
        match self {
            Self::Real => term,
            Self::Probability | Self::Bit => {
                term.provided(argument).provided(argument.complement())
            }
            _ => term.provided(argument),
        }
    }

    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Count | Self::Bit)
    }

    /// Says what is wrong with a value, if it cannot be observed.
    pub fn objection(self, y: f64) -> Option<&'static str> {
        match self {
            Self::Count => Family::Poisson.objection(y),
            Self::Bit => (!self.contains(y))
                .then_some("a Bernoulli value is 0 or 1; for counts, use `binomial` or `poisson`"),
            Self::Positive if y <= 0.0 => {
                Some("a gamma or lognormal value must be positive; leave it empty if it is missing")
            }
            _ => Family::Gaussian.objection(y),
        }
    }
}

//! All that a formula can do: arithmetic on one or two numbers.

use crate::model::family::logistic;
use crate::numeric::gamma_and_bessel::{ln_gamma, ln_scaled_bessel, von_mises_variance};
use crate::numeric::special::{ln_rising_factorial, softplus};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Exp,
    ExpM1,
    Ln,
    Ln1p,
    Sqrt,
    Sin,
    Cos,
    Tanh,
    Abs,
    /// -1, 0 or 1.
    Sign,
    Logistic,
    Softplus,
    /// The derivative of ln Γ of this order.
    LnGamma(u8),
    /// The derivative of ln I₀(κ) - κ of this order.
    LnScaledBessel(u8),
    VonMisesVariance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    /// A product that is 0 if either factor is, even beside an infinite one, as in 0 ln 0.
    TimesOrZero,
    /// The first number, provided that the second is 0 or more, and otherwise NaN.
    Provided,
    /// ln Γ(a + b) - ln Γ(a).
    LnRisingFactorial,
}

impl Unary {
    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Exp => libm::exp(x),
            Self::ExpM1 => libm::expm1(x),
            Self::Ln => libm::log(x),
            Self::Ln1p => libm::log1p(x),
            Self::Sqrt => x.sqrt(),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tanh => libm::tanh(x),
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Logistic => logistic(x),
            Self::Softplus => softplus(x),
            Self::LnGamma(order) => ln_gamma(order, x),
            Self::LnScaledBessel(order) => ln_scaled_bessel(order, x),
            Self::VonMisesVariance => von_mises_variance(x),
        }
    }
}

impl Binary {
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => libm::pow(a, b),
            Self::Atan2 => libm::atan2(a, b),
            // The standard library's would hide a NaN.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::TimesOrZero if a == 0.0 || b == 0.0 => 0.0,
            Self::TimesOrZero => a * b,
            Self::Provided if b >= 0.0 => a,
            Self::Provided => f64::NAN,
            Self::LnRisingFactorial => ln_rising_factorial(a, b),
        }
    }
}

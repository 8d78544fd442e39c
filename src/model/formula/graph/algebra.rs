//! Arithmetic on terms. Constants are folded, and a few identities keep digits and save work.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Binary, Node, Term, Unary};

/// Whole powers up to this are multiplied out, which is exact for negative bases too.
const MAX_WHOLE_POWER: f64 = 32.0;
/// A logarithm looks for an exponential among so many nested products.
const FACTORS_SEARCHED: usize = 6;

impl<'g> Term<'g> {
    pub fn apply(self, function: Unary) -> Self {
        if let Some(value) = self.as_constant() {
            return self.graph.constant(function.apply(value));
        }
        let simpler = if function == Unary::Ln { self.simpler_logarithm() } else { None };
        simpler.unwrap_or_else(|| self.graph.intern(Node::Unary(function, self.id)))
    }

    pub fn combine(self, operator: Binary, other: Self) -> Self {
        use Binary::{Add, Divide, Multiply, Power, Provided, Subtract, TimesOrZero};
        match (operator, self.as_constant(), other.as_constant()) {
            (_, Some(a), Some(b)) => self.graph.constant(operator.apply(a, b)),
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => other,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide, _, Some(1.0)) => self,
            (Multiply | Divide, Some(0.0), _) => self,
            (Multiply, _, Some(0.0)) => other,
            (TimesOrZero, Some(factor), _) | (TimesOrZero, _, Some(factor))
                if factor.is_finite() =>
            {
                self * other
            }
            (Power, _, Some(0.5)) => self.sqrt(),
            (Power, _, Some(power)) if power.fract() == 0.0 && power.abs() <= MAX_WHOLE_POWER => {
                self.whole_power(power as i32)
            }
            (Provided, ..) if other.is_never_negative() => self,
            // Halving is exact either way, and a product is quicker.
            (Divide, _, Some(divisor @ (2.0 | 4.0))) => self * divisor.recip(),
            _ => self.graph.intern(Node::Binary(operator, self.id, other.id)),
        }
    }

    fn whole_power(self, power: i32) -> Self {
        match power {
            ..0 => 1.0 / self.whole_power(-power),
            0 => self.graph.constant(1.0),
            _ if power % 2 == 0 => self.whole_power(power / 2).square(),
            _ => self.whole_power(power - 1) * self,
        }
    }

    /// The logarithm without the exponentials in it, which would overflow and underflow.
    fn simpler_logarithm(self) -> Option<Self> {
        let term = |id| self.graph.term(id);
        match self.node() {
            Node::Unary(Unary::Exp, exponent) => Some(term(exponent)),
            Node::Unary(Unary::Logistic, odds) => Some(-(-term(odds)).apply(Unary::Softplus)),
            Node::Unary(Unary::Sqrt, square) => Some(0.5 * term(square).ln()),
            Node::Binary(operator, a, b)
                if self.is_exponential(FACTORS_SEARCHED)
                    && (term(a).is_never_negative() || term(b).is_never_negative()) =>
            {
                let (a, b) = (term(a).ln(), term(b).ln());
                Some(if operator == Binary::Multiply { a + b } else { a - b })
            }
            _ => None,
        }
    }

    /// Whether it has an exponential factor, within so many products or quotients.
    fn is_exponential(self, depth: usize) -> bool {
        match self.node() {
            Node::Unary(Unary::Exp | Unary::Logistic, _) => true,
            Node::Binary(Binary::Multiply | Binary::Divide, a, b) if depth > 0 => {
                [a, b].into_iter().any(|id| self.graph.term(id).is_exponential(depth - 1))
            }
            _ => false,
        }
    }

    pub fn exp(self) -> Self {
        self.apply(Unary::Exp)
    }

    pub fn ln(self) -> Self {
        self.apply(Unary::Ln)
    }

    pub fn sqrt(self) -> Self {
        self.apply(Unary::Sqrt)
    }

    pub fn square(self) -> Self {
        self * self
    }

    pub fn ln_gamma(self) -> Self {
        self.apply(Unary::LnGamma(0))
    }

    /// 1/x, which for an exponential takes no division.
    pub fn recip(self) -> Self {
        self.operand_of(Unary::Exp).map_or_else(|| 1.0 / self, |exponent| (-exponent).exp())
    }

    /// 1 - p, which for a logistic p keeps its digits.
    pub fn complement(self) -> Self {
        let odds = self.operand_of(Unary::Logistic);
        odds.map_or_else(|| 1.0 - self, |odds| (-odds).apply(Unary::Logistic))
    }

    pub fn at_least(self, floor: f64) -> Self {
        self.combine(Binary::Max, self.graph.constant(floor))
    }

    pub fn times_or_zero(self, other: Self) -> Self {
        self.combine(Binary::TimesOrZero, other)
    }

    /// Itself where `margin` is 0 or more, and NaN elsewhere.
    pub fn provided(self, margin: Self) -> Self {
        self.combine(Binary::Provided, margin)
    }
}

impl Neg for Term<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        match self.node() {
            Node::Binary(Binary::Multiply, factor, rest) => {
                let (factor, rest) = (self.graph.term(factor), self.graph.term(rest));
                factor.as_constant().map_or_else(|| -1.0 * self, |factor| -factor * rest)
            }
            _ => -1.0 * self,
        }
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $operator:ident;)*) => {$(
        impl $trait for Term<'_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.combine(Binary::$operator, other)
            }
        }

        impl $trait<f64> for Term<'_> {
            type Output = Self;

            fn $method(self, other: f64) -> Self {
                self.combine(Binary::$operator, self.graph.constant(other))
            }
        }

        impl<'g> $trait<Term<'g>> for f64 {
            type Output = Term<'g>;

            fn $method(self, other: Term<'g>) -> Term<'g> {
                other.graph.constant(self).combine(Binary::$operator, other)
            }
        }
    )*};
}

operators! {
    Add add Add;
    Sub sub Subtract;
    Mul mul Multiply;
    Div div Divide;
}

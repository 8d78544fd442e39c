//! The distributions that a formula may name: their densities and moments, as terms of the graph.

use std::f64::consts::{PI, TAU};

use super::domain::Domain;
use super::graph::{Binary, Term, Unary};

/// Declares each distribution: how a formula calls it, and the domains of its arguments and draws.
macro_rules! distributions {
    ($($variant:ident = $name:ident($($argument:ident: $domain:ident),+) -> $support:ident;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Distribution {
            $($variant),+
        }

        impl Distribution {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => stringify!($name)),+
                }
            }

            pub fn arguments(self) -> &'static [(&'static str, Domain)] {
                match self {
                    $(Self::$variant => &[$((stringify!($argument), Domain::$domain)),+]),+
                }
            }

            pub fn support(self) -> Domain {
                match self {
                    $(Self::$variant => Domain::$support),+
                }
            }
        }
    };
}

distributions! {
    Normal = normal(mean: Real, sd: Spread) -> Real;
    StudentT = student_t(nu: Positive, location: Real, scale: Spread) -> Real;
    Poisson = poisson(mean: NotNegative) -> Count;
    Bernoulli = bernoulli(p: Probability) -> Bit;
    Binomial = binomial(n: Count, p: Probability) -> Count;
    NegativeBinomial = negative_binomial(mean: NotNegative, dispersion: Positive) -> Count;
    Gamma = gamma(shape: Positive, rate: Positive) -> Positive;
    Lognormal = lognormal(mu: Real, sd: Spread) -> Positive;
    VonMises = von_mises(mean: Real, kappa: NotNegative) -> Real;
}

use Distribution::*;

impl Distribution {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|own| own.name() == name)
    }
}

/// A distribution with its arguments.
#[derive(Clone)]
pub struct SymbolicLaw<'g> {
    pub distribution: Distribution,
    pub arguments: Vec<Term<'g>>,
}

impl<'g> SymbolicLaw<'g> {
    pub fn map(&self, change: impl Fn(Term<'g>) -> Term<'g>) -> Self {
        Self {
            distribution: self.distribution,
            arguments: self.arguments.iter().copied().map(change).collect(),
        }
    }

    /// `term`, but NaN where an argument that is `checked` is out of bounds.
    pub fn guard(&self, term: Term<'g>, checked: impl Fn(Term) -> bool) -> Term<'g> {
        let both = self.arguments.iter().zip(self.distribution.arguments());
        both.filter(|(argument, _)| checked(**argument))
            .fold(term, |term, (&argument, (_, domain))| domain.guard(term, argument))
    }

    /// The terms whose sum is the log density of y, with every constant.
    pub fn log_density(&self, y: Term<'g>) -> Vec<Term<'g>> {
        let constant = |value| y.graph.constant(value);
        let ln_factorial = |count: Term<'g>| (count + 1.0).at_least(0.0).ln_gamma();
        let normal = |y: Term<'g>, mean: Term<'g>, sd: Term<'g>| {
            vec![
                -0.5 * ((y - mean) * sd.recip()).square(),
                -sd.ln(),
                constant(-0.5 * libm::log(TAU)),
            ]
        };
        let trials = |n: Term<'g>, p: Term<'g>| {
            vec![y.times_or_zero(p.ln()), (n - y).at_least(0.0).times_or_zero(ln_complement(p))]
        };
        match (self.distribution, &self.arguments[..]) {
            (Normal, &[mean, sd]) => normal(y, mean, sd),
            (Lognormal, &[mu, sd]) => [normal(y.ln(), mu, sd), vec![-y.ln()]].concat(),
            (StudentT, &[nu, location, scale]) => {
                let squared = ((y - location) * scale.recip()).square() * nu.recip();
                vec![
                    -0.5 * (nu + 1.0) * squared.apply(Unary::Ln1p),
                    -scale.ln(),
                    (0.5 * nu).combine(Binary::LnRisingFactorial, constant(0.5))
                        - 0.5 * (PI * nu).ln(),
                ]
            }
            (Poisson, &[mean]) => vec![y.times_or_zero(mean.ln()), -mean, -ln_factorial(y)],
            (Bernoulli, &[p]) => trials(constant(1.0), p),
            (Binomial, &[n, p]) => {
                [trials(n, p), vec![ln_factorial(n) - ln_factorial(n - y), -ln_factorial(y)]]
                    .concat()
            }
            (NegativeBinomial, &[mean, r]) => vec![
                y.times_or_zero(mean.ln()),
                -(y + r) * (mean * r.recip()).apply(Unary::Ln1p),
                r.combine(Binary::LnRisingFactorial, y) - y * r.ln(),
                -ln_factorial(y),
            ],
            (Gamma, &[shape, rate]) => {
                vec![shape * rate.ln(), -shape.ln_gamma(), (shape - 1.0) * y.ln(), -rate * y]
            }
            // κ(cos θ - 1), written so that a large κ keeps its digits.
            (VonMises, &[mean, kappa]) => vec![
                -2.0 * kappa * (0.5 * (y - mean)).apply(Unary::Sin).square(),
                -kappa.apply(Unary::LnScaledBessel(0)),
                constant(-libm::log(TAU)),
            ],
            _ => unreachable!("the parser counts the arguments"),
        }
    }

    /// An angle's moments are about its mean, from -π to π. A t's variance is NaN or infinite up to ν = 2.
    pub fn mean_and_sd(&self) -> [Term<'g>; 2] {
        match (self.distribution, &self.arguments[..]) {
            (Normal, &[mean, sd]) => [mean, sd],
            (StudentT, &[nu, location, scale]) => [location, scale * (nu / (nu - 2.0)).sqrt()],
            (Poisson, &[mean]) => [mean, mean.sqrt()],
            (Bernoulli, &[p]) => [p, (p * p.complement()).sqrt()],
            (Binomial, &[n, p]) => [n * p, (n * p * p.complement()).sqrt()],
            (NegativeBinomial, &[mean, r]) => [mean, (mean + mean.square() / r).sqrt()],
            (Gamma, &[shape, rate]) => [shape / rate, shape.sqrt() / rate],
            (Lognormal, &[mu, sd]) => {
                let mean = (mu + 0.5 * sd.square()).exp();
                [mean, mean * sd.square().apply(Unary::ExpM1).sqrt()]
            }
            (VonMises, &[mean, kappa]) => [mean, kappa.apply(Unary::VonMisesVariance).sqrt()],
            _ => unreachable!("the parser counts the arguments"),
        }
    }

    /// How much likelier y would be if the law were centred on it, in nats: half its deviance, less
    /// what that stays below on average.
    pub fn shortfall(&self, y: Term<'g>) -> Term<'g> {
        let arguments = match (self.distribution, &self.arguments[..]) {
            (Normal | NegativeBinomial | VonMises, &[_, spread]) => vec![y, spread],
            (Lognormal, &[_, sd]) => vec![y.ln(), sd],
            (StudentT, &[nu, _, scale]) => vec![nu, y, scale],
            (Binomial, &[n, _]) => vec![n, y / n],
            (Gamma, &[shape, _]) => vec![shape, shape / y],
            _ => vec![y],
        };
        let centred = Self { distribution: self.distribution, arguments }.log_density(y);
        let terms = centred.into_iter().zip(self.log_density(y));
        let half_deviance = y.graph.sum(terms.filter(|(a, b)| !a.is_same(*b)).map(|(a, b)| a - b));
        if self.distribution == StudentT {
            half_deviance - 0.7 - 1.0 / self.arguments[0]
        } else {
            half_deviance - 1.0
        }
    }

    /// Whether it is plainly a t with ν of 2 or less.
    pub fn lacks_variance(&self) -> bool {
        self.distribution == StudentT && self.arguments[0].as_constant().is_some_and(|nu| nu <= 2.0)
    }

    /// These serve only to judge a Gaussian, so an angle's is rough, and a t's stops short of infinity.
    pub fn skewness_and_excess_kurtosis(&self) -> [Term<'g>; 2] {
        let zero = self.arguments[0].graph.constant(0.0);
        let sd = self.mean_and_sd()[1];
        match (self.distribution, &self.arguments[..]) {
            (Normal, _) => [zero, zero],
            (StudentT, &[nu, ..]) => [zero, 6.0 / (nu - 4.0).at_least(0.5)],
            (Poisson, &[mean]) => [1.0 / sd, 1.0 / mean],
            (Bernoulli | Binomial, &[.., p]) => {
                [(1.0 - 2.0 * p) / sd, (1.0 - 6.0 * p * p.complement()) / sd.square()]
            }
            (NegativeBinomial, &[mean, r]) => {
                [(1.0 + 2.0 * mean / r) / sd, 6.0 / r + 1.0 / sd.square()]
            }
            (Gamma, &[shape, _]) => [2.0 / shape.sqrt(), 6.0 / shape],
            (Lognormal, &[_, sd]) => {
                let w = sd.square().exp();
                [(w + 2.0) * (w - 1.0).sqrt(), w.square() * (w.square() + 2.0 * w + 3.0) - 6.0]
            }
            (VonMises, &[_, kappa]) => [zero, 1.0 / kappa.at_least(1.0)],
            _ => unreachable!("the parser counts the arguments"),
        }
    }

    /// The draw that a standard normal `z` makes, if it is a function of one.
    pub fn given_normal(&self, z: Term<'g>) -> Option<Term<'g>> {
        match (self.distribution, &self.arguments[..]) {
            (Normal, &[mean, sd]) => Some(mean + sd.provided(sd) * z),
            (Lognormal, &[mu, sd]) => Some((mu + sd.provided(sd) * z).exp()),
            _ => None,
        }
    }
}

/// ln(1 - p), which keeps its digits at both ends if p is logistic.
fn ln_complement(p: Term) -> Term {
    if p.operand_of(Unary::Logistic).is_some() {
        p.complement().ln()
    } else {
        (-p).apply(Unary::Ln1p)
    }
}

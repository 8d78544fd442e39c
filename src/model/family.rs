//! The distribution of one unit's observation y, given its linear predictor η.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use rand::Rng;
use rand_distr::{Distribution, Gamma, Poisson};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::numeric::Vector;
use crate::numeric::simd::{Doubles, Floats, Simd, dispatch};
use crate::numeric::special::{exp_above_tangent, ln_rising_factorial, softplus, stirling_error};
use crate::numeric::variates::StandardNormal;

/// The largest count that a double holds exactly, with room to spare.
pub const MAX_COUNT: f64 = 1e15;
/// Above this count, yη and ln y! cancel too many of ℓ's digits. ℓ is then taken as its greatest
/// value less half the deviance (Loader's saddle-point form), in which nothing large is formed.
pub const LARGE_COUNT: f64 = 1e4;

/// Adding 2⁵² to a count rounds it, and leaves it in the lowest bits.
const ROUNDER: f64 = 4_503_599_627_370_496.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Family {
    /// Counts with mean exp(η).
    #[default]
    Poisson,
    /// 0 or 1, with log odds η.
    Bernoulli,
    /// Counts with mean μ = exp(η) and variance μ + μ²/dispersion.
    NegativeBinomial,
    /// Real values with mean η.
    Gaussian,
}

/// A family with one unit's dispersion or variance, which Poisson and Bernoulli units ignore.
#[derive(Clone, Copy)]
pub struct Unit {
    pub family: Family,
    pub spread: f64,
}

/// ℓ without its constant, and its derivatives by η.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    pub value: f64,
    /// ℓ′.
    pub score: f64,
    /// -ℓ″, the observed information.
    pub information: f64,
    /// ℓ‴/ℓ″.
    pub asymmetry: f64,
}

impl Family {
    pub fn name(self) -> &'static str {
        match self {
            Self::Poisson => "poisson",
            Self::Bernoulli => "bernoulli",
            Self::NegativeBinomial => "negative_binomial",
            Self::Gaussian => "gaussian",
        }
    }

    /// The key of the model file that holds each unit's spread.
    pub fn spread_key(self) -> Option<&'static str> {
        match self {
            Self::NegativeBinomial => Some("dispersion"),
            Self::Gaussian => Some("variance"),
            _ => None,
        }
    }

    /// Whether every value is NaN or has no [objection](Self::objection), found far faster.
    pub fn accepts(self, values: &Vector) -> bool {
        let (range, rounder) = match self {
            Self::Gaussian => ([f64::MIN, f64::MAX], 0.0),
            Self::Bernoulli => ([0.0, 1.0], ROUNDER),
            Self::Poisson | Self::NegativeBinomial => ([0.0, MAX_COUNT], ROUNDER),
        };
        dispatch!(distance_from_allowed(values, range, rounder)) == 0.0
    }

    /// Says what is wrong with a value, if it cannot be observed.
    pub fn objection(self, y: f64) -> Option<&'static str> {
        if self == Self::Gaussian {
            (!y.is_finite()).then_some("a value must be finite; leave it empty if it is missing")
        } else if y < 0.0 {
            Some("a count cannot be negative; leave it empty if it is missing")
        } else if y > MAX_COUNT {
            Some("a count cannot exceed 1e15; leave it empty if it is missing")
        } else if y != y as i64 as f64 {
            Some(
                "a count must be a whole number; if these are rates, multiply them by the bin width",
            )
        } else {
            (self == Self::Bernoulli && y > 1.0)
                .then_some("a Bernoulli count is 0 or 1; use narrower bins, or the Poisson family")
        }
    }
}

/// How far rounding the values, and bringing them into a range, would move them in all.
#[inline(always)]
fn distance_from_allowed<S: Simd>(_: S, values: &Vector, range: [f64; 2], rounder: f64) -> f64 {
    let zero = S::F64::splat(0.0);
    let rounder = S::F64::splat(rounder);
    let (least, greatest) = (S::F64::splat(range[0]), S::F64::splat(range[1]));
    let mut distance = zero;
    for values in values.packs() {
        let y = S::F64::load(values);
        let allowed = ((y + rounder) - rounder).at_least(least).at_most(greatest);
        distance = distance + y.unless_nan((allowed - y).abs(), zero);
    }
    distance.sum()
}

static LN_FACTORIALS: LazyLock<[f64; 256]> =
    LazyLock::new(|| std::array::from_fn(|y| libm::lgamma(y as f64 + 1.0)));

/// Σ ln y!, for counts of at most 255.
pub fn sum_of_ln_factorials(counts: &Vector) -> f64 {
    let table = &*LN_FACTORIALS;
    let mut sums = [0.0; 4];
    for four in counts.packs().iter().flat_map(|pack| pack.0.as_chunks::<4>().0) {
        for (sum, y) in sums.iter_mut().zip(four) {
            *sum += table[usize::from((y + ROUNDER).to_bits() as u8)];
        }
    }
    sums.iter().sum()
}

pub fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-x))
}

impl Unit {
    /// For the two families with ℓ = yt - c ln(1 + eᵗ), returns c and t.
    pub fn as_logistic(self, y: f64, eta: f64) -> (f64, f64) {
        match self.family {
            Family::NegativeBinomial => (y + self.spread, eta - libm::log(self.spread)),
            _ => (1.0, eta),
        }
    }

    /// c - y, which rounding would lose beside a large count.
    fn failures(self, y: f64) -> f64 {
        if self.family == Family::NegativeBinomial { self.spread } else { 1.0 - y }
    }

    /// How far ℓ lies below its greatest value, for a positive count.
    fn half_deviance(self, y: f64, eta: f64) -> f64 {
        if self.family == Family::Poisson {
            return y * exp_above_tangent(eta - libm::log(y));
        }
        // Each argument is the logarithm of an expected number over the one that was seen.
        let (_, t) = self.as_logistic(y, eta);
        let r = self.spread;
        let of_counts = y * exp_above_tangent(libm::log1p(r / y) - softplus(-t));
        of_counts + r * exp_above_tangent(libm::log1p(y / r) - softplus(t))
    }

    /// The greatest value of ℓ, for a positive count.
    fn saturated(self, y: f64) -> f64 {
        let poisson = -0.5 * libm::log(TAU * y) - stirling_error(y);
        if self.family == Family::Poisson {
            return poisson;
        }
        let r = self.spread;
        poisson - 0.5 * libm::log1p(y / r) + stirling_error(y + r) - stirling_error(r)
    }

    pub fn terms(self, y: f64, eta: f64) -> Terms {
        match self.family {
            Family::Poisson => {
                let rate = libm::exp(eta);
                let value =
                    if y > LARGE_COUNT { -self.half_deviance(y, eta) } else { y * eta - rate };
                Terms { value, score: y - rate, information: rate, asymmetry: 1.0 }
            }
            Family::Gaussian => {
                let score = (y - eta) / self.spread;
                let value = -0.5 * score * (y - eta);
                Terms { value, score, information: self.spread.recip(), asymmetry: 0.0 }
            }
            Family::Bernoulli | Family::NegativeBinomial => {
                let (c, t) = self.as_logistic(y, eta);
                let odds = libm::exp(-t.abs());
                let (likelier, rarer) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
                let (p, q) = if t > 0.0 { (likelier, rarer) } else { (rarer, likelier) };
                let failures = self.failures(y);
                let value = if y > LARGE_COUNT {
                    -self.half_deviance(y, eta)
                } else {
                    (if t > 0.0 { -failures * t } else { y * t }) - c * libm::log1p(odds)
                };
                let score = y * q - failures * p;
                Terms { value, score, information: c * p * q, asymmetry: q - p }
            }
        }
    }

    /// ℓ(η + change) - ℓ(η), without cancellation.
    pub fn rise(self, y: f64, eta: f64, change: f64) -> f64 {
        match self.family {
            Family::Poisson => y * change - libm::exp(eta) * libm::expm1(change),
            Family::Gaussian => change * (y - eta - 0.5 * change) / self.spread,
            Family::Bernoulli | Family::NegativeBinomial => {
                let (c, t) = self.as_logistic(y, eta);
                // Written with the rarer outcome's chance, which keeps its digits.
                let (count, side) = if t > 0.0 { (self.failures(y), -1.0) } else { (y, 1.0) };
                let growth = logistic(side * t) * libm::expm1(side * change);
                count * side * change - c * libm::log1p(growth)
            }
        }
    }

    /// The score and the information, averaged over a Gaussian η with a variance of at most 1.
    pub fn averaged(self, y: f64, eta: f64, variance: f64) -> Terms {
        match self.family {
            Family::Poisson => self.terms(y, eta + variance / 2.0),
            Family::Gaussian => self.terms(y, eta),
            _ => over_standard_normal().fold(Terms::default(), |sum, (z, weight)| {
                let at_node = self.terms(y, eta + variance.sqrt() * z);
                Terms {
                    score: sum.score + weight * at_node.score,
                    information: sum.information + weight * at_node.information,
                    ..sum
                }
            }),
        }
    }

    /// The terms of ℓ that do not depend on η.
    #[inline]
    pub fn constant(self, y: f64) -> f64 {
        let tabulated = LN_FACTORIALS.get(y as u32 as usize).copied();
        let ln_factorial = || tabulated.unwrap_or_else(|| libm::lgamma(y + 1.0));
        match self.family {
            Family::Poisson | Family::NegativeBinomial if y > LARGE_COUNT => self.saturated(y),
            Family::Poisson => -ln_factorial(),
            Family::Bernoulli => 0.0,
            Family::NegativeBinomial => ln_rising_factorial(self.spread, y) - ln_factorial(),
            Family::Gaussian => -0.5 * libm::log(TAU * self.spread),
        }
    }

    /// Fisher's information about η: the squared slope of y's mean, over y's variance.
    pub fn information(self, eta: f64) -> f64 {
        match self.family {
            Family::Poisson => libm::exp(eta),
            Family::Bernoulli => logistic(eta) * logistic(-eta),
            Family::NegativeBinomial => self.spread * logistic(self.as_logistic(0.0, eta).1),
            Family::Gaussian if self.spread == 0.0 => 0.0,
            Family::Gaussian => self.spread.recip(),
        }
    }

    /// The same for the negative binomial, rp, from its observed information (y + r)pq and its
    /// asymmetry q - p. The lesser of p and q is not to be had from their difference.
    #[inline]
    pub fn information_from(self, y: f64, observed: f64, asymmetry: f64) -> f64 {
        let likelier = 0.5 + 0.5 * asymmetry.abs();
        let p = if asymmetry > 0.0 { observed / ((y + self.spread) * likelier) } else { likelier };
        self.spread * p
    }

    /// None if the value overflows.
    pub fn draw(self, eta: f64, rng: &mut impl Rng) -> Option<f64> {
        let rate = match self.family {
            Family::Gaussian => {
                return Some(eta + self.spread.sqrt() * rng.sample(StandardNormal))
                    .filter(|y| y.is_finite());
            }
            Family::Bernoulli => return Some(f64::from(rng.random::<f64>() < logistic(eta))),
            Family::Poisson => libm::exp(eta),
            Family::NegativeBinomial => {
                libm::exp(eta) * Gamma::new(self.spread, self.spread.recip()).ok()?.sample(rng)
            }
        };
        draw_poisson(rate, rng)
    }
}

/// None if the count overflows.
pub fn draw_poisson(mean: f64, rng: &mut impl Rng) -> Option<f64> {
    if mean == 0.0 {
        return Some(0.0);
    }
    Some(Poisson::new(mean).ok()?.sample(rng)).filter(|&count| count <= MAX_COUNT)
}

/// The nodes and weights of the trapezoid rule, which is good to 1e-10 for the smooth functions here.
pub fn over_standard_normal() -> impl Iterator<Item = (f64, f64)> {
    const STEP: f64 = 0.65;
    (-11..=11)
        .map(|node| STEP * f64::from(node))
        .map(|z| (z, STEP * libm::exp(-0.5 * z * z) / TAU.sqrt()))
}

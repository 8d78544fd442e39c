//! Special functions and their differences, in forms that keep their digits.

use std::f64::consts::TAU;

/// What Stirling's formula leaves out: ln Γ(x + 1) - (x ln x - x + ½ ln 2πx).
pub fn stirling_error(x: f64) -> f64 {
    if x < 15.0 {
        return libm::lgamma(x + 1.0) - (x * libm::log(x) - x + 0.5 * libm::log(TAU * x));
    }
    let series = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0];
    series.iter().rev().fold(0.0, |sum, term| sum / (x * x) + term) / x
}

/// ln Γ(x + steps) - ln Γ(x), also where x is so large that the two agree in every digit.
pub fn ln_rising_factorial(x: f64, steps: f64) -> f64 {
    if x < 1e3 {
        return libm::lgamma(x + steps) - libm::lgamma(x);
    }
    let leading = (x - 0.5) * libm::log1p(steps / x) + steps * (libm::log(x + steps) - 1.0);
    leading + stirling_error(x + steps) - stirling_error(x)
}

/// eˣ - 1 - x.
pub fn exp_above_tangent(x: f64) -> f64 {
    libm::expm1(x) - x
}

/// ln(1 + eˣ).
pub fn softplus(x: f64) -> f64 {
    x.max(0.0) + libm::log1p(libm::exp(-x.abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rising_factorial_is_its_product() {
        for x in [1e-3, 2.5, 999.0, 1001.0, 1e9, 6e16, 1e300] {
            let product: f64 = (0..39).map(|step| (x + f64::from(step)).ln()).sum();
            assert!((ln_rising_factorial(x, 39.0) / product - 1.0).abs() < 1e-14, "{x}");
        }
    }
}

//! The logarithms of the gamma function and of Bessel's I₀, with their first three derivatives.

use std::f64::consts::{PI, TAU};

/// The derivative of ln Γ of some `order` from 0 to 3. Above order 0, x must be positive.
pub fn ln_gamma(order: u8, mut x: f64) -> f64 {
    /// Bernoulli's numbers B₂, B₄, …, B₁₄.
    const BERNOULLI: [f64; 7] =
        [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0, 7.0 / 6.0];
    if order == 0 {
        return libm::lgamma(x);
    }
    if x.is_nan() || x <= 0.0 {
        return f64::NAN;
    }
    // ln Γ(x) = ln Γ(x + 1) - ln x leads to where Stirling's series holds.
    let mut sum = 0.0;
    while x < 15.0 {
        sum -= derivative_of_power(order - 1, -1.0, x);
        x += 1.0;
    }
    // ψ(x) = ln x - 1/2x - Σ B₂ₖ/(2k x²ᵏ).
    for (k, bernoulli) in (1..).map(|k| f64::from(2 * k)).zip(BERNOULLI) {
        sum -= bernoulli / k * derivative_of_power(order - 1, -k, x);
    }
    sum + derivative_of_ln(order - 1, x) - 0.5 * derivative_of_power(order - 1, -1.0, x)
}

fn derivative_of_power(order: u8, power: f64, x: f64) -> f64 {
    let factor: f64 = (0..order).map(|taken| power - f64::from(taken)).product();
    if factor == 0.0 { 0.0 } else { factor * libm::pow(x, power - f64::from(order)) }
}

fn derivative_of_ln(order: u8, x: f64) -> f64 {
    if order == 0 { libm::log(x) } else { derivative_of_power(order - 1, -1.0, x) }
}

/// The derivative of ln I₀(κ) - κ of some `order` from 0 to 3, for κ of 0 or more.
pub fn ln_scaled_bessel(order: u8, kappa: f64) -> f64 {
    if kappa.is_nan() || kappa < 0.0 {
        return f64::NAN;
    }
    if kappa < 30.0 {
        // I₀ = Σ (κ/2)²ᵏ/k!².
        let scale = if order < 2 { derivative_of_power(order, 1.0, kappa) } else { 0.0 };
        return ln_of_series(order, kappa, 2.0, |k| 0.25 / (k * k)) - scale;
    }
    // I₀ = e^κ/√(2πκ) × Σ (2k - 1)!!²/(k! (8κ)ᵏ), whose terms fall for as long as they matter.
    let constant = if order == 0 { libm::log(TAU) } else { 0.0 };
    let series = ln_of_series(order, kappa, -1.0, |k| (k - 0.5) * (k - 0.5) / (2.0 * k));
    series - 0.5 * (constant + derivative_of_ln(order, kappa))
}

/// A derivative of the logarithm of Σ cₖ x^(k × stride), where c₀ = 1 and cₖ/cₖ₋₁ = `ratio(k)`.
fn ln_of_series(order: u8, x: f64, stride: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let mut sums = [1.0, 0.0, 0.0, 0.0];
    let mut coefficient = 1.0;
    for k in (1..60).map(f64::from) {
        coefficient *= ratio(k);
        let terms = (0..=order).map(|own| coefficient * derivative_of_power(own, k * stride, x));
        let mut last = 0.0;
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum += term;
            last = term;
        }
        if k > 2.0 && last.abs() <= 1e-17 * sums[usize::from(order)].abs() {
            break;
        }
    }
    let [_, first, second, third] = sums.map(|sum| sum / sums[0]);
    match order {
        0 => libm::log(sums[0]),
        1 => first,
        2 => second - first * first,
        _ => third - 3.0 * second * first + 2.0 * first * first * first,
    }
}

/// The variance of a von Mises angle about its mean, from -π to π, by Simpson's rule.
pub fn von_mises_variance(kappa: f64) -> f64 {
    const INTERVALS: u32 = 256;
    let step = PI.min(12.0 / kappa.sqrt()) / f64::from(INTERVALS);
    let (mut mass, mut moment) = (0.0, 0.0);
    for node in 0..=INTERVALS {
        let angle = step * f64::from(node);
        let weight = if node % INTERVALS == 0 { 1.0 } else { f64::from(2 + 2 * (node % 2)) };
        let half_chord = libm::sin(0.5 * angle);
        let density = weight * libm::exp(-2.0 * kappa * half_chord * half_chord);
        mass += density;
        moment += density * angle * angle;
    }
    moment / mass
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_derivative_is_the_slope_of_the_one_before() {
        for function in [ln_gamma, ln_scaled_bessel] {
            for x in [0.01, 0.7, 3.0, 14.99999, 29.99999, 80.0, 4e4] {
                for order in 1..=3 {
                    let h = 1e-4 * x;
                    let slope =
                        (function(order - 1, x + h) - function(order - 1, x - h)) / (2.0 * h);
                    let found = function(order, x);
                    assert!((found - slope).abs() < 1e-6 * slope.abs(), "order {order} at {x}");
                }
            }
        }
    }

    #[test]
    fn bessels_function_is_its_integral() {
        for kappa in [0.0, 0.3, 5.0, 29.0, 31.0, 500.0] {
            let angles = (0..2000).map(|node| TAU * f64::from(node) / 2000.0);
            let mean =
                angles.map(|angle| (kappa * (angle.cos() - 1.0)).exp()).sum::<f64>() / 2000.0;
            assert!((ln_scaled_bessel(0, kappa) - mean.ln()).abs() < 1e-13, "at {kappa}");
        }
    }
}

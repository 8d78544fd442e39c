//! Richardson's extrapolation of central difference quotients (the paper's Appendix B).

const MAX_LEVELS: usize = 8;

/// The limit as h → 0 of a `quotient` whose error is a series in h², from h = 1, ½, ¼, …
///
/// Column k of the tableau removes the term in h²ᵏ, so its divisor is 4ᵏ - 1; the paper prints
/// 4ᵏ⁺¹ - 1. It stops at a change below `tolerance`, or when rounding makes the changes grow.
pub fn extrapolate(tolerance: f64, mut quotient: impl FnMut(f64) -> f64) -> f64 {
    let mut row = [0.0; MAX_LEVELS];
    let mut best = f64::NAN;
    let mut least_change = f64::INFINITY;
    for level in 0..MAX_LEVELS {
        let above = row;
        row[0] = quotient(0.5f64.powi(level as i32));
        for k in 1..=level {
            row[k] = row[k - 1] + (row[k - 1] - above[k - 1]) / (4f64.powi(k as i32) - 1.0);
        }
        if level > 0 {
            let change = (row[level] - above[level - 1]).abs();
            if level > 2 && change >= least_change {
                break;
            }
            (best, least_change) = (row[level], change);
            if change <= tolerance {
                break;
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_levels_find_the_second_derivative_of_exp() {
        let mut levels = 0;
        let second = extrapolate(1e-8, |h| {
            levels += 1;
            let h = 0.5 * h;
            (h.exp() + (-h).exp() - 2.0) / (h * h)
        });
        assert!((second - 1.0).abs() < 1e-12 && levels <= 5, "{second} after {levels}");
    }
}

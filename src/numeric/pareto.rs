//! The shape of a sample's upper tail: Pareto's k.
//!
//! Importance weights have a variance only if k < ½, and for k > 0.7 no feasible number of samples
//! gives a reliable mean (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

/// The largest values of a sample.
#[derive(Clone, Debug, Default)]
pub struct Largest {
    kept: usize,
    values: Vec<f64>,
    floor: f64,
}

impl Largest {
    /// Keeps at least so many, of those that are positive.
    pub fn new(kept: usize) -> Self {
        Self { kept, values: Vec::new(), floor: 0.0 }
    }

    #[inline(always)]
    pub fn offer(&mut self, value: f64) {
        if value > self.floor {
            self.values.push(value);
            if self.values.len() > 2 * self.kept {
                self.floor =
                    *self.values.select_nth_unstable_by(self.kept, |a, b| b.total_cmp(a)).1;
                self.values.truncate(self.kept);
            }
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }
}

/// The k of the generalised Pareto distribution that fits the excesses of a `tail`, in descending
/// order, over its last value. It is Zhang and Stephens' (2009) posterior mean, drawn towards ½ by
/// ten more values. None for a tail that is short or flat.
pub fn shape(tail: &[f64]) -> Option<f64> {
    let (threshold, above) = tail.split_last().filter(|_| tail.len() > 5)?;
    let excesses: Vec<f64> = above.iter().map(|value| value - threshold).collect();
    let n = excesses.len() as f64;
    let quartile = Some(excesses[excesses.len() * 3 / 4]).filter(|&quartile| quartile > 0.0)?;

    // Given θ = -k/σ, the likelihood is greatest at this k.
    let shape_at = |theta: f64| excesses.iter().map(|x| libm::log1p(-theta * x)).sum::<f64>() / n;
    let points = 20 + n.sqrt() as usize;
    let profile = |point: usize| {
        let spread = 1.0 - (points as f64 / (point as f64 + 0.5)).sqrt();
        let theta = excesses[0].recip() + spread / (3.0 * quartile);
        let k = shape_at(theta);
        (theta, n * (libm::log(-theta / k) - k - 1.0))
    };
    let grid: Vec<(f64, f64)> =
        (0..points).map(profile).filter(|(_, own)| own.is_finite()).collect();
    let top = grid.iter().map(|&(_, log_likelihood)| log_likelihood).reduce(f64::max)?;
    let mut total = 0.0;
    let mut weighted = 0.0;
    for (theta, log_likelihood) in grid {
        let weight = libm::exp(log_likelihood - top);
        total += weight;
        weighted += weight * theta;
    }
    Some((n * shape_at(weighted / total) + 5.0) / (n + 10.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Stream;

    #[test]
    fn the_shape_of_a_pareto_sample_is_found_from_its_largest_values() {
        for k in [-0.5, 0.2, 0.7, 1.5] {
            let mut largest = Largest::new(3000);
            for draw in 0..100_000 {
                let uniform = 1.0 - Stream::from_seed(1).numbered(draw).uniform();
                largest.offer((uniform.powf(-k) - 1.0) / k);
            }
            let mut tail = largest.values().to_vec();
            tail.sort_by(|a, b| b.total_cmp(a));
            // Three standard errors, of about (1 + k)/√n each.
            let tolerance = 3.0 * (1.0 + k.max(0.0)) / 3000f64.sqrt();
            assert!((shape(&tail[..3000]).unwrap() - k).abs() < tolerance, "{k}");
        }
        assert_eq!(shape(&[1.0; 50]), None);
    }
}

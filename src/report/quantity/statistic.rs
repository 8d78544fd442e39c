//! A statistic of the replicates' values, and the same without one of them, for the jackknife.

use ndarray::aview1;

use crate::numeric::stats::{ascending, mean, quantile};
use crate::report::layout::Statistic;

pub struct Summary {
    statistic: Statistic,
    count: f64,
    /// The median if that is the statistic, and otherwise the mean.
    centre: f64,
    /// The median's standard error, or else the sum of the squared deviations.
    spread: f64,
}

impl Summary {
    pub fn of(values: &[f64], statistic: Statistic) -> Option<Self> {
        let count = values.len() as f64;
        if statistic == Statistic::Median {
            let centre = quantile(values, 0.5)?;
            return Some(Self { statistic, count, centre, spread: median_error(values) });
        }
        let centre = mean(&aview1(values))?;
        let spread = values.iter().map(|value| (value - centre).powi(2)).sum();
        Some(Self { statistic, count, centre, spread })
    }

    /// The statistic of all the values, or what the jackknife takes for it without `left_out`.
    pub fn value(&self, left_out: Option<f64>) -> Option<f64> {
        let others = self.count - 1.0;
        let deviation = left_out.map(|value| value - self.centre);
        match (self.statistic, deviation) {
            (Statistic::Variance, _) => self.variance(deviation),
            (Statistic::Sd, _) => self.variance(deviation).map(f64::sqrt),
            (Statistic::Rms, _) => self.mean_square(left_out).map(f64::sqrt),
            (_, None) => Some(self.centre),
            _ if others == 0.0 => None,
            (Statistic::Mean, Some(deviation)) => Some(self.centre - deviation / others),
            // The jackknife of a true median does not converge. So each value pulls by its side alone,
            // as in the median's influence function, and as hard as gives the known standard error.
            (Statistic::Median, Some(deviation)) => {
                let side = f64::from(deviation > 0.0) - f64::from(deviation < 0.0);
                Some(self.centre - side * self.spread / others.sqrt())
            }
        }
    }

    fn mean_square(&self, left_out: Option<f64>) -> Option<f64> {
        let squares =
            self.spread + self.count * self.centre.powi(2) - left_out.unwrap_or(0.0).powi(2);
        let count = self.count - f64::from(left_out.is_some());
        (count > 0.0).then(|| squares.max(0.0) / count)
    }

    fn variance(&self, left_out_deviation: Option<f64>) -> Option<f64> {
        let n = self.count;
        let (squares, freedom) = match left_out_deviation {
            Some(deviation) => (self.spread - n / (n - 1.0) * deviation.powi(2), n - 2.0),
            None => (self.spread, n - 1.0),
        };
        (freedom > 0.0).then(|| squares.max(0.0) / freedom)
    }
}

/// From the order statistics that bound a 95% interval (McKean and Schrader, 1984).
fn median_error(values: &[f64]) -> f64 {
    let sorted = ascending(values);
    let middle = (sorted.len() - 1) as f64 / 2.0;
    let rank_sd = (sorted.len() as f64).sqrt() / 2.0;
    let rank = (middle - 1.96 * rank_sd).round().max(0.0);
    let width = sorted[sorted.len() - 1 - rank as usize] - sorted[rank as usize];
    if width > 0.0 { width / 2.0 * rank_sd / (middle - rank) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::numeric::Stream;
    use crate::numeric::stats::Measured;
    use crate::numeric::variates::StandardNormal;

    #[test]
    fn quantiles_interpolate() {
        let at = |share| quantile(&[9.0, 1.0, 4.0, 2.0], share).unwrap();
        assert_eq!([0.0, 0.25, 0.5, 1.0].map(at), [1.0, 1.75, 3.0, 9.0]);
        assert_eq!(quantile(&[], 0.5), None);
    }

    #[test]
    fn a_root_mean_square_is_that_of_the_values_that_are_kept() {
        let summary = Summary::of(&[1.0, -7.0, 5.0], Statistic::Rms).unwrap();
        for left_out in [None, Some(5.0)] {
            assert!((summary.value(left_out).unwrap() - 5.0).abs() < 1e-12);
        }
        assert!((summary.value(Some(-7.0)).unwrap() - 13_f64.sqrt()).abs() < 1e-12);
    }

    #[test]
    fn a_medians_interval_holds_the_true_one_about_95_times_in_100() {
        for count in [5, 20, 101] {
            let holds = |seed: &u64| {
                let mut rng = Stream::from_seed(*seed).generator();
                let lognormal = |_| f64::exp(rng.sample(StandardNormal));
                let values: Vec<f64> = (0..count).map(lognormal).collect();
                let summary = Summary::of(&values, Statistic::Median).unwrap();
                let median = |left_out: Option<usize>| summary.value(left_out.map(|at| values[at]));
                let [low, high] = Measured::jackknife(count, median).unwrap().interval().unwrap();
                low < 1.0 && 1.0 < high
            };
            let held = (0..1000).filter(holds).count();
            assert!((920..=990).contains(&held), "{count}: {held}");
        }
    }
}

//! Summaries of samples.

use ndarray::{Array1, ArrayRef, ArrayRef1, Dimension, aview2};

/// Half the width of a 95% interval, in standard deviations.
pub const INTERVAL: f64 = 1.959964;

/// A statistic with its Monte Carlo standard error, which needs two values or more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measured {
    pub value: f64,
    pub standard_error: Option<f64>,
    /// The independent values that it rests on.
    pub count: usize,
}

impl Measured {
    pub fn mean_of(values: &ArrayRef1<f64>) -> Option<Self> {
        let n = values.len() as f64;
        let mean = mean(values)?;
        let squares = (values - mean).pow2().sum();
        Some(Self {
            value: mean,
            standard_error: (n > 1.0).then(|| (squares / (n - 1.0) / n).sqrt()),
            count: values.len(),
        })
    }

    /// A statistic of `n` units, with the jackknife's standard error. `statistic` is given the unit
    /// to leave out, if any.
    pub fn jackknife(n: usize, statistic: impl Fn(Option<usize>) -> Option<f64>) -> Option<Self> {
        let partial: Option<Array1<f64>> = (0..n).map(|unit| statistic(Some(unit))).collect();
        let spread = partial.and_then(|values| Self::mean_of(&values)?.standard_error);
        let standard_error = spread.map(|spread| spread * (n as f64 - 1.0));
        Some(Self { value: statistic(None)?, standard_error, count: n })
    }

    /// The 95% interval, by Student's t.
    pub fn interval(self) -> Option<[f64; 2]> {
        let error = self.standard_error?;
        let freedom = self.count - 1;
        // From five degrees of freedom on, the Cornish-Fisher series is good to four digits.
        let series = [INTERVAL, 2.372272, 2.822499, 2.555850, 1.589534];
        let far = series.iter().rev().fold(0.0, |sum, term| sum / freedom as f64 + term);
        let quantile = [12.7062, 4.3027, 3.1824, 2.7764].get(freedom - 1).copied().unwrap_or(far);
        Some([self.value - quantile * error, self.value + quantile * error])
    }
}

/// The mean is measured from the first value, so that a constant sample has no spread at all.
pub fn mean(values: &ArrayRef1<f64>) -> Option<f64> {
    let first = *values.first()?;
    Some(first + (values - first).mean()?)
}

/// The mean squared difference: MISE, when `a` and `b` hold every step and coordinate.
///
/// The squares are added in order, whatever the arrays' layout, as stored results have these bits.
pub fn mean_squared_error<D: Dimension>(a: &ArrayRef<f64, D>, b: &ArrayRef<f64, D>) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / a.len() as f64
}

/// The slope of the least-squares line through some points, if they have one.
pub fn slope(points: &[[f64; 2]]) -> Option<f64> {
    let points = aview2(points);
    let x = points.column(0);
    let y = points.column(1);
    let centred = &x - x.mean()?;
    // Measured from the first point, a level line has a slope of exactly 0.
    let slope = centred.dot(&(&y - y[0])) / centred.dot(&(&x - x[0]));
    slope.is_finite().then_some(slope)
}

pub fn ascending(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

/// Interpolates between neighbours, as R and NumPy do by default.
pub fn quantile(values: &[f64], share: f64) -> Option<f64> {
    let sorted = ascending(values);
    let place = share * sorted.len().checked_sub(1)? as f64;
    let below = sorted[place.floor() as usize];
    let above = sorted[place.ceil() as usize];
    Some(below + place.fract() * (above - below))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_use_the_tabulated_quantiles() {
        for (count, quantile) in [(2, 12.706), (6, 2.571), (10, 2.262), (31, 2.042)] {
            let [_, upper] =
                Measured { value: 0.0, standard_error: Some(1.0), count }.interval().unwrap();
            assert!((upper - quantile).abs() < 1e-3, "{count}");
        }
    }

    #[test]
    fn the_jackknife_of_a_mean_is_its_standard_error() {
        let values = ndarray::array![1.0, 2.0, 4.0, 9.0];
        let direct = Measured::mean_of(&values).unwrap();
        assert_eq!(direct.value, 4.0);
        assert!((direct.standard_error.unwrap() - f64::sqrt(38.0 / 12.0)).abs() < 1e-15);
        let jackknife = Measured::jackknife(4, |left_out| {
            let kept: Array1<f64> =
                (0..4).filter(|&i| Some(i) != left_out).map(|i| values[i]).collect();
            Some(Measured::mean_of(&kept)?.value)
        });
        let difference =
            jackknife.unwrap().standard_error.unwrap() - direct.standard_error.unwrap();
        assert!(difference.abs() < 1e-14);
    }
}

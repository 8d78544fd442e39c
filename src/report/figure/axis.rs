//! The range and the ticks of an axis.

use crate::experiment::axis::Scale;
use crate::report::wording::{power_of_ten, rounded};

pub struct Axis {
    scale: Scale,
    /// The ends, after the scale is applied.
    from: f64,
    to: f64,
    /// Each tick's value, and its label unless it is a minor one.
    pub ticks: Vec<(f64, Option<String>)>,
}

impl Axis {
    /// An axis that covers those of `values` that its scale can show, with at most about so many labels.
    pub fn covering(values: impl Iterator<Item = f64>, scale: Scale, labels: usize) -> Self {
        let shown = values.map(|value| scale.apply(value)).filter(|value| value.abs() < 1e300);
        let (least, most) =
            shown.fold((f64::MAX, f64::MIN), |(least, most), x| (least.min(x), most.max(x)));
        let (least, most) = if least > most { (0.0, 1.0) } else { (least, most) };
        let size = least.abs().max(most.abs());
        let margin = match scale {
            _ if most - least > 1e-6 * size => 0.05 * (most - least),
            Scale::Linear if size > 1e-300 => 0.1 * size,
            _ => 0.5,
        };
        let (from, to) = (least - margin, most + margin);
        let ticks = match scale {
            Scale::Linear => linear_ticks(from, to, labels.max(2)),
            Scale::Log => log_ticks(from, to, labels.max(2)),
        };
        Self { scale, from, to, ticks }
    }

    pub fn of_categories(names: &[String]) -> Self {
        let ticks = names
            .iter()
            .enumerate()
            .map(|(index, name)| (index as f64, Some(name.clone())))
            .collect();
        Self { scale: Scale::Linear, from: -0.5, to: names.len() as f64 - 0.5, ticks }
    }

    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    /// A linear axis about the same middle, of the given length.
    pub fn stretched(&self, length: f64, labels: usize) -> Self {
        let ends = [-0.5, 0.5].map(|side| self.from.midpoint(self.to) + side * length / 1.1);
        Self::covering(ends.into_iter(), Scale::Linear, labels)
    }

    /// How far along the axis a value lies, from 0 to 1; none if the scale cannot show it.
    pub fn share(&self, value: f64) -> Option<f64> {
        Some((self.scale.apply(value) - self.from) / (self.to - self.from))
            .filter(|share| share.is_finite())
    }
}

/// Multiples of 1, 2 or 5 times a power of ten.
fn linear_ticks(from: f64, to: f64, labels: usize) -> Vec<(f64, Option<String>)> {
    let decade = 10f64.powf(((to - from) / labels as f64).log10().floor());
    let multiples = |step: f64| {
        ((from / step).ceil() as i64..=(to / step).floor() as i64).map(move |n| n as f64 * step)
    };
    let mut steps = [1.0, 2.0, 5.0, 10.0]
        .map(|factor| factor * decade)
        .into_iter()
        .filter(|&step| multiples(step).count() >= 2);
    let step = steps
        .clone()
        .find(|&step| multiples(step).count() <= labels)
        .or(steps.next_back())
        .unwrap_or(decade);
    multiples(step).map(|value| (value, Some(rounded(value, 9)))).collect()
}

/// Powers of ten; on a short axis also 2 and 5 times them, and on a very short one even steps.
fn log_ticks(from: f64, to: f64, labels: usize) -> Vec<(f64, Option<String>)> {
    let all = (from.floor() as i32..=to.floor() as i32)
        .flat_map(|power| (1..10).map(move |digit| (digit, power)));
    let inside: Vec<(i32, i32)> = all
        .filter(|&(digit, power)| {
            (from..=to).contains(&(f64::from(digit).log10() + f64::from(power)))
        })
        .collect();
    let count = |digits: &[i32]| inside.iter().filter(|(digit, _)| digits.contains(digit)).count();
    let decades = count(&[1]);
    if decades < 2 && count(&[1, 2, 5]) < 2 {
        return linear_ticks(10f64.powf(from), 10f64.powf(to), labels);
    }
    let stride = decades.div_ceil(labels).max(1) as i32;
    let tick = |&(digit, power): &(i32, i32)| {
        let value = f64::from(digit) * 10f64.powi(power);
        let label = match decades {
            0 | 1 => [1, 2, 5].contains(&digit).then(|| rounded(value, 1)),
            _ => (digit == 1 && power % stride == 0).then(|| power_of_ten(power)),
        };
        (value, label)
    };
    inside.iter().filter(|(digit, _)| *digit == 1 || decades <= 6).map(tick).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Stream;

    #[test]
    fn any_range_has_at_least_two_distinct_labels_inside_it() {
        for case in 0..3000 {
            let draw = |index| Stream::from_seed(case).numbered(index).uniform();
            let least = 10f64.powf(60.0 * draw(0) - 30.0);
            let values = [
                least,
                least * (1.0 + f64::from(draw(2) > 0.1) * 10f64.powf(24.0 * draw(1) - 10.0)),
            ];
            for scale in [Scale::Linear, Scale::Log] {
                let axis = Axis::covering(values.into_iter(), scale, 5);
                let mut labels: Vec<_> =
                    axis.ticks.iter().filter_map(|(_, label)| label.as_ref()).collect();
                labels.dedup();
                assert!((2..=8).contains(&labels.len()), "{values:?} {scale:?} {labels:?}");
                let mut shown = axis.ticks.iter().map(|(value, _)| value).chain(&values);
                assert!(
                    shown.all(|&value| (-1e-6..=1.000001).contains(&axis.share(value).unwrap()))
                );
            }
        }
    }
}

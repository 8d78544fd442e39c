//! The range and the ticks of an axis, as a coordinate for plotters.
//!
//! plotters' own log axis has no ticks over a short range, and none of its axes takes an empty one.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::svg::PT;
use super::text::text_width;
use crate::experiment::axis::Scale;
use crate::report::layout::Limits;
use crate::report::notation::{Notation, power_of_ten};

#[derive(Clone)]
pub struct Axes {
    pub x: Axis,
    pub y: Axis,
    /// For a view of three dimensions, the one that points up.
    pub z: Option<Axis>,
}

impl Axes {
    /// Stretches the shorter axes about their middles, so that a unit is as long on each.
    pub fn equalise(&mut self, labels: usize) {
        let all = [&self.x, &self.y].into_iter().chain(&self.z);
        let length = all.map(Axis::length).fold(0.0, f64::max);
        for axis in [&mut self.x, &mut self.y].into_iter().chain(&mut self.z) {
            let middle = axis.from.midpoint(axis.to);
            *axis = Axis::between(middle - length / 2.0, middle + length / 2.0, axis.scale, labels);
        }
    }
}

#[derive(Clone)]
pub struct Axis {
    scale: Scale,
    /// The ends, after the scale is applied.
    from: f64,
    to: f64,
    /// Each tick's value, and its label unless it is a minor one. Those come last.
    pub ticks: Vec<(f64, Option<String>)>,
}

impl Axis {
    /// An axis that ends at the `limits`, or else covers those of `values` that its scale can show.
    /// It has at most about so many labels.
    pub fn covering(values: &[f64], scale: Scale, limits: Limits, labels: usize) -> Self {
        let [from, to] = [limits.from, limits.to].map(|end| end.map(|end| scale.apply(end)));
        let within = values.iter().filter(|&&value| limits.admit(value));
        let scaled = within.map(|&value| scale.apply(value)).chain(from).chain(to);
        let shown = scaled.filter(|value| value.abs() < 1e300);
        let (least, most) =
            shown.fold((f64::MAX, f64::MIN), |(least, most), x| (least.min(x), most.max(x)));
        let (least, most) = if least > most { (0.0, 1.0) } else { (least, most) };
        let size = least.abs().max(most.abs());
        let margin = match scale {
            _ if most - least > 1e-6 * size => 0.05 * (most - least),
            Scale::Linear if size > 1e-300 => 0.1 * size,
            _ => 0.5,
        };
        Self::between(from.unwrap_or(least - margin), to.unwrap_or(most + margin), scale, labels)
    }

    fn between(from: f64, to: f64, scale: Scale, labels: usize) -> Self {
        // Rounding must not lose a tick at the very end.
        let slack = 1e-9 * (to - from);
        let mut ticks = match scale {
            Scale::Linear => linear_ticks(from - slack, to + slack, labels),
            Scale::Log => log_ticks(from - slack, to + slack, labels),
        };
        ticks.sort_by_key(|(_, label)| label.is_none());
        Self { scale, from, to, ticks }
    }

    /// Its labels are blank, since names may need several lines.
    pub fn of_categories(count: usize) -> Self {
        let ticks = (0..count).map(|index| (index as f64, Some(String::new()))).collect();
        Self { scale: Scale::Linear, from: -0.5, to: count as f64 - 0.5, ticks }
    }

    pub fn unmarked(from: f64, to: f64) -> Self {
        Self { scale: Scale::Linear, from, to, ticks: Vec::new() }
    }

    /// The same ticks, for a panel that has its labels under another.
    pub fn without_labels(&self) -> Self {
        let blank = |(value, label): &(f64, Option<String>)| {
            (*value, label.as_ref().map(|_| String::new()))
        };
        Self { ticks: self.ticks.iter().map(blank).collect(), ..*self }
    }

    pub fn labels(&self) -> impl Iterator<Item = &str> {
        self.ticks.iter().filter_map(|(_, label)| label.as_deref())
    }

    pub fn widest_label(&self) -> i32 {
        self.labels().map(text_width).fold(0, i32::max)
    }

    /// How long it must be for its labels to stand side by side.
    pub fn length_needed(&self) -> i32 {
        let place = |(value, label): &(f64, Option<String>)| {
            Some((
                self.share(*value)?,
                text_width(label.as_deref().filter(|label| !label.is_empty())?),
            ))
        };
        let placed: Vec<_> = self.ticks.iter().filter_map(place).collect();
        let needed = |pair: &[(f64, i32)]| {
            f64::from(pair[0].1.midpoint(pair[1].1) + 3 * PT) / (pair[1].0 - pair[0].0)
        };
        placed.windows(2).map(needed).fold(0.0, f64::max) as i32
    }

    /// Makes every other tick a minor one until the labels fit, or only two are left.
    pub fn thin(&mut self, length: i32) {
        while self.length_needed() > length && self.labels().count() > 2 {
            self.ticks.iter_mut().skip(1).step_by(2).for_each(|(_, label)| *label = None);
            self.ticks.sort_by_key(|(_, label)| label.is_none());
        }
    }

    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    pub fn value_at(&self, share: f64) -> f64 {
        self.scale.invert(self.from + share * self.length())
    }

    /// How far along the axis a value lies, from 0 to 1; none if the scale cannot show it.
    pub fn share(&self, value: f64) -> Option<f64> {
        Some((self.scale.apply(value) - self.from) / (self.to - self.from))
            .filter(|share| share.is_finite())
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    /// What the scale cannot show, such as a bar's end below zero, lies at the start.
    fn map(&self, &value: &f64, (start, end): (i32, i32)) -> i32 {
        let share = self.share(value).unwrap_or(0.0).clamp(0.0, 1.0);
        start + (share * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks.iter().map(|&(value, _)| value).take(hint.max_num_points()).collect()
    }

    fn range(&self) -> Range<f64> {
        self.value_at(0.0)..self.value_at(1.0)
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(own, _)| own == value);
        tick.and_then(|(_, label)| label.clone()).unwrap_or_default()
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
    let values: Vec<f64> = multiples(step).collect();
    let notation = Notation::of_labels(&values);
    values.into_iter().map(|value| (value, Some(notation.label(value)))).collect()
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
    let notation = Notation::of_labels(&[10f64.powf(from.floor()), 10f64.powf(to.floor())]);
    let tick = |&(digit, power): &(i32, i32)| {
        let value = f64::from(digit) * 10f64.powi(power);
        let label = match decades {
            0 | 1 => [1, 2, 5].contains(&digit).then(|| notation.label(value)),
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
    fn round_limits_have_labels() {
        for (scale, from, to, expected) in
            [(Scale::Linear, 0.1, 0.3, "0.1 0.2 0.3"), (Scale::Log, 0.02, 0.2, "0.02 0.05 0.1 0.2")]
        {
            let axis = Axis::covering(&[], scale, Limits { from: Some(from), to: Some(to) }, 4);
            assert_eq!(axis.labels().collect::<Vec<_>>().join(" "), expected);
        }
    }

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
                let axis = Axis::covering(&values, scale, Limits::default(), 5);
                let mut labels: Vec<_> = axis.labels().collect();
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

//! The values that one key takes: one, a list, or a range.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::Deserialize;
use toml::Value;

use crate::error::{Result, require};
use crate::input::Document;
use crate::table::Kind;

const MAX_POINTS: usize = 1_000_000;

/// Evenly spaced values, both ends included.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a range, such as { from = 1, to = 9, points = 5 }")]
pub struct Range {
    from: f64,
    to: f64,
    /// How many values.
    points: Option<usize>,
    /// Instead of `points`: the difference between neighbours, or on a log scale their ratio.
    step: Option<f64>,
    #[serde(default)]
    scale: Scale,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    #[default]
    Linear,
    Log,
}

impl Scale {
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Linear => x,
            Self::Log => libm::log10(x),
        }
    }

    pub fn invert(self, y: f64) -> f64 {
        match self {
            Self::Linear => y,
            Self::Log => libm::exp10(y),
        }
    }
}

impl Range {
    fn values(&self, kind: Kind) -> Result<Vec<Value>> {
        let (from, to) = (self.scale.apply(self.from), self.scale.apply(self.to));
        require!(
            from.is_finite() && to.is_finite(),
            "from",
            "and `to` must be finite, and positive on a log scale"
        );
        let (points, step) = match (self.points, self.step.map(|step| self.scale.apply(step))) {
            (Some(points), None) => (points, (to - from) / (points.max(2) - 1) as f64),
            (None, Some(step)) => {
                let steps = (to - from) / step;
                require!(
                    steps >= 0.0 && steps.is_finite(),
                    "step",
                    "never leads from {} to {}; change it",
                    self.from,
                    self.to
                );
                (((steps + 1e-9) as usize).saturating_add(1), step)
            }
            _ => return Err(crate::Error::invalid("", "give a range either `points` or `step`")),
        };
        require!(
            (1..=MAX_POINTS).contains(&points),
            "",
            "has {points} points; choose from 1 to {MAX_POINTS}"
        );
        let largest = from.abs().max(to.abs());
        let mut values: Vec<f64> = (0..points)
            .map(|index| from + index as f64 * step)
            .map(|y| self.scale.invert(if y.abs() < 1e-13 * largest { 0.0 } else { y }))
            // Twelve digits, so that a value equals what a person would have typed for it.
            .map(|x| {
                if kind == Kind::Int { x.round() } else { format!("{x:.11e}").parse().unwrap_or(x) }
            })
            .collect();
        values.dedup();
        Ok(values.into_iter().map(Value::Float).collect())
    }
}

/// The values of an axis whose key has the given type. The place of an error is within `written`.
pub fn values(written: &Value, kind: Kind) -> Result<Vec<Value>> {
    let values = match written {
        Value::Array(values) => values.clone(),
        Value::Table(_) => Document::convert::<Range>(written.clone())?.values(kind)?,
        value => vec![value.clone()],
    };
    require!(!values.is_empty(), "", "is an empty list; give it a value, or remove it");
    let mut seen = HashSet::new();
    for value in &values {
        require!(seen.insert(spelling(value)), "", "has {value} twice; remove one");
    }
    Ok(values)
}

/// The same text for `100`, `100.0` and `1e2`.
pub fn spelling(value: &Value) -> String {
    match value {
        Value::Float(number) => (number + 0.0).to_string(),
        other => other.to_string(),
    }
}

/// The number of combinations of axes with these lengths.
pub fn count(lengths: &[usize]) -> f64 {
    lengths.iter().map(|&length| length as f64).product()
}

/// Each combination, as a position on every axis. The last axis moves fastest.
pub fn combinations(lengths: &[usize]) -> impl Iterator<Item = Vec<usize>> {
    (0..count(lengths) as usize).map(move |mut rest| {
        let mut positions = vec![0; lengths.len()];
        for (position, length) in positions.iter_mut().zip(lengths).rev() {
            (*position, rest) = (rest % length, rest / length);
        }
        positions
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(text: &str, kind: Kind) -> Result<String> {
        let values = values(&text.parse().unwrap(), kind)?;
        Ok(values.iter().map(spelling).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn ranges_give_the_values_that_a_person_would_type() {
        let cases = [
            ("{ from = -0.3, to = 0.3, step = 0.1 }", Kind::Float, "-0.3 -0.2 -0.1 0 0.1 0.2 0.3"),
            (
                "{ from = 1e2, to = 1e5, points = 4, scale = 'log' }",
                Kind::Float,
                "100 1000 10000 100000",
            ),
            ("{ from = 1, to = 20, step = 2, scale = 'log' }", Kind::Int, "1 2 4 8 16"),
            ("{ from = 3, to = 1, points = 9 }", Kind::Int, "3 2 1"),
        ];
        for (text, kind, expected) in cases {
            assert_eq!(expand(text, kind).unwrap(), expected);
        }
    }

    #[test]
    fn senseless_axes_are_refused() {
        for text in [
            "[]",
            "[100, 1e2]",
            "{ from = 0, to = 1, points = 3, scale = 'log' }",
            "{ from = 0, to = 1, step = 0 }",
            "{ from = 0, to = 1, step = -1 }",
            "{ from = 0, to = 1, step = 1e-300 }",
            "{ from = 0, to = 1 }",
        ] {
            assert!(expand(text, Kind::Float).is_err(), "{text}");
        }
    }
}

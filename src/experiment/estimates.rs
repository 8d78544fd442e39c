//! What is measured of each parameter of each fit, which `docs/results.md` explains.

use super::fitting::{FitRecord, ParameterRecord};
use super::metrics::Measure;
use crate::table::{Kind, Value};

pub const ESTIMATES_FILE: &str = "estimates.parquet";

/// It says which parameter a row is, and so counts among the keys.
pub const ESTIMATE_KEYS: [&str; 1] = ["parameter"];

pub struct EstimateRow<'a> {
    pub name: &'a str,
    pub truth: f64,
    pub start: f64,
    /// The fit and this parameter's part in it, or why it failed.
    pub found: Result<(&'a FitRecord, &'a ParameterRecord), &'a str>,
}

impl<'a> EstimateRow<'a> {
    fn own(&self) -> Option<&'a ParameterRecord> {
        self.found.ok().map(|(_, own)| own)
    }

    fn deviation(&self) -> Option<f64> {
        Some(self.own()?.estimate - self.truth)
    }

    fn standard_error(&self) -> Option<f64> {
        self.own()?.standard_error
    }

    fn end(&self, side: usize) -> Option<f64> {
        Some(self.own()?.interval?[side]).filter(|end| end.is_finite())
    }

    fn is_covered(&self) -> Option<bool> {
        let [lower, upper] = self.own()?.interval?;
        Some((lower..=upper).contains(&self.truth))
    }
}

type OfEstimate = for<'a> fn(&EstimateRow<'a>) -> Value<'a>;

pub const ESTIMATES: &[Measure<OfEstimate>] = &[
    ("parameter", Kind::Text, |row| row.name.into()),
    ("truth", Kind::Float, |row| row.truth.into()),
    ("start", Kind::Float, |row| row.start.into()),
    ("estimate", Kind::Float, |row| row.own().map(|own| own.estimate).into()),
    ("deviation", Kind::Float, |row| row.deviation().into()),
    ("standard_error", Kind::Float, |row| row.standard_error().into()),
    ("z", Kind::Float, |row| {
        row.deviation().zip(row.standard_error()).map(|(gap, error)| gap / error).into()
    }),
    ("lower", Kind::Float, |row| row.end(0).into()),
    ("upper", Kind::Float, |row| row.end(1).into()),
    ("covered", Kind::Bool, |row| row.is_covered().into()),
    ("converged", Kind::Bool, |row| row.found.is_ok_and(|(fit, _)| fit.converged).into()),
    ("lacks_standard_error", Kind::Bool, |row| row.standard_error().is_none().into()),
    ("in_doubt", Kind::Bool, |row| row.own().map(|own| own.warning.is_some()).into()),
    ("status", Kind::Text, |row| if row.found.is_ok() { "ok" } else { "failed" }.into()),
    ("error", Kind::Text, |row| row.found.err().into()),
    ("warning", Kind::Text, |row| row.own().and_then(|own| own.warning.as_deref()).into()),
];

//! A `[[claims]]` entry of a spec.

use schemars::JsonSchema;
use serde::Deserialize;

use super::columns::{KnownColumns, NO_Y};
use super::{Data, Names, Query};
use crate::error::{Error, Result, require};

/// What a claim is about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ClaimKind {
    /// A method or a model.
    #[default]
    Result,
    /// The speed of another program on another machine. It is counted apart, and never fails `--check`.
    Timing,
}

/// A statement about a number, which the report checks.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a [[claims]] table")]
pub struct ClaimSpec {
    pub text: String,
    /// Who claims it, and where.
    pub source: Option<String>,
    /// The table, figure or theorem that it belongs to.
    pub group: Option<String>,
    pub kind: ClaimKind,
    /// What the number is, in words. By default, the query is spelled out.
    pub quantity: Option<String>,
    pub data: Data,
    /// The number. Each combination of the columns that vary in it is checked on its own.
    pub value: Query,
    /// Columns to average over instead.
    pub average: Names,
    pub expected: Option<f64>,
    /// It holds within this factor of `expected`.
    pub factor: Option<f64>,
    /// It holds within this distance of `expected`.
    pub within: Option<f64>,
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
    /// Why this experiment cannot test it. The number is still shown.
    pub not_tested: Option<String>,
}

impl ClaimSpec {
    pub(super) fn check(&self, columns: &KnownColumns) -> Result<()> {
        require!(!self.text.is_empty(), "text", "is missing; say what is claimed");
        columns.query(&self.value).map_err(Error::within("value"))?;
        columns.all(&[("average", &self.average)])?;
        check_factor(self.factor)?;
        require!(self.within.is_none_or(|within| within >= 0.0), "within", "must be 0 or more");
        if self.not_tested.is_none() {
            require!(self.value.y.is_some(), "value.y", "{NO_Y}");
            let tolerances =
                usize::from(self.factor.is_some()) + usize::from(self.within.is_some());
            let bounded = self.at_least.or(self.at_most).is_some();
            require!(
                if bounded { tolerances == 0 } else { tolerances == 1 && self.expected.is_some() },
                "",
                "needs either `expected` with one of `factor` and `within`, or `at_least` or `at_most`"
            );
        }
        Ok(())
    }
}

pub(super) fn check_factor(factor: Option<f64>) -> Result<()> {
    require!(factor.is_none_or(|factor| factor >= 1.0), "factor", "must be 1 or more");
    Ok(())
}

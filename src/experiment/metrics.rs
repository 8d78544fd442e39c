//! What is measured of each row and each step of the results, which `docs/results.md` explains.

use ndarray::{Array1, ArrayView2, aview1, s};

use super::outcome::{Decoded, coverage};
use crate::numeric::stats::{INTERVAL, mean_squared_error};
use crate::recording::study::Study;
use crate::table::{Kind, Value};

/// What is known of one setting on one replicate.
pub struct ResultRow<'a> {
    pub gamma: Option<f64>,
    pub study: Option<&'a Study>,
    pub dimension: usize,
    pub own: Option<&'a Decoded>,
    pub reference: Option<&'a Decoded>,
    pub reference_method: Option<&'static str>,
    /// Why the method, or else its reference, failed.
    pub error: Option<&'a str>,
    /// The method's warning, and its reference's.
    pub warning: Option<&'a str>,
}

impl ResultRow<'_> {
    /// For a recording, the error and the standard deviation of each coordinate of a known position.
    fn position_errors(&self) -> Option<(Array1<f64>, Array1<f64>)> {
        let own = self.own?;
        let axes = self.study?.recording.axes;
        let positions = |series| {
            let by_step =
                ArrayView2::from_shape((own.state.len() / self.dimension, self.dimension), series);
            Some(by_step.ok()?.slice_move(s![.., ..axes]))
        };
        let errors = &positions(&own.mean)? - &positions(&own.state)?;
        let known =
            errors.into_iter().zip(positions(&own.sd)?).filter(|(error, _)| !error.is_nan());
        let (errors, sds): (Vec<f64>, Vec<f64>) = known.unzip();
        Some((errors.into(), sds.into()))
    }

    /// A recording's state mixes positions with velocities, whose errors cannot be added.
    fn mise_state(&self, of: Option<&Decoded>) -> Option<f64> {
        of.filter(|_| self.study.is_none()).map(|decoded| decoded.mise_state)
    }

    pub fn mise_position(&self) -> Option<f64> {
        let (errors, _) = self.position_errors()?;
        errors.pow2().mean()
    }

    /// The share of the true states' coordinates, or a recording's positions', within the 95% intervals.
    fn coverage(&self) -> Option<f64> {
        if self.study.is_none() {
            return self.own?.calibration.coverage;
        }
        let (errors, sds) = self.position_errors()?;
        let intervals = errors.into_iter().zip(sds).filter(|&(_, sd)| sd > 0.0);
        Array1::from_iter(intervals.map(|(error, sd)| f64::from(error.abs() <= INTERVAL * sd)))
            .mean()
    }

    fn distance(
        &self,
        series: fn(&Decoded) -> &[f64],
        span: std::ops::Range<usize>,
    ) -> Option<f64> {
        Some(mean_squared_error(
            &aview1(series(self.own?).get(span.clone())?),
            &aview1(series(self.reference?).get(span)?),
        ))
    }

    /// The greatest error of the mean in the reference's standard deviations, where those are above 0.
    fn standardised_error(&self, span: std::ops::Range<usize>) -> Option<f64> {
        let (own, reference) = (self.own?, self.reference?);
        let uncertain = span.filter(|&at| reference.sd[at] > 0.0);
        let errors =
            uncertain.map(|at| (own.mean[at] - reference.mean[at]).abs() / reference.sd[at]);
        errors.reduce(f64::max)
    }
}

fn in_doubt(run: Option<&Decoded>) -> Value<'static> {
    run.map(|run| run.warning.is_some()).into()
}

/// The columns whose values are wrong if the method's estimates are. The others measure its error.
pub const REST_ON_METHOD: [&str; 4] = ["log_likelihood", "own_error", "mean", "sd"];
pub const REST_ON_REFERENCE: [&str; 8] = [
    "mise_reference",
    "mise_sd",
    "standardised_error",
    "reference_sd",
    "reference_error",
    "reference_mise_state",
    "predictive_error",
    "reference_mean",
];

/// A column that is computed from `T`.
pub type Measure<T> = (&'static str, Kind, T);

type OfRow = for<'a> fn(&ResultRow<'a>) -> Value<'a>;
type OfStep = fn(&StepRow) -> Value<'static>;

pub const RESULTS: &[Measure<OfRow>] = &[
    ("gamma", Kind::Float, |row| row.gamma.into()),
    ("mise_reference", Kind::Float, |row| {
        row.own.and_then(|own| row.distance(|run| &run.mean, 0..own.mean.len())).into()
    }),
    ("reference_error", Kind::Float, |row| {
        row.reference.and_then(|reference| reference.own_error).into()
    }),
    ("mise_state", Kind::Float, |row| row.mise_state(row.own).into()),
    ("mise_position", Kind::Float, |row| row.mise_position().into()),
    ("r2_position", Kind::Float, |row| {
        row.mise_position()
            .zip(row.study)
            .map(|(mise, study)| 1.0 - mise / study.position_variance)
            .into()
    }),
    ("coverage", Kind::Float, |row| row.coverage().into()),
    ("reference_mise_state", Kind::Float, |row| row.mise_state(row.reference).into()),
    ("predictive_error", Kind::Float, |row| {
        let steps = row.own.map(|own| own.log_predictive.len()).filter(|&steps| steps > 0);
        steps.and_then(|steps| row.distance(|run| &run.log_predictive, 0..steps)).into()
    }),
    ("own_error", Kind::Float, |row| row.own.and_then(|own| own.own_error).into()),
    ("log_likelihood", Kind::Float, |row| row.own.map(|own| own.log_likelihood).into()),
    ("lowest_ess", Kind::Float, |row| row.own.and_then(|own| own.lowest_ess).into()),
    ("seconds", Kind::Float, |row| row.own.map(|own| own.seconds).into()),
    ("status", Kind::Text, |row| if row.error.is_none() { "ok" } else { "failed" }.into()),
    ("error", Kind::Text, |row| row.error.into()),
    ("warning", Kind::Text, |row| row.warning.into()),
    ("non_gaussianity", Kind::Float, |row| {
        row.own.and_then(|own| own.non_gaussianity.greatest).into()
    }),
    ("in_doubt", Kind::Bool, |row| in_doubt(row.own)),
    ("reference_in_doubt", Kind::Bool, |row| in_doubt(row.reference)),
    ("mise_sd", Kind::Float, |row| {
        row.own.and_then(|own| row.distance(|run| &run.sd, 0..own.mean.len())).into()
    }),
    ("standardised_error", Kind::Float, |row| {
        row.own.and_then(|own| row.standardised_error(0..own.mean.len())).into()
    }),
    ("reference_method", Kind::Text, |row| row.reference_method.into()),
];

/// One step of a row: all of its coordinates, or one.
pub struct StepRow<'a> {
    pub row: &'a ResultRow<'a>,
    pub own: &'a Decoded,
    /// Counted from 0.
    pub step: usize,
    pub coordinate: Option<usize>,
    pub start: &'a Start,
}

/// The true x₀, and the mean that the method was given for it. They are empty if they are unknown.
#[derive(Default)]
pub struct Start {
    pub state: Vec<f64>,
    pub mean: Vec<f64>,
}

impl StepRow<'_> {
    fn span(&self) -> std::ops::Range<usize> {
        let first = self.step * self.row.dimension;
        self.coordinate.map_or(first..first + self.row.dimension, |coordinate| {
            first + coordinate..first + coordinate + 1
        })
    }

    fn initial(&self, values: &[f64]) -> Value<'static> {
        self.coordinate.and_then(|coordinate| values.get(coordinate).copied()).into()
    }

    fn entry(&self, series: &[f64]) -> Value<'static> {
        self.coordinate.and_then(|_| series.get(self.span().start).copied()).into()
    }
}

/// These two say which step a row is, and so count among the keys.
pub const STEP_KEYS: [&str; 2] = ["step", "coordinate"];

pub const STEPS: &[Measure<OfStep>] = &[
    ("step", Kind::Int, |at| (at.step + 1).into()),
    ("coordinate", Kind::Int, |at| at.coordinate.map(|coordinate| coordinate + 1).into()),
    ("gamma", Kind::Float, |at| at.row.gamma.into()),
    ("mise_reference", Kind::Float, |at| at.row.distance(|run| &run.mean, at.span()).into()),
    ("reference_error", Kind::Float, |at| {
        at.row.reference.and_then(|reference| reference.own_errors.get(at.step).copied()).into()
    }),
    ("mise_state", Kind::Float, |at| {
        mean_squared_error(&aview1(&at.own.mean[at.span()]), &aview1(&at.own.state[at.span()]))
            .into()
    }),
    ("ess", Kind::Float, |at| at.own.ess.get(at.step).copied().into()),
    ("mean", Kind::Float, |at| at.entry(&at.own.mean)),
    ("sd", Kind::Float, |at| at.entry(&at.own.sd)),
    ("state", Kind::Float, |at| at.entry(&at.own.state)),
    ("reference_mean", Kind::Float, |at| {
        at.entry(at.row.reference.map_or(&[], |reference| &reference.mean))
    }),
    ("non_gaussianity", Kind::Float, |at| {
        at.own.non_gaussianity.by_step.get(at.step).copied().into()
    }),
    ("in_doubt", Kind::Bool, |at| in_doubt(at.row.own)),
    ("reference_in_doubt", Kind::Bool, |at| in_doubt(at.row.reference)),
    ("reference_sd", Kind::Float, |at| {
        at.entry(at.row.reference.map_or(&[], |reference| &reference.sd))
    }),
    ("mise_sd", Kind::Float, |at| at.row.distance(|run| &run.sd, at.span()).into()),
    ("standardised_error", Kind::Float, |at| at.row.standardised_error(at.span()).into()),
    ("coverage", Kind::Float, |at| {
        let Decoded { mean, sd, state, .. } = at.own;
        coverage(&mean[at.span()], &sd[at.span()], &state[at.span()]).into()
    }),
    ("warned", Kind::Bool, |at| at.own.calibration.warned.get(at.step).copied().into()),
    ("initial_mean", Kind::Float, |at| at.initial(&at.start.mean)),
    ("initial_state", Kind::Float, |at| at.initial(&at.start.state)),
    ("reference_method", Kind::Text, |at| at.row.reference_method.into()),
];

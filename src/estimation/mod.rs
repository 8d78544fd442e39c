//! Maximum likelihood for the parameters of a formula model. No files, no printing.
//!
//! A filter gives the [likelihood], a [search] finds its maximum, and the [information] there gives
//! the standard errors. [findings] makes the result of these, and [warnings] words every doubt about it.

mod check;
mod differences;
mod findings;
mod fitted;
#[cfg(feature = "cli")]
mod fitted_file;
mod information;
mod interval;
mod likelihood;
mod scan;
mod search;
#[cfg(test)]
mod tests;
mod unknown;
mod warnings;

pub use self::fitted::{Estimated, Fitted};
pub use self::likelihood::Series;
pub use self::unknown::Unknown;

use self::check::Check;
use self::information::Information;
use self::likelihood::Likelihood;
use self::search::Search;
use crate::error::{Error, Result, require};
use crate::filter::{Bootstrap, Kalman, Lgf2, Method, Quadrature};
use crate::model::{Model, Outline};
use crate::numeric::Stream;
use crate::watcher::Watcher;

/// A step of Newton's method takes the square of this many runs of the filter.
const MAX_UNKNOWNS: usize = 200;

/// How to fit a model.
#[derive(Clone)]
pub struct Estimator {
    /// What gives the likelihood. Without one, the quickest method that proves accurate.
    pub method: Option<Method>,
    /// Whether to hold an approximate likelihood to an independent method.
    pub checks: bool,
    pub stream: Stream,
    /// With 1 all is done on this thread, and otherwise on Rayon's pool. The results are the same.
    pub threads: usize,
}

/// A finished search, and what is known of it.
struct Maximum<'a> {
    search: Search<'a>,
    information: Information,
    /// The method's own warning there.
    doubt: Option<String>,
    check: Option<Check>,
}

impl Estimator {
    /// Raised whenever the results change, so that stored ones are not reused.
    pub const VERSION: u32 = 1;

    /// Checks all that needs no data. The place of an error is `method`, or a key of the model's file.
    pub fn check(model: &Model, method: Option<&Method>) -> Result<()> {
        let (unknowns, _) = unknowns(model)?;
        let Some(method) = method else { return Ok(()) };
        require!(
            method.algorithm().has_likelihood(),
            "method",
            "`{}` gives no likelihood; use `lgf2`, `quadrature` or a particle filter",
            method.name()
        );
        method.check_use(&general_outline(model, &unknowns), false)
    }

    /// Starts from the `model`'s own values.
    pub fn fit(&self, model: &Model, data: &[Series], watcher: &dyn Watcher) -> Result<Fitted> {
        Self::check(model, self.method.as_ref())?;
        let has_values = |series: &Series| series.observations.iter().any(|own| !own.is_nan());
        require!(
            data.iter().any(has_values),
            "data",
            "every observation is missing, so there is nothing to fit"
        );
        let (unknowns, notes) = unknowns(model)?;
        watcher.notes(&notes);
        let outline = general_outline(model, &unknowns);
        let can_run = |method: &Method| method.check_use(&outline, false).is_ok();
        let quick = [Kalman::default().into(), Lgf2::default().into()].into_iter().find(can_run);
        let grid =
            Some(Quadrature::default().into()).filter(can_run).filter(|_| outline.dimension == 1);
        let thorough = grid.clone().unwrap_or(Bootstrap::default().into());
        let likelihood = Likelihood {
            model,
            unknowns: &unknowns,
            data,
            method: self.method.clone().or(quick.clone()).unwrap_or(thorough.clone()),
            stream: self.stream,
            noise: 0.0,
            threads: self.threads,
            watcher,
        };
        let is_linear_gaussian = matches!(quick, Some(Method::Kalman(_)));
        let start = Vec::from_iter(unknowns.iter().map(|own| own.value));

        if self.method.is_some() || quick.is_none() {
            // There is no method to choose, but a quick one can lead a costly one to the maximum.
            let guide = quick.filter(|_| likelihood.is_costly());
            let guess = guide.and_then(|method| search(likelihood.by(method), &start).ok());
            let start = better_start(&likelihood, start, guess.as_ref());
            return Ok(self.maximise(likelihood, &start, is_linear_gaussian)?.findings(false));
        }
        let first = self.maximise(likelihood.clone(), &start, is_linear_gaussian);
        let objection = match &first {
            _ if is_linear_gaussian => None,
            Ok(maximum) => maximum.objection().filter(|_| grid.is_some()),
            Err(_) => Some("fails at the start"),
        };
        match objection {
            None => Ok(first?.findings(true)),
            Some(objection) => self.go_on(likelihood.by(thorough), start, first, objection),
        }
    }

    /// Fits by a slower `likelihood`, after an `objection` to the `first` attempt, which was LGF-2's.
    fn go_on(
        &self,
        likelihood: Likelihood,
        start: Vec<f64>,
        first: Result<Maximum>,
        objection: &str,
    ) -> Result<Fitted> {
        let watcher = likelihood.watcher;
        let name = likelihood.method.name();
        watcher.notes(&[format!(
            "`lgf2` {objection}, so the fit goes on with `{name}`, which is slower; `--method` chooses another"
        )]);
        let start = better_start(&likelihood, start, first.as_ref().ok().map(|own| &own.search));
        match (self.maximise(likelihood, &start, false), first) {
            (Ok(maximum), _) => Ok(maximum.findings(false)),
            (Err(error), Ok(first)) => {
                watcher.notes(&[format!("`{name}` failed, so the fit is that of `lgf2`: {error}")]);
                Ok(first.findings(false))
            }
            (Err(_), Err(error)) => Err(error),
        }
    }

    fn maximise<'a>(
        &self,
        likelihood: Likelihood<'a>,
        start: &[f64],
        is_linear_gaussian: bool,
    ) -> Result<Maximum<'a>> {
        let mut search = search(likelihood, start)?;
        search.likelihood.watcher.begin("measuring the standard errors");
        let information = Information::at_maximum(&mut search);
        search.has_converged &= !search.likelihood.is_unbounded(search.point.height);
        let (_, doubt) = search.likelihood.with_doubt(&search.point.values)?;
        let is_approximate = !is_linear_gaussian && !search.likelihood.is_costly();
        let is_worth_checking = is_approximate && doubt.is_none() && search.has_converged;
        let mut check = None;
        if self.checks && is_worth_checking {
            search.likelihood.watcher.begin("checking by another method");
            check = Check::of(&search, &information);
            if check.is_none() {
                search.likelihood.watcher.notes(&[format!(
                    "the likelihood of `{}` is approximate, and no quick method could check it here; \
                     to compare, fit again with a particle filter as `--method`",
                    search.likelihood.method.name()
                )]);
            }
        }
        Ok(Maximum { search, information, doubt, check })
    }
}

impl Maximum<'_> {
    /// Why an exact method should go on from this maximum of an approximate one.
    fn objection(&self) -> Option<&'static str> {
        if self.doubt.is_some() {
            Some("is unreliable on this model")
        } else if !self.search.has_converged {
            Some("found no maximum")
        } else {
            let is_off = self.check.as_ref().is_some_and(|check| !check.agrees_closely());
            is_off.then_some("is not accurate enough on this model")
        }
    }
}

fn search<'a>(likelihood: Likelihood<'a>, start: &[f64]) -> Result<Search<'a>> {
    likelihood.watcher.begin("searching for the maximum");
    let name = likelihood.method.name();
    Search::run(likelihood, start).map_err(|error| match error {
        Error::Numerical { step, cause } => Error::Numerical {
            step,
            cause: format!("{cause}; `{name}` fails so at the starting values and at all that were tried near them"),
        },
        other => other,
    })
}

/// A quick method's maximum saves a slow one most of its search, unless it is worse than the `start`.
fn better_start(likelihood: &Likelihood, start: Vec<f64>, guess: Option<&Search>) -> Vec<f64> {
    let Some(guess) = guess else { return start };
    let candidates = [start, guess.point.values.clone()];
    let heights = likelihood.map(&candidates, |values| likelihood.at(values.clone()).height);
    let [start, guess] = candidates;
    if heights[0] > heights[1] { start } else { guess }
}

/// With notes on what was taken for granted.
fn unknowns(model: &Model) -> Result<(Vec<Unknown>, Vec<String>)> {
    let mut unknowns = Unknown::declared(model)?;
    require!(
        unknowns.len() <= MAX_UNKNOWNS,
        "parameters",
        "has {} numbers to estimate, and the limit is {MAX_UNKNOWNS}; mark some as `fixed`",
        unknowns.len()
    );
    let mut notes = Vec::from_iter(unknowns.iter_mut().flat_map(|own| own.infer_bounds(model)));
    notes.dedup();
    notes.extend(model.unit_parameter_keys().iter().map(|key| {
        format!("`{key}` stays as it is, since only what is under [parameters] is estimated")
    }));
    Ok((unknowns, notes))
}

/// What kind of model it is at ordinary values. A value of 0 or 1 can make a term vanish, and the
/// model seem simpler than it will be once that value moves.
fn general_outline(model: &Model, unknowns: &[Unknown]) -> Outline {
    let mut general = model.clone();
    for (index, unknown) in unknowns.iter().enumerate() {
        let value = unknown.inside(unknown.value);
        let shift = unknown.first_step(value) / (1.0 + index as f64).sqrt();
        let moved = [shift, -shift].into_iter().find_map(|shift| {
            let value = unknown.shifted(value, shift);
            general.with_entries([(unknown.parameter.as_str(), unknown.entry, value)]).ok()
        });
        general = moved.unwrap_or(general);
    }
    general.outline()
}

//! The result of a fit, and the words for all that may be wrong with it.

use serde::Serialize;

use super::check::Check;
use super::scan::Hold;
use super::unknown::{Side, Unknown};
use super::{Maximum, interval};
use crate::filter::Method;

/// With a greater standard error on its scale, a bounded unknown is within about one of its bound.
const NEAR_A_BOUND: f64 = 1.0;
/// With a greater one its interval is held to the profile likelihood, in a quick fit of at most so many unknowns.
const WELL_DETERMINED: f64 = 0.1;
const MAX_PROFILED: usize = 10;
/// A random method's noise is warned of if it is higher, in nats and as a share of a standard error.
const MAX_NOISE: f64 = 1.0;
const MAX_MONTE_CARLO_SHARE: f64 = 0.25;
/// A log-likelihood that is further off than this would mislead a comparison of models.
const MAX_LIKELIHOOD_ERROR: f64 = 0.5;
/// An input whose range is less than this share of its size can pass for a constant.
const NEARLY_CONSTANT: f64 = 1e-4;

#[derive(Clone, Debug, Serialize)]
pub struct Fitted {
    /// The method whose likelihood was maximised.
    pub method: &'static str,
    pub log_likelihood: f64,
    /// The method that gave that, which is the exact one if it has confirmed the default's maximum.
    pub log_likelihood_method: &'static str,
    /// The sd of one run's log-likelihood, for a random method.
    pub log_likelihood_noise: Option<f64>,
    /// The independent method that the likelihood was held to.
    pub checked_by: Option<&'static str>,
    pub converged: bool,
    pub parameters: Vec<Estimated>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// A free parameter, or one entry of a free list.
#[derive(Clone, Debug, Serialize)]
pub struct Estimated {
    #[serde(skip)]
    pub unknown: Unknown,
    pub name: String,
    pub estimate: f64,
    /// None where it would mean nothing.
    pub standard_error: Option<f64>,
    /// At 95%. An end is infinite if nothing limits it.
    pub interval: Option<[f64; 2]>,
    /// The sd that a random method's noise gives the estimate.
    pub monte_carlo_error: Option<f64>,
    /// In a few words, why there is no standard error, or why it may be wrong.
    pub warning: Option<String>,
}

impl Estimated {
    fn reaches_a_bound(&self) -> bool {
        let bounds = [self.unknown.lower, self.unknown.upper];
        self.interval
            .iter()
            .flatten()
            .zip(bounds)
            .any(|(&end, bound)| end == bound && end.is_finite())
    }
}

impl Maximum<'_> {
    /// With `prefers_exact`, the log-likelihood is that of a grid, if one has checked the maximum.
    pub(super) fn findings(self, prefers_exact: bool) -> Fitted {
        let mut likelihood = self.search.likelihood.clone();
        let runs = likelihood.measure_noise(&self.search.point.values);
        let method = likelihood.method.name();
        let is_exact = |check: &&Check| matches!(check.method, Method::Quadrature(_));
        let exact = self.check.as_ref().filter(is_exact).filter(|_| prefers_exact);
        let own = runs.map_or(self.search.point.height, |[mean, _]| mean);
        let mut fitted = Fitted {
            method,
            log_likelihood: exact.map_or(own, |check| check.log_likelihood),
            log_likelihood_method: exact.map_or(method, |check| check.method.name()),
            log_likelihood_noise: runs.map(|[_, sd]| sd),
            checked_by: self.check.as_ref().map(|check| check.method.name()),
            converged: self.search.has_converged,
            parameters: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        };
        if likelihood.is_unbounded(self.search.point.height) {
            fitted.warnings.push(
                "the search did not converge, as the model can fit these data exactly, and so its likelihood has \
                 no maximum; check the data, or keep a noise above 0 with `lower`".to_owned(),
            );
        } else if !fitted.converged {
            let remedy = if likelihood.is_random() { "more particles" } else { "another method" };
            fitted.warnings.push(format!(
                "the search with `{method}` did not converge, so the estimates are only the best that it found, \
                 and have no standard errors; fit again from them or from other values, or use {remedy}"
            ));
        }
        for group in self.information.confounded.iter().filter(|_| fitted.converged) {
            fitted.warnings.push(self.describe_confounded(group));
        }
        likelihood.watcher.begin("finding the intervals");
        for index in 0..likelihood.unknowns.len() {
            fitted.parameters.push(self.estimated(index, false, &mut fitted.warnings));
        }
        // As one noise nears 0 another may take its place, which no curvature shows.
        if self.is_quick() && fitted.parameters.iter().any(Estimated::reaches_a_bound) {
            for (index, own) in fitted.parameters.iter_mut().enumerate() {
                if own.warning.is_none() && own.unknown.is_bounded() {
                    *own = self.estimated(index, true, &mut fitted.warnings);
                }
            }
        }
        self.add_doubts(&mut fitted);
        self.add_doubt_of_inputs(&mut fitted);
        self.add_doubt_of_height(&mut fitted);
        fitted.add_noise();
        fitted
    }

    fn estimated(&self, index: usize, by_profile: bool, warnings: &mut Vec<String>) -> Estimated {
        let Self { search, information, .. } = self;
        let unknowns = search.likelihood.unknowns;
        let unknown = &unknowns[index];
        let name = unknown.name();
        let value = search.point.values[index];
        let bare = |warning: &str| Estimated {
            unknown: unknown.clone(),
            name: name.clone(),
            estimate: value,
            standard_error: None,
            interval: None,
            monte_carlo_error: None,
            warning: Some(warning.to_owned()),
        };
        if let Some(hold) = search.holds[index] {
            let [brief, sentence] = describe_hold(hold, unknown, value);
            warnings.push(sentence);
            let has_interval = search.has_converged && matches!(hold, Hold::Bound(_));
            let interval = has_interval.then(|| interval::profile(search, index));
            return Estimated { interval, ..bare(&brief) };
        }
        if !search.has_converged {
            return bare("not converged");
        }
        if information.confounded.iter().any(|group| group.contains(&index)) {
            return bare("not identified");
        }

        let error = information.standard_errors(unknowns.len())[index];
        let slope = unknown.slope(value);
        let interval =
            if by_profile { interval::profile(search, index) } else { self.interval(index, error) };
        let mut ends = Side::BOTH.into_iter().zip(interval);
        let reached = ends.find(|&(side, end)| end == unknown.bound(side));
        let warning = reached.map(|(side, end)| {
            let side = side.key();
            let advice = "so its standard error is a poor guide; go by its interval";
            if end.is_finite() {
                warnings.push(format!(
                    "the data cannot tell `{name}` from its {side} bound, {end}, {advice}"
                ));
                format!("near its {side} bound")
            } else {
                warnings.push(format!("the data set no {side} limit to `{name}`, {advice}"));
                format!("no {side} limit")
            }
        });
        Estimated {
            standard_error: Some(slope * error),
            interval: Some(interval),
            monte_carlo_error: information
                .monte_carlo_errors
                .as_ref()
                .map(|own| slope * own[index]),
            warning,
            ..bare("")
        }
    }

    /// Wald's, unless the likelihood is too far from a parabola on the unknown's scale, where its standard error is `error`.
    fn interval(&self, index: usize, error: f64) -> [f64; 2] {
        let search = &self.search;
        let likelihood = &search.likelihood;
        let unknown = &likelihood.unknowns[index];
        let wald = interval::wald(unknown, search.point.values[index], error);
        let may_be_skewed = self.is_quick() && error > WELL_DETERMINED;
        let needs_profile = unknown.is_bounded()
            && (error > NEAR_A_BOUND
                || may_be_skewed && !interval::is_borne_out(search, index, wald));
        if needs_profile { interval::profile(search, index) } else { wald }
    }

    /// Whether profiles are worth their time where they may not be needed.
    fn is_quick(&self) -> bool {
        let likelihood = &self.search.likelihood;
        !likelihood.is_costly() && likelihood.unknowns.len() <= MAX_PROFILED
    }

    fn describe_confounded(&self, group: &[usize]) -> String {
        let likelihood = &self.search.likelihood;
        let mut names =
            Vec::from_iter(group.iter().map(|&i| format!("`{}`", likelihood.unknowns[i].name())));
        let last = names.pop().unwrap_or_default();
        let within = if likelihood.is_random() { ", to within its noise," } else { "" };
        if names.is_empty() {
            return format!(
                "the likelihood is flat{within} in {last}, which is not identified and has no standard error; mark it as `fixed`"
            );
        }
        let has_bound = group.iter().any(|&i| likelihood.unknowns[i].is_bounded());
        let hint = if has_bound {
            ", starting with any that is close to its bound, which looks the same"
        } else {
            ""
        };
        format!(
            "the data cannot tell {} and {last} apart: the likelihood is flat{within} as they move together, \
             so they are not identified and have no standard errors; mark one or more as `fixed`{hint}",
            names.join(", ")
        )
    }

    /// What the method says of itself, and what another says of it.
    fn add_doubts(&self, fitted: &mut Fitted) {
        let method = fitted.method;
        let of_itself = self.doubt.as_ref().map(|doubt| {
            format!("the fitted values and their standard errors are unreliable, since `{method}` warns at them: {doubt}")
        });
        let of_another = self.check.as_ref().filter(|check| check.disagrees()).map(|check| {
            format!(
                "the fitted values and their standard errors are unreliable, since `{method}` is too rough on this model: \
                 by `{0}` the maximum lies {1:.1} standard errors away, and those differ by up to {2:.0}%; use `{0}`",
                check.method.name(),
                check.shift,
                100.0 * check.spread
            )
        });
        // A grid may take very long beside a bound, so it is left to the user to go on with one.
        let of_a_bound = self.check.as_ref().and_then(|check| {
            let name = self.search.likelihood.unknowns[*check.doubted_bounds.first()?].name();
            Some(format!(
                "the fitted values and their intervals are unreliable, since `{method}` is too rough on this model: \
                 by `{}` the maximum may lie inside the bound of `{name}`; use `sqmc`",
                check.method.name()
            ))
        });
        if let Some(warning) = of_itself.or(of_another).or(of_a_bound) {
            fitted.warn_of_all(warning, &format!("unreliable with {method}"));
        }
    }

    /// The slope on a time since 1970 and the intercept lie on a ridge that is too narrow to follow.
    fn add_doubt_of_inputs(&self, fitted: &mut Fitted) {
        if fitted.converged && self.information.confounded.is_empty() {
            return;
        }
        let likelihood = &self.search.likelihood;
        for (column, name) in likelihood.model.input_names().iter().enumerate() {
            let values = || likelihood.data.iter().flat_map(|series| series.inputs.column(column));
            let least = values().copied().fold(f64::INFINITY, f64::min);
            let range = values().copied().fold(least, f64::max) - least;
            if range > 0.0 && range < NEARLY_CONSTANT * least.abs() {
                let warning = format!(
                    "`{name}` hardly varies for its size, so the search may have stopped far short, and \
                     every estimate is unreliable; use `({name} - {least})` in its place"
                );
                return fitted.warn_of_all(warning, &format!("unreliable until {name} is centred"));
            }
        }
    }

    /// An approximation can have the right maximum, and yet the wrong height there.
    fn add_doubt_of_height(&self, fitted: &mut Fitted) {
        let Some(check) = &self.check else { return };
        if (fitted.log_likelihood - check.log_likelihood).abs() > MAX_LIKELIHOOD_ERROR + check.noise
        {
            fitted.warnings.push(format!(
                "the log-likelihood of `{}` is only approximate: by `{}` it is {:.2}, so compare models by that",
                fitted.method,
                check.method.name(),
                check.log_likelihood
            ));
        }
    }
}

impl Fitted {
    fn warn_of_all(&mut self, warning: String, brief: &str) {
        self.warnings.push(warning);
        for own in &mut self.parameters {
            let earlier = own.warning.take().map(|earlier| earlier + "; ");
            own.warning = Some(earlier.unwrap_or_default() + brief);
        }
    }

    fn add_noise(&mut self) {
        let Some(noise) = self.log_likelihood_noise else { return };
        let share = |own: &Estimated| Some(own.monte_carlo_error? / own.standard_error?);
        let share = self.parameters.iter().filter_map(share).reduce(f64::max);
        let digits = (2.0 - libm::log10(noise)).clamp(1.0, 9.0) as usize;
        let mut finding = format!(
            "the log-likelihood of `{}` is noisy, with an sd of {noise:.digits$}",
            self.method
        );
        if let Some(share) = share {
            finding +=
                &format!(", which moves an estimate by about {share:.2} of its standard error");
        }
        if noise > MAX_NOISE || share.is_some_and(|share| share > MAX_MONTE_CARLO_SHARE) {
            let warning = format!("{finding}, so the fit is unreliable; use more particles");
            self.warn_of_all(warning, "too few particles");
        } else {
            self.notes.push(format!("{finding}; more particles lessen that"));
        }
    }
}

/// A few words for the parameter, and a sentence for the user.
fn describe_hold(hold: Hold, unknown: &Unknown, value: f64) -> [String; 2] {
    let name = unknown.name();
    match hold {
        Hold::Bound(side) => {
            let bound = unknown.bound(side);
            let place = if value == bound { "on" } else { "right beside" };
            [
                format!("on its {} bound", side.key()),
                format!(
                    "`{name}` ended {place} its {} bound, {bound}, so it has no standard error, and those of the others take it as known, and may be too small",
                    side.key()
                ),
            ]
        }
        Hold::Unlimited(side) => [
            "no finite estimate".to_owned(),
            format!(
                "`{name}` did not converge to a finite estimate: the likelihood is no lower however far it {}, \
                 so it has no standard error, and the others' may mean little; give it a bound with `{}`, or mark it as `fixed`",
                if side == Side::Lower { "falls" } else { "rises" },
                side.key()
            ),
        ],
        Hold::Edge => [
            "at the model's edge".to_owned(),
            format!(
                "`{name}` ended at {}, beside values at which the model is undefined or the filter fails, \
                 so it has no standard error; give it a bound with `lower` or `upper`, or mark it as `fixed`",
                value as f32
            ),
        ],
        Hold::Idle => [
            "not identified".to_owned(),
            format!(
                "the likelihood does not depend on `{name}`, so it is not identified and has no standard error; \
                 use it in a formula that the data bear on, or mark it as `fixed`"
            ),
        ],
    }
}

//! All that may be wrong with a fit, in words.

use super::Maximum;
use super::fitted::{Estimated, Fitted};
use super::scan::Hold;
use super::unknown::{Side, Unknown};

/// A random method's noise is warned of if it is higher, in nats and as a share of a standard error.
const MAX_NOISE: f64 = 1.0;
const MAX_MONTE_CARLO_SHARE: f64 = 0.25;
/// A log-likelihood that is further off than this would mislead a comparison of models.
const MAX_LIKELIHOOD_ERROR: f64 = 0.5;
/// An input whose range is less than this share of its size can pass for a constant.
const NEARLY_CONSTANT: f64 = 1e-4;

/// About one unknown.
pub struct Warning {
    /// A few words, which stay with its estimate.
    pub brief: String,
    pub sentence: String,
}

impl Warning {
    /// Why an unknown with this `value` has no standard error.
    pub fn of_hold(hold: Hold, unknown: &Unknown, value: f64) -> Self {
        let name = unknown.name();
        match hold {
            Hold::Bound(side) => {
                let bound = unknown.bound(side);
                let place = if value == bound { "on" } else { "right beside" };
                let side = side.key();
                Self {
                    brief: format!("on its {side} bound"),
                    sentence: format!(
                        "`{name}` ended {place} its {side} bound, {bound}, so it has no standard error, \
                         and those of the others take it as known, and may be too small"
                    ),
                }
            }
            Hold::Unlimited(side) => Self {
                brief: "no finite estimate".to_owned(),
                sentence: format!(
                    "`{name}` did not converge to a finite estimate: the likelihood is no lower however far it {}, \
                     so it has no standard error, and the others' may mean little; give it a bound with `{}`, or mark it as `fixed`",
                    if side == Side::Lower { "falls" } else { "rises" },
                    side.key()
                ),
            },
            Hold::Edge => Self {
                brief: "at the model's edge".to_owned(),
                sentence: format!(
                    "`{name}` ended at {}, beside values at which the model is undefined or the filter fails, \
                     so it has no standard error; give it a bound with `lower` or `upper`, or mark it as `fixed`",
                    value as f32
                ),
            },
            Hold::Idle => Self {
                brief: "not identified".to_owned(),
                sentence: format!(
                    "the likelihood does not depend on `{name}`, so it is not identified and has no standard error; \
                     use it in a formula that the data bear on, or mark it as `fixed`"
                ),
            },
        }
    }

    /// If the `interval` reaches a bound, or has no end.
    pub fn of_interval(interval: [f64; 2], unknown: &Unknown) -> Option<Self> {
        let mut ends = Side::BOTH.into_iter().zip(interval);
        let (side, end) = ends.find(|&(side, end)| end == unknown.bound(side))?;
        let name = unknown.name();
        let side = side.key();
        let advice = "so its standard error is a poor guide; go by its interval";
        Some(if end.is_finite() {
            Self {
                brief: format!("near its {side} bound"),
                sentence: format!(
                    "the data cannot tell `{name}` from its {side} bound, {end}, {advice}"
                ),
            }
        } else {
            Self {
                brief: format!("no {side} limit"),
                sentence: format!("the data set no {side} limit to `{name}`, {advice}"),
            }
        })
    }
}

impl Maximum<'_> {
    /// That there is no maximum, or no single one.
    pub(super) fn warnings_of_search(&self) -> Vec<String> {
        let likelihood = &self.search.likelihood;
        if self.search.has_converged {
            let groups = self.information.confounded.iter();
            return groups.map(|group| self.describe_confounded(group)).collect();
        }
        if likelihood.is_unbounded(self.search.point.height) {
            return vec![
                "the search did not converge, as the model can fit these data exactly, and so its likelihood has \
                 no maximum; check the data, or keep a noise above 0 with `lower`".to_owned(),
            ];
        }
        let method = likelihood.method.name();
        let remedy = if likelihood.is_random() { "more particles" } else { "another method" };
        vec![format!(
            "the search with `{method}` did not converge, so the estimates are only the best that it found, \
             and have no standard errors; fit again from them or from other values, or use {remedy}"
        )]
    }

    /// Those that bear on the fit as a whole.
    pub(super) fn add_doubts(&self, fitted: &mut Fitted) {
        self.add_doubt_of_method(fitted);
        self.add_doubt_of_inputs(fitted);
        self.add_doubt_of_log_likelihood(fitted);
        fitted.add_noise();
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
    fn add_doubt_of_method(&self, fitted: &mut Fitted) {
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
    fn add_doubt_of_log_likelihood(&self, fitted: &mut Fitted) {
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

//! From a maximum to the result: each estimate with its standard error and interval.

use super::check::Check;
use super::fitted::{Estimated, Fitted};
use super::scan::Hold;
use super::warnings::Warning;
use super::{Maximum, interval};
use crate::filter::Method;

/// With a greater standard error on its scale, a bounded unknown is within about one of its bound.
const NEAR_A_BOUND: f64 = 1.0;
/// With a greater one its interval is held to the profile likelihood, in a quick fit of at most so many unknowns.
const WELL_DETERMINED: f64 = 0.1;
const MAX_PROFILED: usize = 10;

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
            warnings: self.warnings_of_search(),
        };
        likelihood.watcher.begin("finding the intervals");
        fitted.parameters = self.estimates(&mut fitted.warnings);
        self.add_doubts(&mut fitted);
        fitted
    }

    fn estimates(&self, warnings: &mut Vec<String>) -> Vec<Estimated> {
        let indices = 0..self.search.likelihood.unknowns.len();
        let mut all = Vec::from_iter(indices.map(|index| self.estimated(index, false, warnings)));
        // As one noise nears 0 another may take its place, which no curvature shows.
        if self.is_quick() && all.iter().any(Estimated::reaches_a_bound) {
            for (index, own) in all.iter_mut().enumerate() {
                if own.warning.is_none() && own.unknown.is_bounded() {
                    *own = self.estimated(index, true, warnings);
                }
            }
        }
        all
    }

    fn estimated(&self, index: usize, by_profile: bool, warnings: &mut Vec<String>) -> Estimated {
        let Self { search, information, .. } = self;
        let unknowns = search.likelihood.unknowns;
        let unknown = &unknowns[index];
        let value = search.point.values[index];
        let bare = Estimated::new(unknown, value);
        let mut warn = |warning: Warning| {
            warnings.push(warning.sentence);
            warning.brief
        };
        if let Some(hold) = search.holds[index] {
            let has_interval = search.has_converged && matches!(hold, Hold::Bound(_));
            return Estimated {
                interval: has_interval.then(|| interval::profile(search, index)),
                ..bare.with_warning(warn(Warning::of_hold(hold, unknown, value)))
            };
        }
        if !search.has_converged {
            return bare.with_warning("not converged");
        }
        if information.confounded.iter().any(|group| group.contains(&index)) {
            return bare.with_warning("not identified");
        }

        let error = information.standard_errors(unknowns.len())[index];
        let monte_carlo_error = information.monte_carlo_errors.as_ref().map(|own| own[index]);
        let interval =
            if by_profile { interval::profile(search, index) } else { self.interval(index, error) };
        // The slope takes an error from the unknown's scale to its own units.
        let slope = unknown.slope(value);
        Estimated {
            standard_error: Some(slope * error),
            interval: Some(interval),
            monte_carlo_error: monte_carlo_error.map(|error| slope * error),
            warning: Warning::of_interval(interval, unknown).map(warn),
            ..bare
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
}

//! Finding the formula that is at fault while a model runs.

use super::distribution::Distribution;
use super::graph::Role;
use super::{Formulas, Group};
use crate::numeric::Stream;

impl Formulas {
    /// Says what is wrong with a unit's value, if it cannot be observed.
    pub fn objection(&self, unit: usize, y: f64) -> Option<&'static str> {
        self.supports[unit].objection(y)
    }

    /// Checks the arguments that a bin settles by itself, whatever the state.
    pub fn check_bin(&self, bin: &[f64]) -> Result<(), String> {
        let known = (Role::Known, self.known(bin));
        for law in self.step.mover.scalar.laws.iter().filter(|own| own.varies_by_row) {
            law.check_settled(&[known], 0.0)?;
        }
        for group in &self.groups {
            let Group { law, .. } = group;
            if law.varies_by_row || law.distribution == Distribution::Binomial {
                group
                    .present(bin)
                    .try_for_each(|(y, unit)| law.check_settled(&[known, (Role::Unit, unit)], y))?;
            }
        }
        Ok(())
    }

    /// Checks the arguments of a bin's observations at a state.
    pub fn check_observations(&self, bin: &[f64], state: &[f64]) -> Result<(), String> {
        for group in &self.groups {
            for (_, parameters) in group.present(bin) {
                let values = [
                    (Role::Known, self.known(bin)),
                    (Role::Unit, parameters),
                    (Role::State, state),
                ];
                let law = &group.law;
                law.check(&law.with_whole_trials(law.evaluate(&values)))?;
            }
        }
        Ok(())
    }

    /// Names the formula that is undefined in a step from about this `state`, if one is. The `remedy`
    /// is what to use for an observation that only other states allow.
    pub fn explain(&self, bin: &[f64], state: &[f64], remedy: &str) -> Option<String> {
        let known = self.known(bin);
        let mover = &self.step.mover.scalar;
        let next = mover.follow(state, known, |index, arguments| {
            let law = &mover.laws[index];
            let arguments = law.with_whole_trials(arguments.to_vec());
            law.sample(&arguments, &mut Stream::from_seed(0).generator())
        });
        let predicted = self.step.tangent.drift(state, known);
        let checked = next.and_then(|_| self.check_observations(bin, &predicted));
        checked.err().or_else(|| self.impossible_observation(bin, &predicted, remedy))
    }

    /// Names the first value of a bin that has no density at a state.
    fn impossible_observation(&self, bin: &[f64], state: &[f64], remedy: &str) -> Option<String> {
        for group in &self.groups {
            for (y, parameters) in group.present(bin) {
                let values = [
                    (Role::Known, self.known(bin)),
                    (Role::Unit, parameters),
                    (Role::State, state),
                    (Role::Observed, &[y]),
                ];
                let parts = [&group.at_many_states, &group.constant];
                if parts.iter().all(|part| part.evaluate(&values)[0].is_finite()) {
                    continue;
                }
                let arguments = group.law.evaluate(&values);
                let shown: Vec<_> = arguments.iter().map(|own| (*own as f32).to_string()).collect();
                return Some(group.law.failure(&format!(
                    "{}({}), as at the predicted state, gives the value {y} no density; check that row, \
                     or use {remedy} if other states allow it",
                    group.law.distribution.name(),
                    shown.join(", ")
                )));
            }
        }
        None
    }
}

//! Why an estimate may be wrong, and what to use instead.

use std::fmt;
use std::mem::discriminant;

/// A sign that a step's estimate may be far from the exact posterior. It displays as a warning.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Doubt {
    pub(super) cause: Cause,
    /// The most exact of the other methods that can run on the model.
    pub(super) alternative: Option<&'static str>,
}

/// Every `error` is an estimate, in posterior standard deviations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    /// Few samples carry the weight.
    Collapsed { ess: f64 },
    /// The particles descend from few ancestors, which the state has not forgotten.
    FewAncestors { error: f64 },
    /// The weights have a tail of this Pareto shape.
    HeavyTail { pareto_k: f64 },
    /// The posterior is skewed or cut off.
    NotGaussian { error: f64 },
    /// Later bins moved the earlier states, of which about `memory` still matter.
    Drifted { error: f64, memory: usize },
    /// The state still depends on bins before the window.
    ShortWindow { error: f64 },
}

impl From<Cause> for Doubt {
    fn from(cause: Cause) -> Self {
        Self { cause, alternative: None }
    }
}

impl Doubt {
    /// Whether too few samples count.
    pub(super) fn is_collapse(&self) -> bool {
        matches!(
            self.cause,
            Cause::Collapsed { .. } | Cause::FewAncestors { .. } | Cause::HeavyTail { .. }
        )
    }

    /// The warning for one step, counted from 1.
    pub(crate) fn at_step(&self, step: usize) -> String {
        self.sentence(&format!(" at step {step}"), "")
    }

    fn sentence(&self, place: &str, again: &str) -> String {
        let off_by = |error: f64| format!("the error may be {error:.1} standard deviations");
        let more_particles = Some("more particles".to_owned());
        let (finding, measure, remedy) = match self.cause {
            Cause::Collapsed { ess } => (
                "the particle cloud collapsed",
                format!("effective sample size {ess:.1}"),
                more_particles,
            ),
            Cause::FewAncestors { error } => {
                ("the particles descend from too few ancestors", off_by(error), more_particles)
            }
            Cause::HeavyTail { pareto_k } => (
                "the samples miss a tail of the posterior",
                format!("Pareto's k is {pareto_k:.2}"),
                more_particles,
            ),
            Cause::NotGaussian { error } => {
                ("the posterior is far from Gaussian", off_by(error), None)
            }
            Cause::Drifted { error, memory } => (
                "the state has moved far from where earlier bins were approximated",
                off_by(error),
                (memory > 0).then(|| format!("`lgf2` with a `window` of {memory} or more")),
            ),
            Cause::ShortWindow { error } => (
                "the state still depends on bins before the window",
                off_by(error),
                Some("a longer `window`".to_owned()),
            ),
        };
        let alternative = self.alternative.map(|method| format!("`{method}`"));
        let remedies: Vec<String> = remedy.into_iter().chain(alternative).collect();
        format!(
            "{finding}{place} ({measure}){again}, so the estimates are unreliable: use {}",
            remedies.join(", or ")
        )
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.sentence("", ""))
    }
}

/// A sentence for each kind of doubt among the steps of a series, in the order in which they arose.
pub(super) fn summarise(doubts: &[Option<Doubt>]) -> Option<String> {
    let mut kinds: Vec<(Doubt, Vec<usize>)> = Vec::new();
    for (step, doubt) in (1..).zip(doubts).filter_map(|(step, doubt)| Some((step, (*doubt)?))) {
        let same_kind = |first: &Doubt| discriminant(&first.cause) == discriminant(&doubt.cause);
        match kinds.iter_mut().find(|(first, _)| same_kind(first)) {
            Some((_, steps)) => steps.push(step),
            None => kinds.push((doubt, vec![step])),
        }
    }
    let sentences = kinds.iter().map(|(first, steps)| {
        let again = match steps[1..] {
            [] => String::new(),
            [only] => format!(", and again at step {only}"),
            [.., last] => format!(", and at {} later steps up to step {last}", steps.len() - 1),
        };
        first.sentence(&format!(" at step {}", steps[0]), &again)
    });
    sentences.reduce(|earlier, later| format!("{earlier}; {later}"))
}

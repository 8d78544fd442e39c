//! Why an estimate may be wrong, and what to use instead.

use std::fmt;
use std::mem::discriminant;

pub(super) const MORE_PARTICLES: &str = "more particles";
/// Advice of a window this long says what it costs.
const SLOW_WINDOW: usize = 512;

/// A sign that a step's estimate may be far from the exact posterior. It displays as a warning.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Doubt {
    pub(super) cause: Cause,
    /// The most exact of the other methods that can run on the model.
    pub(super) alternatives: [Option<&'static str>; 2],
}

/// Every `error` is an estimate, in posterior standard deviations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    /// Few samples carry the weight.
    Collapsed { ess: f64 },
    /// The particles descend from few ancestors, which the state has not forgotten.
    FewAncestors { error: f64 },
    /// The smoothed paths pass through so few particles. Those that are traced follow the ancestry.
    FewPaths { distinct: f64, is_traced: bool },
    /// The cloud has only this share of the posterior's width.
    Narrow { ratio: f64 },
    /// The weights have a tail of this Pareto shape.
    HeavyTail { pareto_k: f64 },
    /// The posterior is skewed or cut off.
    NotGaussian { error: f64 },
    /// Later bins moved the earlier states. A `window` so long would hold those that still matter.
    Drifted { error: f64, window: Option<usize> },
    /// The bin lies where its prediction is not Gaussian, which costs its log-likelihood so much.
    Surprising { nats: f64 },
    /// The recent updates add up to so many of their standard deviations.
    Pulled { pull: f64 },
    /// Recent bins are so many nats less likely than bins that fit.
    Unexplained { nats: f64 },
    /// The state still depends on bins before the window.
    ShortWindow { error: f64 },
    /// A grid has no room to resolve the posterior, or to follow its tails.
    CoarseGrid { error: f64 },
}

impl Cause {
    /// Among causes of one kind, it is higher for the worse.
    fn severity(self) -> f64 {
        match self {
            Self::Collapsed { ess: size }
            | Self::FewPaths { distinct: size, .. }
            | Self::Narrow { ratio: size } => -size,
            Self::HeavyTail { pareto_k: size }
            | Self::Pulled { pull: size }
            | Self::Unexplained { nats: size }
            | Self::Surprising { nats: size } => size,
            Self::FewAncestors { error }
            | Self::NotGaussian { error }
            | Self::Drifted { error, .. }
            | Self::CoarseGrid { error }
            | Self::ShortWindow { error } => error,
        }
    }

    fn finding(self) -> &'static str {
        match self {
            Self::Collapsed { .. } => "the particle cloud collapsed",
            Self::FewAncestors { .. } => "the particles descend from too few ancestors",
            Self::FewPaths { is_traced: false, .. } => "the smoothed paths share too few particles",
            Self::FewPaths { .. } => {
                "a step has no density, so the smoother follows the ancestors, of which too few are left"
            }
            Self::Narrow { .. } => "the particle cloud is narrower than the model allows",
            Self::HeavyTail { .. } => "the samples miss a tail of the posterior",
            Self::NotGaussian { .. } => "the posterior is far from Gaussian",
            Self::Drifted { .. } => "the state is far from where earlier bins were approximated",
            Self::Surprising { .. } => "the observations lie far in the tail of their prediction",
            Self::CoarseGrid { .. } => {
                "the posterior has an edge or a heavy tail that the grid cannot follow"
            }
            Self::Pulled { .. } => {
                "the observations keep pulling the state one way, as when a mode is lost or the model is wrong"
            }
            Self::Unexplained { .. } => {
                "the estimates do not explain the observations, as when a mode is lost or the model is wrong"
            }
            Self::ShortWindow { .. } => "the state still depends on bins before the window",
        }
    }

    fn measure(self) -> String {
        match self {
            Self::Collapsed { ess } | Self::FewPaths { distinct: ess, .. } => {
                format!("effective sample size {ess:.1}")
            }
            Self::Narrow { ratio } => format!("{ratio:.2} of its width"),
            Self::HeavyTail { pareto_k } => format!("Pareto's k is {pareto_k:.2}"),
            Self::CoarseGrid { error } => {
                format!("the moments may be off by {error:.0e} of the standard deviation")
            }
            Self::Unexplained { nats } => format!("their log-likelihood falls short by {nats:.0}"),
            Self::Pulled { pull } => format!("by {pull:.1} standard deviations"),
            Self::Surprising { nats } => format!("the log-likelihood may be off by {nats:.1}"),
            _ => format!("the mean may be off by {:.1} standard deviations", self.severity()),
        }
    }

    /// A change of options that may mend it.
    fn remedy(self) -> Option<String> {
        match self {
            Self::NotGaussian { .. }
            | Self::Pulled { .. }
            | Self::Unexplained { .. }
            | Self::Surprising { .. }
            | Self::CoarseGrid { .. } => None,
            Self::Drifted { window, .. } => window.map(|steps| {
                let cost = if steps >= SLOW_WINDOW {
                    ", which may take that many times as long"
                } else {
                    ""
                };
                format!("`lgf2` with a longer `window`, such as {steps}{cost}")
            }),
            Self::ShortWindow { .. } => Some("a longer `window`".to_owned()),
            _ => Some(MORE_PARTICLES.to_owned()),
        }
    }
}

impl From<Cause> for Doubt {
    fn from(cause: Cause) -> Self {
        Self { cause, alternatives: [None; 2] }
    }
}

impl Doubt {
    /// Whether too few samples count.
    pub(super) fn is_collapse(&self) -> bool {
        use Cause::{Collapsed, FewAncestors, FewPaths, HeavyTail, Narrow};
        matches!(
            self.cause,
            Collapsed { .. }
                | FewAncestors { .. }
                | FewPaths { .. }
                | Narrow { .. }
                | HeavyTail { .. }
        )
    }

    /// The warning for some `steps`, counted from 1, of which this is the worst.
    pub(crate) fn at_steps(&self, steps: &[usize]) -> String {
        let place = match steps {
            [] => String::new(),
            [only] => format!(" at step {only}"),
            [first, second] => format!(" at step {first}, and again at step {second}"),
            [first, .., last] => {
                format!(
                    " at step {first}, and at {} later steps up to step {last}",
                    steps.len() - 1
                )
            }
        };
        let names = self.alternatives.iter().flatten().map(|method| format!("`{method}`"));
        let alternatives = names.reduce(|first, second| format!("{first} or {second}"));
        let remedies = self.cause.remedy().into_iter().chain(alternatives);
        let remedies = remedies.reduce(|first, second| format!("{first}, or {second}"));
        format!(
            "{}{place} ({}{}), so the estimates are unreliable: use {}",
            self.cause.finding(),
            if steps.len() > 1 { "at worst, " } else { "" },
            self.cause.measure(),
            // Only the bootstrap may have no alternative.
            remedies.as_deref().unwrap_or(MORE_PARTICLES)
        )
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.at_steps(&[]))
    }
}

/// A sentence for each kind of doubt among the steps of a series, in the order in which they arose.
pub(super) fn summarise(doubts: &[Option<Doubt>]) -> Option<String> {
    let mut kinds: Vec<(Doubt, Vec<usize>)> = Vec::new();
    for (step, doubt) in (1..).zip(doubts).filter_map(|(step, doubt)| Some((step, (*doubt)?))) {
        let same_kind = |other: &Doubt| discriminant(&other.cause) == discriminant(&doubt.cause);
        let Some((worst, steps)) = kinds.iter_mut().find(|(worst, _)| same_kind(worst)) else {
            kinds.push((doubt, vec![step]));
            continue;
        };
        steps.push(step);
        if doubt.cause.severity() > worst.cause.severity() {
            *worst = doubt;
        }
    }
    let sentences = kinds.iter().map(|(worst, steps)| worst.at_steps(steps));
    sentences.reduce(|earlier, later| format!("{earlier}; {later}"))
}

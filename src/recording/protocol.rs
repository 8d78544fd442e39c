//! The choices of an analysis, and the split into training and test trials.

use std::collections::HashMap;
use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::binned::{Recording, Trial, pieces};
use crate::error::{Error, Result, require};
use crate::input::unknown;
use crate::model::MAX_LAG;

/// The paper trains on so many trials of each target.
const PER_TARGET: usize = 2;
/// A test trial needs its x₀, a bin to decode, and one more for that bin's velocity.
const FEWEST_TEST_BINS: usize = 3;

/// The keys of `[recording]` that are not about reading a file.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Protocol {
    /// Use a simulated session shaped like the paper's, in place of a file.
    pub simulated: bool,
    /// The paper's model, or one that is learned by cross-validation. A list of both sets them side by side.
    pub model: Models,
    /// Train on the first so many trials of each target; 2 if the recording has targets.
    pub train_per_target: Option<usize>,
    /// Instead, train on these trials.
    pub train_trials: Option<Vec<TrialName>>,
    /// Instead, train on this first share of the trials, or of a continuous recording; 0.5 without targets.
    pub train_share: Option<f64>,
    /// The rest of a continuous recording is cut into test trials of this length.
    pub trial_seconds: f64,
    /// The ridge penalty on standardised coefficients. 0 is the paper's fit; unless given, it is cross-validated.
    pub penalty: Option<f64>,
    /// The most bins by which a unit's spikes may lead the movement.
    pub max_lag: usize,
    /// The bins of counts that the Wiener filter reads.
    pub wiener_bins: usize,
    /// What the decoders know of a trial's first state.
    pub start: Start,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ModelKind {
    /// A random walk in velocity, and log-linear tuning.
    Paper,
    /// Whichever dynamics and tuning decode held-out training trials best.
    Learned,
}

impl ModelKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Paper => "paper",
            Self::Learned => "learned",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected \"paper\" or \"learned\", or a list of both")]
pub enum Models {
    One(ModelKind),
    Several(Vec<ModelKind>),
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a trial's number or name")]
pub enum TrialName {
    Number(i64),
    Text(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Start {
    /// The true state, as in the paper.
    Known,
    /// The mean and variances of the training trials' first states.
    Typical,
    /// The mean and variances of all the training states.
    Diffuse,
}

impl Default for Protocol {
    fn default() -> Self {
        Self {
            simulated: false,
            model: Models::One(ModelKind::Paper),
            train_per_target: None,
            train_trials: None,
            train_share: None,
            trial_seconds: 1.0,
            penalty: None,
            max_lag: 3,
            wiener_bins: 5,
            start: Start::Known,
        }
    }
}

impl Protocol {
    /// The place of an error is the key at fault.
    pub fn check(&self) -> Result<()> {
        let splits = [
            ("train_per_target", self.train_per_target.is_some()),
            ("train_trials", self.train_trials.is_some()),
            ("train_share", self.train_share.is_some()),
        ];
        if let [first, second, ..] =
            splits.iter().filter(|(_, given)| *given).collect::<Vec<_>>()[..]
        {
            return Err(Error::invalid(
                second.0,
                format!("chooses the training trials, and so does `{}`; remove one", first.0),
            ));
        }
        require!(
            self.train_share.is_none_or(|share| share > 0.0 && share <= 1.0),
            "train_share",
            "must be above 0 and at most 1"
        );
        require!(
            matches!(self.models(), [_])
                || matches!(self.models(), [first, second] if first != second),
            "model",
            "must be \"paper\" or \"learned\", or a list with each once"
        );
        require!(self.trial_seconds > 0.0, "trial_seconds", "must be above 0");
        require!(
            self.penalty.is_none_or(|penalty| (0.0..=1e12).contains(&penalty)),
            "penalty",
            "must be from 0 to 1e12"
        );
        require!(
            self.max_lag <= MAX_LAG,
            "max_lag",
            "is {}; choose from 0 to {MAX_LAG} bins",
            self.max_lag
        );
        require!(
            (1..=100).contains(&self.wiener_bins),
            "wiener_bins",
            "is {}; choose from 1 to 100",
            self.wiener_bins
        );
        Ok(())
    }

    pub fn models(&self) -> &[ModelKind] {
        match &self.model {
            Models::One(kind) => std::slice::from_ref(kind),
            Models::Several(kinds) => kinds,
        }
    }

    pub fn names_training_trials(&self) -> bool {
        self.train_per_target.is_some() || self.train_trials.is_some() || self.train_share.is_some()
    }

    /// Takes the trials out of a recording, as those for training and those for testing.
    pub fn split(&self, recording: &mut Recording) -> Result<[Vec<Trial>; 2]> {
        let mut trials = std::mem::take(&mut recording.trials);
        if recording.continuous {
            require!(
                self.train_per_target.is_none() && self.train_trials.is_none(),
                "",
                "{} has no trials, so it is split by time; use `train_share`",
                recording.name
            );
            let test = trials.iter_mut().flat_map(|whole| self.cut(whole, recording)).collect();
            return Ok([trials, test]);
        }
        if self.trial_seconds.is_finite() && self.trial_seconds != Self::default().trial_seconds {
            let warning =
                "`trial_seconds` does nothing, as the recording has its own trials; remove it.";
            recording.warnings.push(warning.to_owned());
        }
        let mut chosen = self.choose_training(&trials, recording)?.into_iter();
        let (training, test) = trials.into_iter().partition(|_| chosen.next() == Some(true));
        Ok([training, test])
    }

    /// Whether each of the `trials` is for training: by name, by target, or else by its place in the order.
    fn choose_training(&self, trials: &[Trial], recording: &mut Recording) -> Result<Vec<bool>> {
        if let Some(named) = &self.train_trials {
            return by_name(trials, named);
        }
        let has_targets = trials.iter().any(|trial| trial.target.is_some());
        if let Some(each) = self.train_per_target {
            require!(
                has_targets,
                "train_per_target",
                "needs targets, and {} has none; use `train_share` or `train_trials`",
                recording.name
            );
            return Ok(first_of_each_target(trials, each));
        }
        if self.train_share.is_none() && has_targets && targets_recur(trials, recording) {
            return Ok(first_of_each_target(trials, PER_TARGET));
        }
        Ok((0..trials.len()).map(|index| index < self.share_of(trials.len())).collect())
    }

    /// The length of a continuous recording's test trials.
    pub fn trial_bins(&self, recording: &Recording) -> usize {
        ((self.trial_seconds / recording.bin_width).round() as usize).max(2)
    }

    /// Refuses to test on pieces of a continuous recording that are too short to decode.
    pub fn check_trial_bins(&self, recording: &Recording) -> Result<()> {
        require!(
            !recording.continuous || self.trial_bins(recording) >= FEWEST_TEST_BINS,
            &recording.name,
            "has bins of {} s, and a test trial needs {FEWEST_TEST_BINS} or more; raise `trial_seconds`, which is {}",
            recording.bin_width as f32,
            self.trial_seconds
        );
        Ok(())
    }

    fn share_of(&self, count: usize) -> usize {
        (self.train_share.unwrap_or(0.5) * count as f64).round() as usize
    }

    /// Leaves the training part in `whole`, and returns the rest in pieces.
    fn cut(&self, whole: &mut Trial, recording: &Recording) -> Vec<Trial> {
        let bins = recording.bins(whole);
        let kept = self.share_of(bins);
        let as_trial = |(number, bins): (usize, Range<usize>)| Trial {
            name: number.to_string(),
            ..recording.part(whole, bins)
        };
        let test =
            (1..).zip(pieces(kept..bins, self.trial_bins(recording))).map(as_trial).collect();
        whole.times.truncate(kept);
        whole.positions.truncate(kept * recording.axes);
        whole.counts.truncate(kept * recording.units.len());
        whole.counts.shrink_to_fit();
        test
    }
}

fn by_name(trials: &[Trial], named: &[TrialName]) -> Result<Vec<bool>> {
    let named: Vec<String> = named.iter().map(TrialName::text).collect();
    let names: Vec<&String> = trials.iter().map(|trial| &trial.name).collect();
    if let Some(absent) = named.iter().find(|name| !names.contains(name)) {
        return Err(Error::invalid("train_trials", unknown("trial", absent, &names)));
    }
    Ok(names.iter().map(|name| named.contains(name)).collect())
}

fn first_of_each_target(trials: &[Trial], each: usize) -> Vec<bool> {
    let mut counts: HashMap<_, usize> = HashMap::new();
    let mut chosen = Vec::new();
    for trial in trials {
        let earlier = counts.entry(&trial.target).or_default();
        chosen.push(*earlier < each);
        *earlier += 1;
    }
    chosen
}

/// Whether any trial is left to test on, once the first of each target are for training. Targets that
/// are drawn afresh, as places in a plane are, leave few or none, which gets a warning.
fn targets_recur(trials: &[Trial], recording: &mut Recording) -> bool {
    let mut counts: HashMap<_, usize> = HashMap::new();
    trials.iter().for_each(|trial| *counts.entry(&trial.target).or_default() += 1);
    let left: usize = counts.values().map(|count| count.saturating_sub(PER_TARGET)).sum();
    let finding = if counts.len() == trials.len() {
        "Every trial has a different target".to_owned()
    } else {
        format!("There are {} targets in {} trials", counts.len(), trials.len())
    };
    if left == 0 {
        recording.warnings.push(format!(
            "{finding}, so the first half of the trials is for training, as without targets. \
             `train_share` sets that share, and `target_column` can name a column whose values recur."
        ));
    } else if 2 * counts.len() > trials.len() {
        recording.warnings.push(format!(
            "{finding}, so training on {PER_TARGET} of each leaves only {left} to test on; `train_share = 0.5` splits them evenly."
        ));
    }
    left > 0
}

impl TrialName {
    fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
        }
    }
}

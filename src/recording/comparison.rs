//! Whether a study shows what the spikes are worth, judged by the row that has none.

use super::binned::is_known;
use super::protocol::{ModelKind, Start};
use super::study::Study;

/// A decoder does clearly better than "No spikes" with less than this share of its error.
const CLEARLY_BETTER: f64 = 0.8;
/// The start alone is worth much if it leaves less than this share of the positions' variance.
const HEAD_START: f64 = 0.5;
/// A test trial should last so many times as long as its start is remembered.
const MEMORIES_A_TRIAL: f64 = 10.0;
/// Fewer test trials give no useful standard error.
const FEWEST_TRIALS: f64 = 10.0;

/// The MISE of position of a decoder and of "No spikes", over the same trials.
#[derive(Clone, Copy)]
pub struct Errors {
    pub own: f64,
    pub no_spikes: f64,
    /// Whether it weighs the spikes as evidence of the position. The others only sum velocities.
    pub is_filter: bool,
}

impl Errors {
    fn kind(&self) -> &'static str {
        if self.is_filter { "filter" } else { "decoder" }
    }

    fn is_clearly_better(&self) -> bool {
        self.own < CLEARLY_BETTER * self.no_spikes
    }
}

fn best_of<'a>(decoders: impl Iterator<Item = &'a Errors>) -> Option<&'a Errors> {
    let ratio = |errors: &Errors| errors.own / errors.no_spikes;
    decoders.min_by(|a, b| ratio(a).total_cmp(&ratio(b)))
}

/// The model that a caution is about: the learned one, if there is one.
pub fn judged(study: &Study) -> ModelKind {
    let has_learned = study.request.protocol.models().contains(&ModelKind::Learned);
    if has_learned { ModelKind::Learned } else { ModelKind::Paper }
}

/// What to say beside the table of these `decoders`, if they show little worth in the spikes.
pub fn caution(study: &Study, decoders: &[Errors]) -> Option<String> {
    let best = best_of(decoders.iter())?;
    if never_moves(study) {
        return Some(
            "The position never changes in the test trials, so “No spikes” is as good as any decoder, \
             and nothing is tested. See the picture of the session, and choose the part with movement \
             by `time_span`."
                .to_owned(),
        );
    }
    // A sum of velocities owes its place to the start too, so its doing well proves nothing.
    let filter = best_of(decoders.iter().filter(|errors| errors.is_filter)).unwrap_or(best);
    let has_true_start = study.request.protocol.start == Start::Known;
    if has_true_start && best.no_spikes < HEAD_START * study.position_variance {
        return (!filter.is_clearly_better()).then(|| blame_the_start(study, filter));
    }
    let finding = if best.own >= best.no_spikes {
        "No decoder beats “No spikes”".to_owned()
    } else if !best.is_clearly_better() {
        "No decoder clearly beats “No spikes”".to_owned()
    } else if filter.own >= study.position_variance {
        format!(
            "“No spikes” drifts far off, but the best {} does worse than the mean position too",
            filter.kind()
        )
    } else {
        return None;
    };
    let remedy = match judged(study) {
        ModelKind::Paper => {
            "try `model = \"learned\"`, which can fit place fields, or more training bins"
        }
        ModelKind::Learned => "train on more bins",
    };
    Some(format!(
        "{finding}, so these models draw little from the spikes. See in the picture of the session that the \
         tracking is sound and on the spikes' clock. If it is, {remedy}."
    ))
}

fn blame_the_start(study: &Study, best: &Errors) -> String {
    let outcome = if best.no_spikes <= best.own { "beats" } else { "nearly matches" };
    let kind = best.kind();
    let longer = suitable_seconds(study)
        .map(|seconds| format!("`trial_seconds = {seconds}`, or "))
        .unwrap_or_default();
    format!(
        "“No spikes” {outcome} the best {kind}, because each test trial begins from the true state and \
         ends before that is forgotten. To see what the spikes are worth, set {longer}`start = \"diffuse\"`."
    )
}

fn never_moves(study: &Study) -> bool {
    let axes = study.recording.axes;
    study.trials.iter().all(|trial| {
        let mut known = trial.positions.chunks(axes).filter(|at| is_known(at));
        known.next().is_none_or(|first| known.all(|position| position == first))
    })
}

/// A round length for the test trials of a continuous recording, if it is long enough to have one.
fn suitable_seconds(study: &Study) -> Option<f64> {
    let recording = &study.recording;
    if !recording.continuous {
        return None;
    }
    let positions: Vec<f64> =
        study.trials.iter().flat_map(|trial| &trial.positions).copied().collect();
    let remembered = memory(&positions, recording.axes, study.position_variance)? as f64;
    let all_bins = (positions.len() / recording.axes) as f64;
    let bins = (MEMORIES_A_TRIAL * remembered).min(all_bins / FEWEST_TRIALS);
    let seconds = round_down(bins * recording.bin_width);
    let is_enough = seconds >= 2.0 * remembered * recording.bin_width;
    (is_enough && seconds > study.request.protocol.trial_seconds).then_some(seconds)
}

/// After about how many bins an earlier position is no better a guess than the mean of all.
fn memory(positions: &[f64], axes: usize, variance: f64) -> Option<usize> {
    let is_forgotten = |lag: &usize| {
        let moves = positions.iter().zip(&positions[lag * axes..]).map(|(from, to)| to - from);
        let excess = moves.filter(|moved| moved.is_finite()).map(|moved| moved * moved - variance);
        excess.sum::<f64>() > 0.0
    };
    let lags = std::iter::successors(Some(1), |lag: &usize| Some(lag + lag.div_ceil(4)));
    lags.take_while(|lag| lag * axes < positions.len()).find(is_forgotten)
}

/// To 1, 2 or 5 times a power of ten.
fn round_down(value: f64) -> f64 {
    let power = libm::log10(value).floor();
    let round = [5, 2, 1].map(|digit| format!("{digit}e{power}").parse().unwrap_or(value));
    round.into_iter().find(|&round| round <= value).unwrap_or(round[2])
}

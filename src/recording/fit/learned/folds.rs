//! The training trials, parted into folds that are held out in turn.

use crate::recording::binned::{Recording, Trial, is_known, pieces};
use crate::recording::fit::training::FOLDS;
use crate::recording::protocol::Protocol;

/// The choice is made on at most so many counts, which bounds its time, and on a number of bins in this range.
const MOST_COUNTS: usize = 1_500_000;
const BINS: [usize; 2] = [6000, 40_000];
/// A trial stays whole if it has at most so many times a fold's share of the bins.
const LONGEST_WHOLE: f64 = 1.5;

pub struct Fold {
    pub training: Vec<Trial>,
    /// Cut as the test trials will be.
    pub held_out: Vec<Trial>,
}

/// Each holds out a stretch of the session, since neighbouring bins are too much alike to test one another.
pub fn folds(recording: &Recording, trials: &[Trial], protocol: &Protocol) -> Vec<Fold> {
    let groups = groups(recording, trials);
    let length = if recording.continuous { protocol.trial_bins(recording) } else { usize::MAX };
    let as_tested = |trial: &Trial| {
        let pieces = pieces(0..recording.bins(trial), length);
        Vec::from_iter(pieces.map(|bins| recording.part(trial, bins)))
    };
    let fold = |fold: usize| Fold {
        training: [&groups[..fold], &groups[fold + 1..]].concat().concat(),
        held_out: groups[fold].iter().flat_map(as_tested).collect(),
    };
    (0..groups.len()).map(fold).collect()
}

/// Consecutive trials with about equal numbers of tracked bins. Only a trial that is too long for one is cut.
fn groups(recording: &Recording, trials: &[Trial]) -> Vec<Vec<Trial>> {
    let tracked_in = |trial: &Trial| -> Vec<usize> {
        let positions = trial.positions.chunks(recording.axes).enumerate();
        positions.filter(|(_, at)| is_known(at)).map(|(bin, _)| bin).collect()
    };
    let tracked: Vec<Vec<usize>> = trials.iter().map(tracked_in).collect();
    let total: usize = tracked.iter().map(Vec::len).sum();

    let mut groups = vec![Vec::new(); FOLDS];
    let mut rooms = [(MOST_COUNTS / recording.units.len()).clamp(BINS[0], BINS[1]) / FOLDS; FOLDS];
    let mut earlier = 0;
    for (trial, bins) in trials.iter().zip(&tracked) {
        let is_cut = (bins.len() * FOLDS) as f64 > LONGEST_WHOLE * total as f64;
        let fold_of =
            |index| (earlier + if is_cut { index } else { bins.len() / 2 }) * FOLDS / total;
        let with_folds: Vec<(usize, usize)> =
            (0..bins.len()).map(fold_of).zip(bins.iter().copied()).collect();
        for share in with_folds.chunk_by(|a, b| a.0 == b.0) {
            let (fold, first) = share[0];
            let kept = &share[..share.len().min(rooms[fold])];
            rooms[fold] -= kept.len();
            groups[fold]
                .extend(kept.last().map(|(_, last)| recording.part(trial, first..last + 1)));
        }
        earlier += bins.len();
    }
    groups.retain(|group| !group.is_empty());
    groups
}

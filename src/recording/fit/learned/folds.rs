//! The training trials, parted into folds that are held out in turn.

use crate::recording::binned::{Recording, Trial};
use crate::recording::fit::training::FOLDS;
use crate::recording::protocol::Protocol;

/// The choice is made on at most so many counts, which bounds its time, and on a number of bins in this range.
const MOST_COUNTS: usize = 1_500_000;
const BINS: [usize; 2] = [6000, 40_000];

pub struct Fold {
    pub training: Vec<Trial>,
    /// Cut as the test trials will be.
    pub held_out: Vec<Trial>,
}

/// Each holds out a stretch of the session, since neighbouring bins are too much alike to test one another.
pub fn folds(recording: &Recording, trials: &[Trial], protocol: &Protocol) -> Vec<Fold> {
    let room = (MOST_COUNTS / recording.units.len()).clamp(BINS[0], BINS[1]) / FOLDS;

    // Too few trials to go round are each cut into parts.
    let parts = if trials.len() < FOLDS { FOLDS } else { 1 };
    let cut = |trial| recording.pieces(trial, recording.bins(trial).div_ceil(parts));
    let pieces: Vec<_> =
        trials.iter().flat_map(|trial| cut(trial).map(move |bins| (trial, bins))).collect();
    let count = FOLDS.min(pieces.len());
    let group = |fold: usize| {
        let mut room = room;
        let own = &pieces[fold * pieces.len() / count..(fold + 1) * pieces.len() / count];
        let within_room = own.iter().map_while(|(trial, bins)| {
            let length = bins.len().min(room);
            room -= length;
            (length > 0).then(|| recording.part(trial, bins.start..bins.start + length))
        });
        within_room.collect::<Vec<Trial>>()
    };
    let groups: Vec<Vec<Trial>> = (0..count).map(group).collect();

    let length = if recording.continuous { protocol.trial_bins(recording) } else { usize::MAX };
    let as_tested = |trial: &Trial| {
        recording.pieces(trial, length).map(|bins| recording.part(trial, bins)).collect::<Vec<_>>()
    };
    let fold = |fold: usize| Fold {
        training: [&groups[..fold], &groups[fold + 1..]].concat().concat(),
        held_out: groups[fold].iter().flat_map(as_tested).collect(),
    };
    (0..count).map(fold).collect()
}

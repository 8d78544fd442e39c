//! Lags, which are taken out of the counts before a method sees them.

use super::Bin;
use crate::numeric::Vector;

/// Holds each unit's counts back by its lag. Before the first bin, they are missing.
#[derive(Clone)]
pub struct Delay {
    lags: Vec<usize>,
    /// The latest bins, in a ring.
    recent: Vec<Vector>,
    lagged: Vector,
}

impl Delay {
    /// None for a model that lists no lags.
    pub fn new(lags: &[usize]) -> Option<Self> {
        let longest = lags.iter().max()?;
        let missing: Vector = lags.iter().map(|_| f64::NAN).collect();
        Some(Self {
            lags: lags.to_vec(),
            recent: vec![missing.clone(); longest + 1],
            lagged: missing,
        })
    }

    /// Whether some unit has a lag, so that counts may be waiting for a later step.
    pub fn holds_counts(&self) -> bool {
        self.recent.len() > 1
    }

    /// Takes in the counts of a step, and returns those that tell of its state.
    pub fn pass(&mut self, step: usize, counts: Bin) -> Bin<'_> {
        let length = self.recent.len();
        self.recent[step % length].set(counts);
        for (unit, (lagged, lag)) in self.lagged.iter_mut().zip(&self.lags).enumerate() {
            *lagged = self.recent[(step + length - lag) % length][unit];
        }
        &self.lagged
    }
}

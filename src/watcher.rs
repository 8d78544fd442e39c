//! Whoever waits for data to be read and fitted. Nothing here prints by itself.

/// Is told how the work is going, perhaps from several threads at once.
pub trait Watcher: Sync {
    /// A stage begins that cannot be counted.
    fn begin(&self, stage: &'static str) {
        self.begin_counting(stage, 0, "");
    }

    /// A stage begins that goes through so many `things`, such as units or iterations; 0 if that is not known.
    fn begin_counting(&self, _stage: &'static str, _total: usize, _things: &'static str) {}

    /// The stage is done with one more thing.
    fn advance(&self) {}

    /// What the user should know, as soon as it is known, since it may explain a later error.
    fn notes(&self, _notes: &[String]) {}

    /// Likewise, what may be wrong.
    fn warnings(&self, _warnings: &[String]) {}
}

pub struct Unwatched;

impl Watcher for Unwatched {}

//! Whoever waits for a recording to be read and fitted. Nothing here prints by itself.

/// Is told how the work is going, perhaps from several threads at once.
pub trait Watcher: Sync {
    /// A stage begins, which goes through so many `units`, or 0 if it cannot be counted.
    fn begin(&self, _stage: &'static str, _units: usize) {}

    /// The stage is done with one more unit.
    fn advance(&self) {}

    /// What the user should know, as soon as it is known, since it may explain a later error.
    fn notes(&self, _notes: &[String]) {}

    /// Likewise, what may be wrong.
    fn warnings(&self, _warnings: &[String]) {}
}

pub struct Unwatched;

impl Watcher for Unwatched {}

//! Spreads independent pieces of work over threads, and keeps account of what they cost.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::stopwatch::Stopwatch;
use crate::interrupt::checkpoint;

/// One scratch space for each thread that may work at once.
pub struct Workers<S>(Vec<S>);

impl<S: Send> Workers<S> {
    /// For at most so many threads. With one, work stays on the caller's and Rayon is not involved.
    pub fn new(threads: usize, scratch: impl FnMut() -> S) -> Self {
        let threads = if threads > 1 { threads.min(rayon::current_num_threads()) } else { 1 };
        Self(std::iter::repeat_with(scratch).take(threads).collect())
    }

    pub fn threads(&self) -> usize {
        self.0.len()
    }

    /// Every thread's scratch space.
    pub fn each(&mut self) -> impl Iterator<Item = &mut S> {
        self.0.iter_mut()
    }

    /// Calls `work` on every item, in no particular order.
    pub fn for_each<I>(&mut self, items: I, work: impl Fn(&mut S, I::Item) + Sync)
    where
        I: Iterator + Send,
    {
        checkpoint();
        if let [scratch] = &mut self.0[..] {
            return items.for_each(|item| work(scratch, item));
        }
        let queue = Mutex::new(items);
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let section = Stopwatch::start();
        let loops = self.0.par_iter_mut().with_max_len(1).map(|scratch| {
            let own = Stopwatch::start();
            while let Some(item) = next() {
                work(scratch, item);
            }
            own.seconds()
        });
        section.replace_with(loops.sum());
    }
}

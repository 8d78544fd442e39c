//! Spreads independent pieces of work over threads, and keeps account of what they cost.

use std::sync::{Mutex, PoisonError};

use cpu_time::ThreadTime;
use rayon::prelude::*;

/// Processor time that the current thread, and the workers that it has called on, have used.
///
/// A thread that waits for Rayon may run someone else's job meanwhile. So the time of a parallel
/// section is replaced by the sum of its workers' own loops, which never wait.
#[derive(Clone, Copy, Debug)]
pub struct Stopwatch {
    started: ThreadTime,
    delegated: f64,
}

thread_local! {
    /// Seconds worked for this thread in parallel sections, less its own seconds inside them.
    static DELEGATED: std::cell::Cell<f64> = const { std::cell::Cell::new(0.0) };
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { started: ThreadTime::now(), delegated: DELEGATED.get() }
    }

    pub fn seconds(self) -> f64 {
        self.started.elapsed().as_secs_f64() + (DELEGATED.get() - self.delegated)
    }
}

/// One scratch space for each thread that may work at once.
pub struct Workers<S>(Vec<S>);

impl<S: Send> Workers<S> {
    /// For at most so many threads. With one, work stays on the caller's and Rayon is not involved.
    pub fn new(threads: usize, scratch: impl FnMut() -> S) -> Self {
        let threads = if threads > 1 { threads.min(rayon::current_num_threads()) } else { 1 };
        Self(std::iter::repeat_with(scratch).take(threads).collect())
    }

    /// Calls `work` on every item, in no particular order.
    pub fn for_each<I>(&mut self, items: I, work: impl Fn(&mut S, I::Item) + Sync)
    where
        I: Iterator + Send,
    {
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
        let worked: f64 = loops.sum();
        DELEGATED.set(DELEGATED.get() + worked - section.seconds());
    }
}

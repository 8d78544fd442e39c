//! Running work without the GIL, in a way that Ctrl-C can stop.
//!
//! Each call has a pool of its own. Rayon's global one would hang in a forked child, as
//! `multiprocessing` makes them.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::mpsc::channel;
use std::time::Duration;

use pyo3::prelude::*;
use rayon::ThreadPool;

use super::remarks::{Log, Remarks};
use crate::error::{Result, require};
use crate::experiment::machine::{MAX_THREADS, default_threads, too_many_threads};
use crate::interrupt::Interrupt;

/// Work whose forecast is shorter than this gains nothing from threads, and ends before Ctrl-C matters.
pub const BRIEF_SECONDS: f64 = 0.002;
const BETWEEN_SIGNALS: Duration = Duration::from_millis(50);
/// After Ctrl-C, work that takes longer than this to reach a checkpoint is left to end by itself.
const GRACE: Duration = Duration::from_secs(1);

/// The argument `threads`.
#[derive(Clone, Copy)]
pub struct Threads(Option<usize>);

impl Threads {
    pub fn new(threads: Option<usize>) -> Result<Self> {
        require!(
            threads.is_none_or(|count| (1..=MAX_THREADS).contains(&count)),
            "threads",
            "must be from 1 to {MAX_THREADS}, or None for all that may be used"
        );
        Ok(Self(threads))
    }

    pub fn pool(self, interrupt: &Interrupt) -> Result<ThreadPool> {
        interrupt.pool(self.0.unwrap_or_else(default_threads)).map_err(too_many_threads)
    }
}

/// On the caller's thread, so `work` must start no others.
pub fn briefly<T: Send>(
    py: Python,
    work: impl FnOnce(&Log) -> Result<T> + Send,
) -> PyResult<(T, Remarks)> {
    let log = Log::default();
    log.conclude(py, py.detach(|| work(&log)))
}

/// On a pool, while the caller's thread looks out for signals.
pub fn patiently<T: Send + 'static>(
    py: Python,
    threads: Threads,
    work: impl FnOnce(&Log) -> Result<T> + Send + 'static,
) -> PyResult<(T, Remarks)> {
    let interrupt = Interrupt::default();
    let log = Arc::new(Log::default());
    let shared_log = Arc::clone(&log);
    let (sender, mut receiver) = channel();
    let pool = threads.pool(&interrupt)?;
    pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&shared_log))))));

    let mut wait = |time| {
        let receiver = &mut receiver;
        py.detach(move || receiver.recv_timeout(time).ok())
    };
    loop {
        if let Some(ended) = wait(BETWEEN_SIGNALS) {
            return log.conclude(py, ended.unwrap_or_else(|panic| resume_unwind(panic)));
        }
        if let Err(signal) = py.check_signals() {
            interrupt.raise();
            wait(GRACE);
            return Err(signal);
        }
    }
}

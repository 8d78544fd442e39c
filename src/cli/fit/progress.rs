//! How a reading or a fit is going: a bar on a terminal, and plain lines elsewhere.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use crate::cli::console::{duration, note};
use crate::cli::progress::{BAR_STEPS, BETWEEN_LINES, new_bar};
use crate::experiment::schedule::TICK;
use crate::watcher::Watcher;

/// A job that is done sooner shows no bar.
const BEFORE_BAR: Duration = Duration::from_millis(500);
/// And one that is done sooner than this prints no line.
const BEFORE_LINES: Duration = Duration::from_secs(3);

/// Shows the progress until it is dropped.
pub struct FitProgress {
    display: Arc<Display>,
    /// A thread that keeps the time, since reading tells of no steps. It ends with its channel.
    clock: Option<(Sender<()>, JoinHandle<()>)>,
}

struct Display {
    /// Begins each line.
    prefix: String,
    bar: ProgressBar,
    stage: Mutex<Stage>,
}

#[derive(Default)]
struct Stage {
    name: &'static str,
    total: usize,
    things: &'static str,
    done: usize,
}

impl Stage {
    fn describe(&self, elapsed: Duration) -> String {
        let Self { name, total, things, done } = self;
        let count = match (total, done) {
            _ if things.is_empty() => String::new(),
            (0, _) => format!(": {done} {things}"),
            _ => format!(": {done}/{total} {things}"),
        };
        format!("{name}{count}, {} so far", duration(elapsed.as_secs_f64()))
    }
}

impl Display {
    fn stage(&self) -> MutexGuard<'_, Stage> {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn print(&self, kind: &str, remarks: &[String]) {
        let Self { prefix, bar, .. } = self;
        let print = || remarks.iter().for_each(|remark| note!("{kind}{prefix}{remark}"));
        // Suspending would draw a bar that has not been shown yet.
        if bar.message().is_empty() { print() } else { bar.suspend(print) }
    }

    /// Redraws the bar at each tick, or prints a line now and then, while `goes_on` waits and agrees.
    fn keep_time(&self, goes_on: impl Fn() -> bool) {
        let began = Instant::now();
        let mut next_line = BEFORE_LINES;
        while goes_on() {
            let elapsed = began.elapsed();
            let stage = self.stage();
            let message = format!("{}{}", self.prefix, stage.describe(elapsed));
            let position =
                BAR_STEPS * stage.done.min(stage.total) as u64 / stage.total.max(1) as u64;
            drop(stage);
            if self.bar.is_hidden() && elapsed > next_line {
                next_line = elapsed + BETWEEN_LINES;
                note!("{message}");
            } else if elapsed > BEFORE_BAR {
                self.bar.set_position(position);
                self.bar.set_message(message);
            }
        }
    }
}

impl FitProgress {
    pub fn new(prefix: String) -> Self {
        let display = Arc::new(Display { prefix, bar: new_bar(), stage: Mutex::default() });
        let (sender, receiver) = mpsc::channel();
        let shared = display.clone();
        let clock = std::thread::Builder::new().spawn(move || {
            shared.keep_time(|| receiver.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout));
        });
        // Where no more threads are allowed, the work goes on with its notes alone.
        Self { display, clock: clock.ok().map(|clock| (sender, clock)) }
    }

    pub fn of_experiment(name: &str) -> Box<dyn Watcher> {
        Box::new(Self::new(format!("{name}: ")))
    }
}

impl Watcher for FitProgress {
    fn begin_counting(&self, name: &'static str, total: usize, things: &'static str) {
        *self.display.stage() = Stage { name, total, things, done: 0 };
    }

    fn advance(&self) {
        self.display.stage().done += 1;
    }

    fn notes(&self, notes: &[String]) {
        self.display.print("", notes);
    }

    fn warnings(&self, warnings: &[String]) {
        self.display.print("warning: ", warnings);
    }
}

impl Drop for FitProgress {
    fn drop(&mut self) {
        if let Some((sender, clock)) = self.clock.take() {
            drop(sender);
            let _ = clock.join();
        }
        self.display.bar.finish_and_clear();
    }
}

//! How a run is going: a bar on a terminal, and plain lines elsewhere.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::{duration, note};
use crate::error::Result;
use crate::experiment::schedule::RunWatcher;
use crate::experiment::{Outcome, Task, total_cost};

pub const BAR_STEPS: u64 = 1000;
pub const BETWEEN_LINES: Duration = Duration::from_secs(10);
/// Further failures are only counted.
const FAILURES_SHOWN: usize = 20;
const WARNINGS_SHOWN: usize = 3;

pub fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {msg}").expect("the template is sound");
    ProgressBar::new(BAR_STEPS).with_style(style)
}

pub struct Progress {
    bar: ProgressBar,
    began: Instant,
    tasks: usize,
    /// The forecast of all the tasks, by which progress is weighed.
    seconds: f64,
    tally: Mutex<Tally>,
}

#[derive(Default)]
struct Tally {
    done: usize,
    seconds: f64,
    failures: usize,
    warnings: usize,
    last_line: Duration,
}

impl Progress {
    pub fn new(tasks: &[Task]) -> Self {
        Self {
            bar: new_bar(),
            began: Instant::now(),
            tasks: tasks.len(),
            seconds: total_cost(tasks).seconds,
            tally: Mutex::default(),
        }
    }

    fn tally(&self) -> std::sync::MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    /// Sums the run up.
    pub fn finish(self) {
        self.bar.finish_and_clear();
        let tally = self.tally();
        note!(
            "{} of {} tasks ran in {}; {} failed",
            tally.done,
            self.tasks,
            duration(self.began.elapsed().as_secs_f64()),
            tally.failures
        );
        if tally.warnings > WARNINGS_SHOWN {
            note!(
                "warning: {} tasks gave a warning; the `warning` column of the results has them",
                tally.warnings
            );
        }
    }
}

impl RunWatcher for Progress {
    fn finished(&self, task: &Task, outcome: &Outcome) {
        let mut tally = self.tally();
        tally.done += 1;
        tally.seconds += task.cost().seconds;
        let (count, most, kind, message) = match &outcome.result {
            Err(failure) => (&mut tally.failures, FAILURES_SHOWN, "failed", &failure.message),
            Ok(decoded) => match &decoded.warning {
                Some(warning) => (&mut tally.warnings, WARNINGS_SHOWN, "warning", warning),
                None => return,
            },
        };
        *count += 1;
        if *count <= most {
            self.bar.suspend(|| note!("{kind}: {}: {message}", task.describe()));
        }
    }

    fn tick(&self) {
        let mut tally = self.tally();
        let elapsed = self.began.elapsed();
        let share = (tally.seconds / self.seconds).min(1.0);
        let left = (share > 0.0).then(|| {
            format!(", about {} left", duration(elapsed.as_secs_f64() * (1.0 - share) / share))
        });
        let message = format!(
            "{}/{} tasks, {:.0}% of the work{}",
            tally.done,
            self.tasks,
            100.0 * share,
            left.unwrap_or_default()
        );
        if self.bar.is_hidden() && elapsed > tally.last_line + BETWEEN_LINES {
            tally.last_line = elapsed;
            note!("{message}");
        }
        self.bar.set_position((share * BAR_STEPS as f64) as u64);
        self.bar.set_message(message);
    }
}

/// Makes Ctrl-C and SIGTERM end the process, once the store has had time to take what has finished.
pub fn stop_on_signal() -> Result<()> {
    #[cfg(unix)]
    if let Ok(mut signals) = signal_hook::iterator::Signals::new([
        signal_hook::consts::SIGINT,
        signal_hook::consts::SIGTERM,
    ]) {
        let listener = std::thread::Builder::new().spawn(move || {
            if let Some(signal) = signals.forever().next() {
                std::thread::sleep(3 * crate::experiment::schedule::TICK);
                note!("\nStopped. Finished tasks are kept; run the same command again to resume.");
                std::process::exit(128 + signal);
            }
        });
        listener.map_err(crate::experiment::machine::too_many_threads)?;
    }
    Ok(())
}

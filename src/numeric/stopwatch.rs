//! The processor time of a piece of work, on one thread or several.

use std::cell::Cell;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

/// Processor time that the current thread, and the workers that it has called on, have used.
///
/// A thread that waits for Rayon may run someone else's job meanwhile. So the time of a parallel
/// section is replaced by the sum of its workers' own loops, which never wait.
#[derive(Clone, Copy, Debug)]
pub struct Stopwatch {
    tick: f64,
    started: ThreadTime,
    started_by_the_wall: Instant,
    delegated: f64,
}

thread_local! {
    /// Seconds worked for this thread in parallel sections, less its own seconds inside them.
    static DELEGATED: Cell<f64> = const { Cell::new(0.0) };
}

/// The seconds by which the thread's clock advances: 1/64 on Windows, and 0 if it is a fine one.
static TICK: LazyLock<f64> = LazyLock::new(|| {
    let next_tick = || {
        let patience = Instant::now() + Duration::from_secs(1);
        let started = ThreadTime::now();
        let readings = std::iter::repeat_with(|| started.elapsed());
        readings.take_while(|_| Instant::now() < patience).find(|elapsed| !elapsed.is_zero())
    };
    // An interrupt may lengthen one reading, but hardly both.
    let tick = next_tick().min(next_tick()).map_or(f64::INFINITY, |tick| tick.as_secs_f64());
    if tick < 1e-5 { 0.0 } else { tick }
});

impl Stopwatch {
    pub fn start() -> Self {
        Self {
            tick: *TICK,
            started_by_the_wall: Instant::now(),
            started: ThreadTime::now(),
            delegated: DELEGATED.get(),
        }
    }

    pub fn seconds(self) -> f64 {
        let by_the_thread = self.started.elapsed().as_secs_f64();
        let by_the_wall = self.started_by_the_wall.elapsed().as_secs_f64();
        within_a_tick(by_the_thread, by_the_wall, self.tick) + (DELEGATED.get() - self.delegated)
    }

    /// Ends a parallel section that began with this stopwatch, in which workers spent `worked` seconds.
    pub fn replace_with(self, worked: f64) {
        DELEGATED.set(DELEGATED.get() + worked - self.seconds());
    }
}

/// A coarse clock knows the time only to within a tick. The wall clock is fine, but also counts
/// waiting. Each thus bounds the time from above.
fn within_a_tick(by_the_thread: f64, by_the_wall: f64, tick: f64) -> f64 {
    by_the_wall.min(by_the_thread + tick)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wall_clock_refines_a_coarse_reading_and_leaves_out_waiting() {
        let tick = 1.0 / 64.0;
        assert_eq!(within_a_tick(0.0, 3e-4, tick), 3e-4);
        assert_eq!(within_a_tick(tick, 3e-4, tick), 3e-4);
        assert_eq!(within_a_tick(1.0, 2.0, tick), 1.0 + tick);
        assert_eq!(within_a_tick(2e-4, 3e-4, 0.0), 2e-4);
    }
}

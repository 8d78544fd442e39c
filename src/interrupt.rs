//! Ending work early from another thread, for a caller whose process must live on.
//!
//! Work ends by unwinding, as an error would pass for a failed task or a rejected recipe.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

thread_local! {
    static HEEDED: OnceCell<Interrupt> = const { OnceCell::new() };
}

#[derive(Clone, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// The one that this thread heeds, or else one that nobody raises.
    pub fn current() -> Self {
        HEEDED.with(|own| own.get().cloned().unwrap_or_default())
    }

    /// Threads that heed this interrupt.
    pub fn pool(&self, threads: usize) -> Result<ThreadPool, ThreadPoolBuildError> {
        let interrupt = self.clone();
        let heed = move |_| HEEDED.with(|own| drop(own.set(interrupt.clone())));
        ThreadPoolBuilder::new().num_threads(threads).start_handler(heed).build()
    }

    #[cfg(any(test, feature = "python"))]
    pub fn raise(&self) {
        self.0.store(true, Relaxed);
    }
}

/// Unwinds, without a panic's message, if this thread's interrupt is raised.
#[inline]
pub fn checkpoint() {
    if HEEDED.with(|own| own.get().is_some_and(|interrupt| interrupt.0.load(Relaxed))) {
        std::panic::resume_unwind(Box::new("interrupted"));
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    #[test]
    fn it_ends_the_work_of_its_own_pools_alone() {
        let interrupt = Interrupt::default();
        let own = interrupt.pool(2).unwrap();
        let inner = own.install(|| Interrupt::current().pool(1).unwrap());
        let other = Interrupt::default().pool(1).unwrap();
        let ends = |pool: &ThreadPool| catch_unwind(AssertUnwindSafe(|| pool.install(checkpoint)));
        assert!(ends(&own).is_ok());
        interrupt.raise();
        assert!(ends(&own).is_err() && ends(&inner).is_err() && ends(&other).is_ok());
    }
}

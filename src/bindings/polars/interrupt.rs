//! Ctrl-C within a query. Polars looks for it only between calls, and one call may be the whole query.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use crate::parallel::{checkpoint, with_checkpoint};

/// What a stopped call unwinds with.
pub(super) struct Interrupted;

/// The handler also calls those of Polars and Python, so they raise `KeyboardInterrupt`.
static WAS_PRESSED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let flag = Arc::default();
    // Without a handler a call merely runs to its end.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::clone(&flag));
    flag
});
static CALLS: AtomicUsize = AtomicUsize::new(0);

/// A call in progress. A press from before there was any is not meant for it.
pub(super) struct Call;

impl Call {
    pub fn start() -> Self {
        if CALLS.fetch_add(1, Ordering::SeqCst) == 0 {
            WAS_PRESSED.store(false, Ordering::SeqCst);
        }
        Self
    }

    /// Runs `work` on any thread, and stops it at a checkpoint after a press.
    pub fn watch<R>(&self, work: impl FnOnce() -> R) -> R {
        let stop = |_| {
            if WAS_PRESSED.load(Ordering::Relaxed) {
                resume_unwind(Box::new(Interrupted));
            }
        };
        with_checkpoint(stop, || {
            checkpoint();
            work()
        })
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        CALLS.fetch_sub(1, Ordering::SeqCst);
    }
}

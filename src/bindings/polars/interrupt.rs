//! Ctrl-C within a query. Polars looks for it only between calls, and one call may be the whole query.

use std::panic::resume_unwind;
use std::sync::Mutex;
use std::sync::atomic::Ordering;

use super::sigint::{Listener, WAS_PRESSED};
use crate::parallel::{checkpoint, lock, with_checkpoint};

/// What a stopped call unwinds with.
pub(super) struct Interrupted;

/// The number of calls in progress, and the listener that exists only while there are any.
static CALLS: Mutex<(usize, Option<Listener>)> = Mutex::new((0, None));

/// A call in progress. A press from before there was any is not meant for it.
pub(super) struct Call;

impl Call {
    pub fn start() -> Self {
        let (count, listener) = &mut *lock(&CALLS);
        if *count == 0 {
            WAS_PRESSED.store(false, Ordering::Relaxed);
            *listener = Listener::start();
        }
        *count += 1;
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
        let (count, listener) = &mut *lock(&CALLS);
        *count -= 1;
        if *count == 0 {
            *listener = None;
        }
    }
}

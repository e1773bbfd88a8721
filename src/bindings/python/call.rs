//! Running the crate without the GIL, and stopping it on Ctrl-C.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::Array;
use crate::parallel::with_checkpoint;

/// Taking the GIL back can mean waiting for another thread, so it is done rarely.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

thread_local! {
    static LAST_CHECK: Cell<Instant> = Cell::new(Instant::now());
    static ON_PROGRESS: RefCell<Option<Py<PyAny>>> = const { RefCell::new(None) };
}

fn check_signals(progress: f64) {
    if LAST_CHECK.get().elapsed() < SIGNAL_INTERVAL {
        return;
    }
    let check = |py: Python<'_>| {
        py.check_signals()?;
        let callback =
            ON_PROGRESS.with_borrow(|it| it.as_ref().map(|callback| callback.clone_ref(py)));
        callback.map_or(Ok(()), |callback| callback.call1(py, (progress,)).map(drop))
    };
    if let Some(Err(interrupt)) = Python::try_attach(check) {
        // Unlike a panic, this prints nothing.
        resume_unwind(Box::new(interrupt));
    }
    LAST_CHECK.set(Instant::now());
}

pub(super) fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> crate::Result<T> + Send,
) -> PyResult<T> {
    run_with_progress(py, None, work)
}

/// Calls `on_progress` now and then with the share of the work that is done.
pub(super) fn run_with_progress<T: Send>(
    py: Python<'_>,
    on_progress: Option<Py<PyAny>>,
    work: impl FnOnce() -> crate::Result<T> + Send,
) -> PyResult<T> {
    LAST_CHECK.set(Instant::now());
    let outer = ON_PROGRESS.replace(on_progress);
    let outcome =
        py.detach(|| catch_unwind(AssertUnwindSafe(|| with_checkpoint(check_signals, work))));
    ON_PROGRESS.set(outer);
    match outcome {
        Ok(result) => Ok(result?),
        Err(cause) => Err(*cause.downcast::<PyErr>().unwrap_or_else(|panic| resume_unwind(panic))),
    }
}

/// `run`, for work that gives a column. NumPy takes it over without a copy.
pub(super) fn column(
    py: Python<'_>,
    work: impl FnOnce() -> crate::Result<Vec<f64>> + Send,
) -> PyResult<Array<'_>> {
    Ok(run(py, work)?.into_pyarray(py))
}

//! The thread pool, and the means to stop a long call.
//!
//! Work is always cut into tasks by the data alone, and results are combined in task order, so no
//! result depends on the number of threads.

use std::cell::{Cell, RefCell};
use std::num::NonZero;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

/// The threads that help the calling ones.
struct Pool {
    threads: ThreadPool,
    /// A call takes only idle threads. Otherwise it would wait for another thread's call to end.
    idle: AtomicUsize,
}

/// A pool, and the process and the value of `THREADS` that it was made for.
struct Helpers {
    process: u32,
    setting: usize,
    pool: Option<Arc<Pool>>,
}

/// What a helper unwinds with once its caller has been stopped.
struct Abandoned;

/// A caller that waits for its helpers passes a checkpoint this often, well within a second.
const WAIT: Duration = Duration::from_millis(50);
const MAX_THREADS: usize = 1024;
/// Small groups are handed out in batches of this many rows, or fewer if that makes too few batches.
const BATCH_ROWS: usize = 4096;
const FEWEST_BATCHES: usize = 16;

/// 0 until it is set.
static THREADS: AtomicUsize = AtomicUsize::new(0);
static HELPERS: RwLock<Option<Helpers>> = RwLock::new(None);

thread_local! {
    static INSIDE_TASK: Cell<bool> = const { Cell::new(false) };
    /// The most threads that this one's calls may use.
    static LIMIT: Cell<usize> = const { Cell::new(MAX_THREADS) };
    static PROGRESS: Cell<f64> = const { Cell::new(0.0) };
    /// Where the current stage starts within the whole call, and its share of it.
    static STAGE: Cell<(f64, f64)> = const { Cell::new((0.0, 1.0)) };
    static CHECKPOINT: Cell<Option<fn(f64)>> = const { Cell::new(None) };
    /// On a helper, whether the call that it works for has been stopped.
    static IS_ABANDONED: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
}

/// A lazy value that outlives a call, and so may be shared with other threads or a forked child.
pub(crate) trait Memo<T> {
    /// Unlike `get_or_init`, it never waits for a thread that is finding the value: a forked child
    /// has no such thread, and Ctrl-C cannot end that wait. Both then find it, and one is kept.
    fn get_or_find(&self, find: impl FnOnce() -> T) -> &T;
}

impl<T> Memo<T> for OnceLock<T> {
    #[inline]
    fn get_or_find(&self, find: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| {
            let found = find();
            self.get_or_init(|| found)
        })
    }
}

/// Locks a mutex whose contents stay valid if a holder unwinds.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The number of threads that a large call uses, counting the caller's.
///
/// Unless [`set_threads`] was called, this is `BANDWISE_NUM_THREADS`, or else every core.
///
/// ```
/// bandwise::set_threads(1)?;
/// assert_eq!(bandwise::threads(), 1);
/// # Ok::<(), bandwise::Error>(())
/// ```
pub fn threads() -> usize {
    let from_environment = || std::env::var("BANDWISE_NUM_THREADS").ok()?.parse().ok();
    let requested = NonZero::new(THREADS.load(Ordering::Relaxed)).or_else(from_environment);
    requested
        .or_else(|| std::thread::available_parallelism().ok())
        .map_or(1, usize::from)
        .min(MAX_THREADS)
}

/// Sets the number of threads for later calls. No result depends on it.
///
/// ```
/// bandwise::set_threads(2)?;
/// assert_eq!(bandwise::threads(), 2);
/// assert!(bandwise::set_threads(0).is_err());
/// # Ok::<(), bandwise::Error>(())
/// ```
///
/// # Errors
///
/// Unless `count` is from 1 to 1,024.
pub fn set_threads(count: usize) -> Result<()> {
    if !(1..=MAX_THREADS).contains(&count) {
        return Err(Error::argument(format!(
            "the number of threads is {count}; give one from 1 to {MAX_THREADS}"
        )));
    }
    THREADS.store(count, Ordering::Relaxed);
    Ok(())
}

/// It never waits for the lock, as a forked child may inherit that from a thread it does not have.
fn pool() -> Option<Arc<Pool>> {
    let (process, setting) = (std::process::id(), THREADS.load(Ordering::Relaxed));
    if let Some(known) = &*HELPERS.try_read().ok()?
        && (known.process, known.setting) == (process, setting)
    {
        return known.pool.clone();
    }
    let mut helpers = HELPERS.try_write().ok()?;
    // A forked child inherits the pool but none of its threads, so it cannot be shut down.
    std::mem::forget(helpers.take_if(|known| known.process != process));
    let builder = ThreadPoolBuilder::new().thread_name(|index| format!("bandwise-{index}"));
    let count = threads() - 1;
    let threads = (count > 0).then(|| builder.num_threads(count).build().ok()).flatten();
    let pool = threads.map(|threads| Arc::new(Pool { threads, idle: count.into() }));
    helpers.insert(Helpers { process, setting, pool }).pool.clone()
}

impl Pool {
    /// Takes an idle thread, if there is one.
    fn claim(&self) -> bool {
        let fewer = |idle: usize| idle.checked_sub(1);
        self.idle.fetch_update(Ordering::Relaxed, Ordering::Relaxed, fewer).is_ok()
    }

    /// Runs `work` on a claimed thread until it is done or abandoned, and gives the thread back.
    fn help(&self, is_abandoned: &Arc<AtomicBool>, work: impl FnOnce()) {
        IS_ABANDONED.set(Some(Arc::clone(is_abandoned)));
        let outcome = catch_unwind(AssertUnwindSafe(work));
        IS_ABANDONED.set(None);
        self.idle.fetch_add(1, Ordering::Relaxed);
        if let Err(cause) = outcome
            && !cause.is::<Abandoned>()
        {
            resume_unwind(cause);
        }
    }
}

/// Calls a closure when dropped, so also when the thread unwinds.
struct OnExit<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnExit<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

/// Runs `work`, during which this thread often calls `hook` with the share that is done. The hook
/// may unwind to stop the work.
#[cfg(feature = "python")]
pub(crate) fn with_checkpoint<R>(hook: fn(f64), work: impl FnOnce() -> R) -> R {
    PROGRESS.set(0.0);
    let outer = CHECKPOINT.replace(Some(hook));
    let _restore = OnExit(|| CHECKPOINT.set(outer));
    work()
}

/// Runs `work` on at most this many threads.
#[cfg(feature = "python")]
pub(crate) fn with_limit<R>(threads: usize, work: impl FnOnce() -> R) -> R {
    let outer = LIMIT.replace(threads);
    let _restore = OnExit(|| LIMIT.set(outer));
    work()
}

/// A place where a long call may be stopped.
pub(crate) fn checkpoint() {
    if let Some(hook) = CHECKPOINT.get() {
        hook(PROGRESS.get());
    }
    if IS_ABANDONED.with_borrow(|it| it.as_ref().is_some_and(|it| it.load(Ordering::Relaxed))) {
        resume_unwind(Box::new(Abandoned));
    }
}

/// The same items, with a checkpoint after each task's worth of them.
pub(crate) fn checked<I: IntoIterator>(items: I) -> impl Iterator<Item = I::Item> {
    items.into_iter().enumerate().map(|(index, item)| {
        if (index + 1).is_multiple_of(ROWS_PER_TASK) {
            checkpoint();
        }
        item
    })
}

/// Applies `work` to each task, on this thread and its helpers, and returns the results in order.
pub(crate) fn map<T: Send, R: Send>(
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    map_listed(tasks.into_iter().collect(), &work)
}

/// It is compiled once for each pair of types, and `share_out` only once, which keeps builds short.
#[inline(never)]
fn map_listed<T: Send, R: Send>(tasks: Vec<T>, work: &(dyn Fn(T) -> R + Sync)) -> Vec<R> {
    let (count, mut results) = (tasks.len(), Vec::with_capacity(tasks.len()));
    let helpers = count.min(LIMIT.get()).saturating_sub(1);
    let Some(pool) = (helpers > 0 && !INSIDE_TASK.get()).then(pool).flatten() else {
        for task in tasks {
            checkpoint();
            results.push(work(task));
        }
        return results;
    };
    let slots: Vec<_> = tasks.into_iter().map(|it| Mutex::new((Some(it), None))).collect();
    share_out(&pool, helpers, count, &|index| {
        let slot = &mut *lock(&slots[index]);
        slot.1 = slot.0.take().map(work);
    });
    results.extend(slots.iter().filter_map(|it| lock(it).1.take()));
    results
}

/// Runs each index below `count`, on this thread and on up to so many helpers.
fn share_out(pool: &Pool, helpers: usize, count: usize, run: &(dyn Fn(usize) + Sync)) {
    let next = AtomicUsize::new(0);
    let drain = |before_task: &mut dyn FnMut()| {
        INSIDE_TASK.set(true);
        let _leave = OnExit(|| {
            INSIDE_TASK.set(false);
            // Tasks are left only if this thread is unwinding; the others should stop too.
            next.store(count, Ordering::Relaxed);
        });
        while let Some(index) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&it| it < count)
        {
            before_task();
            checkpoint();
            run(index);
        }
    };
    let is_abandoned = Arc::new(AtomicBool::new(false));
    let help = || pool.help(&is_abandoned, || drain(&mut || ()));
    pool.threads.in_place_scope(|scope| {
        // A helper is still at work after this closure only if it has unwound.
        let _leave = OnExit(|| is_abandoned.store(true, Ordering::Relaxed));
        // Nothing is sent: the channel closes when the last helper is done.
        let (at_work, all_done) = mpsc::sync_channel::<()>(0);
        let mut wanted = helpers;
        drain(&mut || {
            while wanted > 0 && pool.claim() {
                wanted -= 1;
                let at_work = at_work.clone();
                scope.spawn(move |_| {
                    help();
                    drop(at_work);
                });
            }
        });
        drop(at_work);
        while all_done.recv_timeout(WAIT) == Err(RecvTimeoutError::Timeout) {
            checkpoint();
        }
    });
}

/// Runs two unlike tasks side by side.
pub(crate) fn both<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut a, mut b) = (None, None);
    let tasks: [Box<dyn FnOnce() + Send + '_>; 2] =
        [Box::new(|| a = Some(first())), Box::new(|| b = Some(second()))];
    map(tasks, |task| task());
    a.zip(b).expect("map runs every task, or unwinds")
}

/// Applies `work` to the rows of each group, where group i runs from `offsets[i]` to the next offset.
///
/// Small groups go to the threads in batches, each with its own scratch space. A task starts no
/// others, so a group of more than `large` rows runs outside them, where it gets every thread.
pub(crate) fn map_groups<S: Default + Send, R: Send>(
    offsets: &[usize],
    large: usize,
    work: impl Fn(Range<usize>, &S) -> R + Sync,
) -> Vec<R> {
    let rows = |groups: &Range<usize>| offsets[groups.start]..offsets[groups.end];
    let most = (rows(&(0..offsets.len() - 1)).len() / FEWEST_BATCHES).min(BATCH_ROWS).min(large);
    let mut batches: Vec<Range<usize>> = Vec::new();
    for group in 0..offsets.len() - 1 {
        match batches.last_mut() {
            Some(last) if rows(&(last.start..group + 1)).len() <= most => last.end += 1,
            _ => batches.push(group..group + 1),
        }
    }
    let idle = Mutex::new(Vec::new());
    let run = |batch: &Range<usize>| -> Vec<R> {
        let scratch: S = lock(&idle).pop().unwrap_or_default();
        let done = batch.clone().map(|group| work(rows(&(group..group + 1)), &scratch)).collect();
        lock(&idle).push(scratch);
        done
    };
    let small = map(&batches, |batch| (rows(batch).len() <= large).then(|| run(batch)));
    small.into_iter().zip(&batches).flat_map(|(done, it)| done.unwrap_or_else(|| run(it))).collect()
}

/// Tells the checkpoint's hook what share of the current stage is done.
pub(crate) fn report_progress(share: f64) {
    let (start, span) = STAGE.get();
    PROGRESS.set(PROGRESS.get().max(start + span * share));
    checkpoint();
}

/// Runs `work` as the part of the current stage between two shares of it.
pub(crate) fn stage<R>(from: f64, to: f64, work: impl FnOnce() -> R) -> R {
    let (start, span) = STAGE.get();
    STAGE.set((start + span * from, span * (to - from)));
    let _restore = OnExit(|| STAGE.set((start, span)));
    report_progress(0.0);
    work()
}

/// `map` over `0..count`, for tasks that make up the current stage.
pub(crate) fn map_with_progress<R: Send>(count: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    map(0..count, |index| {
        stage(index as f64 / count as f64, (index + 1) as f64 / count as f64, || work(index))
    })
}

/// Rows in a task of plain per-row work: enough to dwarf the cost of handing it out.
pub(crate) const ROWS_PER_TASK: usize = 1 << 16;

/// Cuts `0..len` into consecutive ranges of at most `size`.
pub(crate) fn ranges(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(size).map(move |start| start..len.min(start + size))
}

/// `value` at each index below `len`.
pub(crate) fn tabulate(len: usize, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
    let mut column = vec![0.0; len];
    map(ranges(len, ROWS_PER_TASK).zip(column.chunks_mut(ROWS_PER_TASK)), |(rows, piece)| {
        piece.iter_mut().zip(rows).for_each(|(slot, row)| *slot = value(row));
    });
    column
}

/// Cuts `slice` into consecutive pieces of the given lengths.
pub(crate) fn split_mut<T>(
    mut slice: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.into_iter().map(move |length| {
        let (piece, rest) = std::mem::take(&mut slice).split_at_mut(length);
        slice = rest;
        piece
    })
}

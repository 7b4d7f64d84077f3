//! Sharing work among the threads, in bounded memory, with the results in order.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::error::{Error, Result};

/// How many results for each thread may wait for an earlier one that is slow.
const WAITING_RESULTS: usize = 4;
/// The bytes of a weighed task, and what each item counts for besides its own.
const TASK_BYTES: u64 = 1 << 20;
const ITEM_BYTES: u64 = 2 << 10;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Values with large tables, which are used again instead of being made anew.
#[derive(Default)]
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    pub fn take(&self) -> T {
        self.take_or(T::default)
    }

    pub fn take_or(&self, make: impl FnOnce() -> T) -> T {
        let idle = lock(&self.0).pop();
        idle.unwrap_or_else(make)
    }

    pub fn give_back(&self, value: T) {
        lock(&self.0).push(value);
    }
}

/// Runs `work` on each task that `next` gives, until there is none. A thread takes a task only when
/// it is free, so no more of them are in memory than there are threads. The error is that of the
/// first task that has one.
pub fn in_order<J: Send, T: Send>(
    mut next: impl FnMut() -> Result<Option<J>> + Send,
    work: impl Fn(J) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (has_failed, results) = (&AtomicBool::new(false), &Mutex::new(Vec::new()));
    let (work, mut has_ended) = (&work, false);
    share(&mut |number| {
        let task = if has_ended || has_failed.load(Relaxed) { None } else { next().transpose() }?;
        has_ended = task.is_err();
        lock(results).push(None);
        Some(Box::new(move || {
            let result = task.and_then(work).inspect_err(|_| has_failed.store(true, Relaxed));
            lock(results)[number] = Some(result);
        }))
    });
    lock(results).drain(..).flatten().collect()
}

type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// Runs the jobs that `next` gives for each number, until it gives none. It is not generic, since
/// compiling rayon's iterators again for each caller would take seconds.
fn share<'a>(next: &mut (dyn FnMut(usize) -> Option<Job<'a>> + Send)) {
    (0..).map_while(next).fuse().par_bridge().for_each(|job| job());
}

/// The same, but each result goes to `consume` as soon as those before it have, so few are held.
/// Threads wait for each other here, so none of the three functions may itself share out work.
pub fn pipeline<J: Send, T: Send>(
    mut next: impl FnMut() -> Result<Option<J>> + Send,
    work: impl Fn(J) -> Result<T> + Sync,
    consume: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let Some(first) = next()? else { return Ok(()) };
    let consume = Mutex::new(consume);
    // Most small files are one task, which needs no other thread.
    let Some(second) = next().transpose() else { return lock(&consume)(work(first)?) };
    let queue = Reorder { state: Mutex::new(Waiting::new()), moved: Condvar::new() };
    let window = WAITING_RESULTS * rayon::current_num_threads();
    let mut ahead = [Ok(first), second].into_iter();
    let mut has_ended = false;
    let (queue, work, consume) = (&queue, &work, &consume);
    share(&mut |number| {
        let goes_on = !has_ended && queue.wait_until_within(number, window);
        let task = goes_on.then(|| ahead.next().or_else(|| next().transpose()))??;
        has_ended = task.is_err();
        Some(Box::new(move || {
            let _guard = WakeOnPanic(queue);
            queue.add(number, task.and_then(work), |result| lock(consume)(result));
        }))
    });
    lock(&queue.state).error.take().map_or(Ok(()), Err)
}

/// Cuts `items` into runs that each end once they weigh `most`.
pub fn runs<T>(
    mut items: &[T],
    most: u64,
    weight: impl Fn(&T) -> u64,
) -> impl Iterator<Item = &[T]> {
    std::iter::from_fn(move || {
        let mut sum = 0u64;
        let is_light = |item: &&T| {
            let before = sum;
            sum = sum.saturating_add(weight(item));
            before < most
        };
        let count = items.iter().take_while(is_light).count();
        items.split_off(..count).filter(|run| !run.is_empty())
    })
}

/// A [`pipeline`] over `items`, whose tasks take about the same time if `bytes` says what each
/// item does.
pub fn each_weighed<'i, T: Sync, R: Send>(
    items: &'i [T],
    bytes: impl Fn(&T) -> u64 + Send,
    work: impl Fn(&'i T) -> Result<R> + Sync,
    mut consume: impl FnMut(&'i T, R) -> Result<()> + Send,
) -> Result<()> {
    let mut tasks = runs(items, TASK_BYTES, move |item| bytes(item).saturating_add(ITEM_BYTES));
    pipeline(
        move || Ok(tasks.next()),
        |run| Ok((run, run.iter().map(&work).collect::<Result<Vec<_>>>()?)),
        |(run, results)| {
            run.iter().zip(results).try_for_each(|(item, result)| consume(item, result))
        },
    )
}

/// The same, for results that are all wanted at once.
pub fn map_weighed<'i, T: Sync, R: Send>(
    items: &'i [T],
    bytes: impl Fn(&T) -> u64 + Send,
    work: impl Fn(&'i T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let mut results = Vec::with_capacity(items.len());
    each_weighed(items, bytes, work, |_, result| {
        results.push(result);
        Ok(())
    })?;
    Ok(results)
}

/// Results that wait for their turn.
struct Reorder<T> {
    state: Mutex<Waiting<T>>,
    moved: Condvar,
}

struct Waiting<T> {
    /// From the next to be consumed on, with a gap for each that is not ready.
    results: VecDeque<Option<Result<T>>>,
    /// How many results have been consumed.
    consumed: usize,
    error: Option<Error>,
}

impl<T> Waiting<T> {
    fn new() -> Self {
        Self { results: VecDeque::new(), consumed: 0, error: None }
    }
}

impl<T> Reorder<T> {
    /// Waits until the task `number` is within `window` of the next result to be consumed. It gives
    /// `false` if the work has failed.
    fn wait_until_within(&self, number: usize, window: usize) -> bool {
        let is_far =
            |state: &mut Waiting<T>| state.error.is_none() && number >= state.consumed + window;
        let state = self.moved.wait_while(lock(&self.state), is_far);
        state.unwrap_or_else(PoisonError::into_inner).error.is_none()
    }

    /// The thread that finds the next result consumes it. No other can find one until it has.
    fn add(&self, number: usize, result: Result<T>, consume: impl Fn(T) -> Result<()>) {
        let mut state = lock(&self.state);
        let place = number - state.consumed;
        let length = state.results.len().max(place + 1);
        state.results.resize_with(length, || None);
        state.results[place] = Some(result);
        while state.error.is_none()
            && let Some(result) = state.results.front_mut().and_then(Option::take)
        {
            drop(state);
            let consumed = result.and_then(&consume);
            state = lock(&self.state);
            state.results.pop_front();
            state.consumed += 1;
            state.error = consumed.err().or(state.error.take());
            self.moved.notify_all();
        }
    }
}

/// Without it, the other threads would wait for good for the result of one that has panicked.
struct WakeOnPanic<'a, T>(&'a Reorder<T>);

impl<T> Drop for WakeOnPanic<'_, T> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            lock(&self.0.state).error = Some(Error::Stopped);
            self.0.moved.notify_all();
        }
    }
}

/// Runs `work` on each of `files`: first, one by one, on those that must be alone to bound the
/// memory, and then on the others side by side.
pub fn each_file<F: Sync, T: Send>(
    files: &[F],
    is_alone: impl Fn(&F) -> bool,
    work: impl Fn(&F) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (alone, together): (Vec<_>, Vec<_>) =
        files.iter().enumerate().partition(|(_, file)| files.len() == 1 || is_alone(file));
    let run = |(number, file)| Ok((number, work(file)?));
    let mut results = alone.into_iter().map(run).collect::<Result<Vec<(usize, T)>>>()?;
    if !together.is_empty() {
        let mut together = together.into_iter();
        results.extend(in_order(|| Ok(together.next()), run)?);
    }
    results.sort_unstable_by_key(|&(number, _)| number);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;

    #[test]
    fn a_pipeline_keeps_the_order_holds_few_results_and_gives_the_first_error() {
        for threads in [1, 2, 7] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let [started, consumed] = [const { AtomicUsize::new(0) }; 2];
            let next = || {
                let number = started.fetch_add(1, Relaxed);
                assert!(number <= consumed.load(Relaxed) + WAITING_RESULTS * threads);
                Ok(Some(number))
            };
            let work = |number: usize| match number {
                900 => Err(Error::CutOff),
                901.. => Err(Error::Expands),
                _ => Ok((0..number % 50 * 20).fold(number, |it, _| std::hint::black_box(it))),
            };
            let consume = |number| {
                assert_eq!(consumed.fetch_add(1, Relaxed), number);
                Ok(())
            };
            assert_eq!(pool.install(|| pipeline(next, work, consume)), Err(Error::CutOff));
            assert_eq!(consumed.into_inner(), 900);
        }
    }
}

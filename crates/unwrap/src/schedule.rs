//! Sharing work among the threads, in bounded memory, with the results in order.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::error::Result;
use crate::recipe::Kind;

/// A file this large keeps all threads busy by itself, and may take much memory.
const LARGE_FILE: u64 = 32 << 20;
/// Zips that are worked on side by side would each model the members that they share.
const LARGE_ZIP: u64 = 1 << 20;
/// Computing the names of a pack takes several times their bytes in memory.
const MANY_NAMES: u64 = 1 << 20;

/// Runs `work` on each job that `next` gives, until there is none. A thread takes a job only when
/// it is free, so no more of them are in memory than there are threads. The error is that of the
/// first job that has one.
pub fn in_order<J: Send, T: Send>(
    mut next: impl FnMut() -> Result<Option<J>> + Send,
    work: impl Fn(J) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let has_failed = AtomicBool::new(false);
    let mut has_ended = false;
    let jobs = std::iter::from_fn(|| {
        let job = if has_ended || has_failed.load(Relaxed) { None } else { next().transpose() };
        has_ended = !matches!(job, Some(Ok(_)));
        job
    });
    let run = |(number, job): (usize, Result<J>)| {
        (number, job.and_then(&work).inspect_err(|_| has_failed.store(true, Relaxed)))
    };
    let mut results: Vec<_> = jobs.enumerate().par_bridge().map(run).collect();
    results.sort_unstable_by_key(|&(number, _)| number);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Runs `work` on each of `files`, whose kinds and sizes `describe` gives.
pub fn each_file<F: Sync, T: Send>(
    files: &[F],
    describe: impl Fn(&F) -> (Option<Kind>, u64),
    work: impl Fn(&F) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let goes_alone = |file: &F| match describe(file) {
        _ if files.len() == 1 => true,
        (Some(Kind::Zip), size) => size >= LARGE_ZIP,
        (Some(Kind::GitNames), size) => size >= MANY_NAMES,
        (_, size) => size >= LARGE_FILE,
    };
    let (alone, together): (Vec<_>, Vec<_>) =
        files.iter().enumerate().partition(|(_, file)| goes_alone(file));
    let run = |(number, file)| Ok((number, work(file)?));
    let mut results = alone.into_iter().map(run).collect::<Result<Vec<(usize, T)>>>()?;
    if !together.is_empty() {
        let mut together = together.into_iter();
        results.extend(in_order(|| Ok(together.next()), run)?);
    }
    results.sort_unstable_by_key(|&(number, _)| number);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

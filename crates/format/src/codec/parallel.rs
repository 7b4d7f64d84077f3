//! Sharing the work on one stream among threads. The result never depends on how many there are.

use std::panic::resume_unwind;
use std::sync::{Mutex, PoisonError};
use std::thread;

/// `work` done on each of `items`, on this thread and up to `threads - 1` others.
pub fn map<Item: Send, Done: Send>(
    threads: usize,
    items: impl IntoIterator<Item = Item>,
    work: impl Fn(Item) -> Done + Sync,
) -> Vec<Done> {
    let items = Vec::from_iter(items);
    let helpers = threads.min(items.len()).saturating_sub(1);
    let mut done = Vec::from_iter(items.iter().map(|_| None));
    let queue = Mutex::new(items.into_iter().zip(&mut done));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let run = || {
        while let Some((item, slot)) = next() {
            *slot = Some(work(item));
        }
    };
    thread::scope(|scope| {
        for _ in 0..helpers {
            // If a thread cannot be started, the others do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, run);
        }
        run();
    });
    done.into_iter().flatten().collect()
}

/// Runs `other` on a thread of its own, if one can be started, while this one runs `own`.
pub fn join<Own, Other: Send>(
    own: impl FnOnce() -> Own,
    other: impl Fn() -> Other + Sync,
) -> (Own, Other) {
    thread::scope(|scope| {
        let helper = thread::Builder::new().spawn_scoped(scope, &other);
        let own = own();
        match helper {
            Ok(helper) => (own, helper.join().unwrap_or_else(|panic| resume_unwind(panic))),
            Err(_) => (own, other()),
        }
    })
}

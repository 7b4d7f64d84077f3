//! Giving freed memory back to the system while files are unwrapped or rebuilt.
//!
//! Those stages take turns with the parser or the replay, on other threads. glibc keeps what a
//! thread has freed for that thread, so the peaks of both would add up, to 100 MiB more.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use refrain_archive::Stage;

use crate::sys::process;

/// What is given back has to be faulted in again, so it is not done more often than this.
const INTERVAL: Duration = Duration::from_millis(400);
/// Rebuilding soon uses again most of what it frees.
const REBUILDING_INTERVAL: Duration = Duration::from_secs(2);

/// The stage in which memory was last given back, and when.
#[derive(Default)]
pub struct Trimmer(Mutex<Option<(Stage, Instant)>>);

impl Trimmer {
    pub fn on_progress(&self, stage: Stage) {
        if let Ok(mut last) = self.0.try_lock()
            && is_due(*last, stage)
        {
            process::release_free_memory();
            *last = Some((stage, Instant::now()));
        }
    }
}

fn is_due(last: Option<(Stage, Instant)>, stage: Stage) -> bool {
    let interval = match stage {
        Stage::Unwrapping | Stage::Storing => INTERVAL,
        Stage::Rebuilding => REBUILDING_INTERVAL,
        // Only after one of those, so that reading an archive with no unwrapped file never pays.
        Stage::Decoding if last.is_some() => INTERVAL,
        _ => return false,
    };
    last.is_none_or(|(before, when)| before != stage || when.elapsed() >= interval)
}

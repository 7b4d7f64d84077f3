//! Standard error: messages, and the progress bar.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use refrain_archive::{Notice, NoticeKind, Observer, Progress, Stage};

use crate::sys::signals;
use crate::trim::Trimmer;

/// Work that is over sooner shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(250);

pub struct Console {
    is_quiet: bool,
    /// When the bar may first appear, if it ever may.
    bar_from: Option<Instant>,
    bar: Mutex<Option<(Stage, ProgressBar)>>,
    warnings: Mutex<Warnings>,
    trimmer: Trimmer,
}

/// How many there have been.
#[derive(Clone, Copy, Default)]
pub struct Warnings {
    pub all: u64,
    pub skipped: u64,
    pub changed: u64,
    pub not_restored: u64,
}

impl Console {
    pub fn new(is_quiet: bool) -> Self {
        let bar_from =
            (!is_quiet && io::stderr().is_terminal()).then(|| Instant::now() + BAR_DELAY);
        Self {
            is_quiet,
            bar_from,
            bar: Mutex::new(None),
            warnings: Mutex::default(),
            trimmer: Trimmer::default(),
        }
    }

    /// A console for a command whose data goes to standard output as it works. If that is the
    /// terminal too, a bar would be mixed into the data.
    pub fn beside_output(&self) -> Self {
        Self {
            is_quiet: self.is_quiet,
            bar_from: self.bar_from.filter(|_| !io::stdout().is_terminal()),
            bar: Mutex::new(None),
            warnings: Mutex::default(),
            trimmer: Trimmer::default(),
        }
    }

    pub fn warnings(&self) -> MutexGuard<'_, Warnings> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn bar(&self) -> MutexGuard<'_, Option<(Stage, ProgressBar)>> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn clear_progress(&self) {
        if let Some((_, bar)) = self.bar().take() {
            bar.finish_and_clear();
        }
    }

    /// Says something that even `--quiet` must not hide.
    pub fn problem(&self, message: impl Display) {
        self.warnings().all += 1;
        let write = || drop(io::stderr().write_all(format!("refrain: {message}\n").as_bytes()));
        match &*self.bar() {
            Some((_, bar)) => bar.suspend(write),
            None => write(),
        }
    }

    /// Warns that `option` has no effect, if it `is_ignored`. To refuse it would break scripts.
    pub fn ignore_if(&self, is_ignored: bool, option: &str, why: &str) {
        if is_ignored {
            self.problem(format_args!("{option} has no effect {why}"));
        }
    }

    /// Ends a stretch of work with one line.
    pub fn summary(&self, message: impl Display) {
        self.clear_progress();
        if !self.is_quiet {
            let _ = writeln!(io::stderr(), "{message}");
        }
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.clear_progress();
    }
}

impl Observer for Console {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        self.trimmer.on_progress(progress.stage);
        let says_something =
            progress.total.is_some() || progress.done > 0 || progress.stage == Stage::Finishing;
        if says_something && self.bar_from.is_some_and(|from| Instant::now() >= from) {
            let mut shown = self.bar();
            let is_other_work = |(stage, bar): &mut (Stage, ProgressBar)| {
                *stage != progress.stage || bar.length() != progress.total
            };
            if let Some((_, old)) = shown.take_if(is_other_work) {
                old.finish_and_clear();
            }
            let (_, bar) = shown.get_or_insert_with(|| (progress.stage, new_bar(progress)));
            bar.set_position(progress.done);
        }
        if signals::is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn notice(&self, notice: &Notice) {
        self.problem(notice);
        match notice.kind {
            NoticeKind::Skipped => self.warnings().skipped += 1,
            NoticeKind::Changed => self.warnings().changed += 1,
            NoticeKind::NotRestored => self.warnings().not_restored += 1,
            _ => {}
        }
    }
}

fn new_bar(progress: Progress) -> ProgressBar {
    let label = match progress.stage {
        Stage::Walking => "Scanning",
        Stage::Passes => "Parsing",
        Stage::Decoding => "Decoding",
        Stage::Writing => "Writing",
        Stage::Finishing => "Compressing the last blocks",
        Stage::Parity => "Parity",
        Stage::Unwrapping => "Unwrapping",
        Stage::Storing => "Compressing",
        Stage::Rebuilding => "Rebuilding",
        Stage::Comparing => "Comparing",
        _ => "Reading",
    };
    let template = match (progress.stage, progress.total) {
        (Stage::Walking, None) => "{prefix} {human_pos} entries",
        (Stage::Walking, _) => "{prefix} [{wide_bar}] {human_pos}/{human_len} entries, {eta} left",
        (Stage::Passes, _) => "{prefix} [{wide_bar}] pass {pos} of {len} planned, {eta} left",
        (Stage::Finishing, _) => "{prefix}, {elapsed}",
        (_, None) => "{prefix} {bytes}, {bytes_per_sec}",
        _ => "{prefix} [{wide_bar}] {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = progress.total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar =
        bar.with_style(style.progress_chars("=> ")).with_prefix(label).with_position(progress.done);
    // The work done before the bar appeared must not count towards its rate.
    bar.reset_eta();
    bar
}

//! What `pack`, `repack`, `unpack` and `verify` say at their end: a line for people, or with `--json`
//! an object, which comes after a failure too.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use refrain_archive::{
    Action, EntryEvent, EntryType, Notice, Observer, Progress, Repairable, escape,
};
use serde_json::{Value, json};

use crate::console::{Console, Warnings};
use crate::failure::{Failure, Outcome, Status};
use crate::sys::signals;
use crate::{input, json, output};

#[derive(clap::Args)]
pub struct SummaryArg {
    /// Print a summary as one JSON object, after a failure too
    #[arg(long)]
    pub json: bool,
}

impl SummaryArg {
    /// Lets `work` fill in the summary of a command on `archive`, and prints it. `keys` are the command's
    /// own, and `output` is where it writes its data.
    pub fn around(
        &self,
        (archive, output): (&Path, Option<&Path>),
        keys: &[&str],
        console: &Console,
        work: impl FnOnce(&mut Summary) -> Outcome,
    ) -> Outcome {
        let is_stdout_taken = output.is_some_and(output::is_stdout);
        if self.json && is_stdout_taken {
            return Err(Failure::usage(
                "--json needs standard output, so the data cannot go there",
            ));
        }
        let common =
            ["archive", "status", "error", "files", "input_bytes", "read_bytes", "added_bytes"];
        let mut summary = Summary {
            console,
            started: Instant::now(),
            is_json: self.json,
            is_stdout_taken: is_stdout_taken || self.json,
            object: common.iter().chain(keys).map(|&key| (key, Value::Null)).collect(),
            entries: Mutex::default(),
        };
        json::set_name(&mut summary.object, "archive", input::shown(archive));
        let outcome = work(&mut summary);
        if !self.json || signals::is_interrupted() {
            return outcome;
        }
        console.clear_progress();
        let object = summary.finish(&outcome);
        match output::print(|out| json::write_line(out, &object)) {
            Err(failure) if !failure.is_closed_pipe() => outcome.and(Err(failure)),
            _ => outcome,
        }
    }
}

/// It passes all that it observes on to the console.
pub struct Summary<'a> {
    pub console: &'a Console,
    started: Instant,
    is_json: bool,
    is_stdout_taken: bool,
    object: Value,
    entries: Mutex<Entries>,
}

/// What has been done with entries.
#[derive(Default)]
pub struct Entries {
    pub added: u64,
    pub changed: u64,
    pub restored_files: u64,
    pub restored_bytes: u64,
    /// If it is set: a line for each path that is added, changed or removed.
    pub lines: Option<BTreeMap<PathBuf, String>>,
}

impl Summary<'_> {
    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub fn entries(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sets the keys that the object `facts` has.
    pub fn set(&mut self, facts: Value) {
        for (key, value) in facts.as_object().into_iter().flatten() {
            self.object[key] = value.clone();
        }
    }

    /// Says `line`, unless the object takes its place.
    pub fn say(&self, line: impl Display) {
        if !self.is_json {
            self.console.summary(line);
        }
    }

    /// Prints `lines` on standard output or, if that is taken, on standard error. A reader that has gone
    /// must not hide how the work ends.
    pub fn print(&self, lines: impl IntoIterator<Item = impl Display>) -> Result<(), Failure> {
        self.console.clear_progress();
        let write =
            |out: &mut dyn Write| lines.into_iter().try_for_each(|line| writeln!(out, "{line}"));
        let printed = match self.is_stdout_taken {
            true => write(&mut io::LineWriter::new(io::stderr())).map_err(Failure::from),
            false => output::print(|out| write(out)),
        };
        printed.or_else(|failure| if failure.is_closed_pipe() { Ok(()) } else { Err(failure) })
    }

    fn finish(mut self, outcome: &Outcome) -> Value {
        let Warnings { skipped, changed, not_restored, all } = *self.console.warnings();
        let other = all - skipped - changed - not_restored;
        let damage = outcome.as_ref().err().and_then(Failure::damage).map(|damage| {
            let is_repairable = damage.repairable == Repairable::Yes;
            json!({"faults": damage.faults.len(), "lost": damage.lost.len(), "repairable": is_repairable})
        });
        self.set(json!({
            "status": outcome.as_ref().map_or_else(|it| it.status(Status::Failed), |&it| it) as u8,
            "error": outcome.as_ref().err().map(Failure::to_string),
            "warnings": {
                "skipped": skipped, "changed": changed, "not_restored": not_restored, "other": other,
            },
            "damage": damage,
            "seconds": (self.seconds() * 1000.0).round() / 1000.0,
        }));
        self.object
    }
}

impl Observer for Summary<'_> {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        self.console.progress(progress)
    }

    fn notice(&self, notice: &Notice) {
        self.console.notice(notice)
    }

    fn entry(&self, &EntryEvent { action, path, entry_type, size, .. }: &EntryEvent) {
        let entries = &mut *self.entries();
        entries.added += u64::from(action == Action::Added);
        entries.changed += u64::from(action == Action::Changed);
        let word = match action {
            Action::Added => "added",
            Action::Changed => "changed",
            Action::Removed => "removed",
            _ => {
                entries.restored_files += u64::from(entry_type == EntryType::File);
                entries.restored_bytes = entries.restored_bytes.saturating_add(size);
                return;
            }
        };
        if let Some(lines) = &mut entries.lines {
            let slash = if entry_type == EntryType::Directory { "/" } else { "" };
            lines.insert(path.into(), format!("{word:<7}  {}{slash}", escape(path)));
        }
    }
}

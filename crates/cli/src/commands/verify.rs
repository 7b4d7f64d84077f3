use std::path::{Path, PathBuf};

use refrain_archive::{Archive, CompareOptions, Difference, DifferenceKind, Selection, escape};
use serde_json::json;

use super::arguments::Cap;
use super::keys;
use super::leaving_out::LeavingOut;
use super::opening::{ArchiveArg, open_locked};
use super::used_files::UsedFiles;
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::summary::{Summary, SummaryArg};
use crate::values::{show_bytes, show_counted};

/// Decode everything and check every checksum, without restoring anything
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain verify project.rfn
  refrain verify project.rfn --against .      # before deleting ./project
  refrain verify project.rfn --against . --gitignore --ignore-times")]
#[command(mut_group("LeavingOut", |group| group.requires("against")))]
pub struct Verify {
    #[command(flatten)]
    archive: ArchiveArg,
    /// Also list how the tree in DIR differs from what `unpack -C DIR` would write
    #[arg(long, value_name = "DIR")]
    against: Option<PathBuf>,
    #[command(flatten)]
    cap: Cap,
    /// With --against, let modification times differ
    #[arg(long, requires = "against")]
    ignore_times: bool,
    #[command(flatten)]
    summary: SummaryArg,
    /// Ask for no passphrase, and check only the stored bytes of an encrypted archive for damage
    #[arg(long, conflicts_with_all = ["against", "snapshot", "as_of", "identity", "passphrase_file"])]
    #[arg(help_heading = keys::HEADING)]
    no_key: bool,
    #[command(flatten, next_help_heading = "With --against, as given to pack")]
    leaving_out: LeavingOut,
}

impl Verify {
    pub(super) fn files(&self) -> UsedFiles<'_> {
        self.archive.files().and(self.leaving_out.lists())
    }

    pub fn run(self, console: &Console) -> Outcome {
        let keys = ["archive_bytes", "snapshots", "checked", "differences"];
        self.summary.around((&self.archive.path, None), &keys, console, |summary| {
            let options = CompareOptions::default()
                .walk(self.leaving_out.options()?)
                .ignore_times(self.ignore_times);
            let locked = open_locked(&self.archive.path, console)?;
            let outcome = self.verify(&locked, &options, summary);
            summary.set(json!({
                "read_bytes": locked.read_bytes(), "added_bytes": 0, "archive_bytes": locked.stored_bytes(),
            }));
            outcome
        })
    }

    fn verify(&self, locked: &Archive, options: &CompareOptions, summary: &mut Summary) -> Outcome {
        let console = summary.console;
        if let Some(option) = self.archive.choice() {
            console.ignore_if(
                self.against.is_none(),
                option,
                "without --against, since all are verified",
            );
        }
        if self.no_key && locked.is_encrypted() {
            return self.check_without_key(locked, summary);
        }
        let archive = match self.archive.unlock(locked.clone(), console) {
            Err(Failure::NoKey(..)) if !self.needs_key() => {
                return self.check_without_key(locked, summary);
            }
            unlocked => self.cap.apply(unlocked?),
        };
        summary.set(json!({"checked": "contents"}));
        let verified = archive.verify(console)?;
        summary.set(json!({
            "snapshots": verified.snapshots, "files": verified.files, "input_bytes": verified.input_bytes,
        }));
        let mut verdict = "is intact".to_string();
        if let Some(folder) = &self.against {
            let differences = archive.compare_with(folder, options, console)?;
            summary.set(json!({"differences": differences.len()}));
            if !differences.is_empty() {
                let _ = summary.print(&differences);
                return fail_with(&differences, &archive, folder);
            }
            verdict = format!("is intact and matches {}", escape(folder));
        }
        let snapshots = show_counted(verified.snapshots, "snapshot");
        let files = show_counted(verified.files, "file");
        summary.say(format_args!(
            "{} {verdict}: {snapshots}, {files}, {}",
            escape(&self.archive.name()),
            show_bytes(verified.input_bytes)
        ));
        Ok(Status::Done)
    }

    /// Whether the options ask for more than can be checked without a key.
    fn needs_key(&self) -> bool {
        self.against.is_some() || self.archive.keys.are_given() || self.archive.choice().is_some()
    }

    fn check_without_key(&self, archive: &Archive, summary: &mut Summary) -> Outcome {
        let console = summary.console;
        summary.set(json!({"checked": "stored_bytes"}));
        console.ignore_if(
            self.cap.is_given(),
            "--max-output",
            "without a key, since nothing is decoded",
        );
        archive.check_for_damage(console)?;
        let verdict = format!(
            "{} is encrypted, and its checksums hold; without a key, its files and seals \
             are not checked",
            escape(&self.archive.name())
        );
        // Whoever did not ask for so little must hear of it, even under `--quiet`.
        console.clear_progress();
        if self.no_key {
            summary.say(verdict)
        } else {
            console.problem(verdict)
        }
        Ok(Status::Done)
    }
}

/// Fails with the count of the differences between `archive` and `folder`.
fn fail_with(differences: &[Difference], archive: &Archive, folder: &Path) -> Outcome {
    let missing = differences.iter().filter(|one| one.kind == DifferenceKind::Missing).count();
    let entries = archive.entries(&Selection::all())?.len();
    let hint = match missing >= entries.max(1) {
        true => "; none of its paths is there, so give the folder that they start in",
        false => "",
    };
    let count = show_counted(differences.len() as u64, "difference");
    Err(Failure::Other(format!("{count} between the archive and {}{hint}", escape(folder))))
}

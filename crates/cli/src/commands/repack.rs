use std::path::{Path, PathBuf};
use std::time::SystemTime;

use refrain_archive::{
    Archive, Decision, Encryption, PackOptions, Packed, Protection, Remote, Repacker, escape,
};
use serde_json::json;

use super::arguments::{Cap, Uploading, apply};
use super::keeping::{self, Keeping};
use super::keys::{self, EncryptArgs, KeyArgs, with_passphrase};
use super::leaving_out::Globs;
use super::opening::{name_of, note_unfinished_append, open_locked};
use super::used_files::UsedFiles;
use super::writing::{CompressionArgs, DRY_RUN, sum_up};
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::input;
use crate::output::Destination;
use crate::secrets::{self, NEW_PASSPHRASE};
use crate::summary::{Summary, SummaryArg};
use crate::sys::{signals, streams};
use crate::values::{self, show_bytes, show_count, show_counted};

/// Write a new archive from another, less some snapshots or paths, at any level
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain repack history.rfn -o recent.rfn --keep-last 10
  refrain repack s3://bucket/srv.rfn/ --in-place --keep-daily 7 --keep-weekly 4 -v
  refrain repack history.rfn -o clean.rfn --exclude .env --drop-snapshot 3
  refrain repack old.rfn -o new.rfn --small --parity 5%
  refrain repack old.rfn -o new.rfn --identity old.key --recipients-file team.txt")]
pub struct Repack {
    /// The archive: a file, a folder of pieces, an s3:// or http(s):// URL, or - for standard input
    #[arg(value_parser = crate::wildcards::one_file())]
    archive: PathBuf,
    /// The new archive: a file, an s3:// URL, either with a / after it for a folder of pieces, or -
    /// for standard output
    #[arg(short, long, value_name = "NEW", required_unless_present = "in_place")]
    output: Option<PathBuf>,
    /// Replace ARCHIVE once the new one is verified, if there is anything to drop or change
    #[arg(long, conflicts_with = "output")]
    in_place: bool,
    /// Only say what would be kept, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Name each snapshot that is kept or dropped, and the rules that keep it
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    summary: SummaryArg,
    /// Give the last snapshot that stays this label
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Replace an existing NEW; repack in place even with nothing to change; run an --epsilon that is over the limit on work
    #[arg(short, long)]
    force: bool,
    /// Add this share of parity [default: that of ARCHIVE]
    #[arg(long, value_name = "PERCENT", value_parser = values::percent)]
    parity: Option<f64>,
    #[command(flatten)]
    uploading: Uploading,
    #[command(flatten)]
    cap: Cap,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    encrypt: EncryptArgs,
    /// Encrypt with the passphrase in this file, whatever opens ARCHIVE [default for --encrypt:
    /// $REFRAIN_NEW_PASSPHRASE]
    #[arg(long, value_name = "FILE", conflicts_with_all = ["recipient", "recipients_file"])]
    #[arg(help_heading = keys::HEADING)]
    new_passphrase_file: Option<PathBuf>,
    /// Do not encrypt NEW [default: it is encrypted as ARCHIVE is]
    #[arg(long, conflicts_with_all = EncryptArgs::ALL, conflicts_with = "new_passphrase_file")]
    #[arg(help_heading = keys::HEADING)]
    decrypt: bool,
    #[command(flatten, next_help_heading = "Choosing snapshots")]
    keeping: Keeping,
    #[command(flatten, next_help_heading = "Compression")]
    compression: CompressionArgs,
    #[command(flatten, next_help_heading = "Leaving out")]
    globs: Globs,
    /// Store this time for everything: seconds from 1970, or a date
    #[arg(long, value_name = "TIME", value_parser = values::time, allow_negative_numbers = true)]
    #[arg(help_heading = "Attributes")]
    mtime: Option<SystemTime>,
    /// Store that time only in place of later ones
    #[arg(long, requires = "mtime", help_heading = "Attributes")]
    clamp_mtime: bool,
    /// Store no owners
    #[arg(long, help_heading = "Attributes")]
    no_owner: bool,
}

impl Repack {
    pub(super) fn files(&self) -> UsedFiles<'_> {
        let read = [self.archive.as_path()].into_iter().chain(self.globs.lists());
        UsedFiles { read: read.collect(), written: self.output.iter().cloned().collect() }
            .printing_if(self.verbose || self.summary.json)
            .and(self.keys.files().chain(self.encrypt.files()))
            .and(self.new_passphrase_file.as_deref().into_iter())
    }

    pub fn run(self, console: &Console) -> Outcome {
        let target = self.output.as_deref().unwrap_or(&self.archive);
        let keys = ["archive_bytes", "old_archive_bytes", "kept", "dropped", "repacked", "dry_run"];
        self.summary.around((target, self.output.as_deref()), &keys, console, |summary| {
            summary.set(json!({"dry_run": self.dry_run}));
            let options = self.options()?;
            let remote = self.uploading.remote(target)?;
            let local = self.output.as_ref().filter(|_| remote.is_none());
            let local = local.map(|path| Destination::binary(path, "an archive")).transpose()?;
            let archive = match &remote {
                Some(remote) if self.in_place => Archive::from_remote(remote, console)?,
                _ => open_locked(&self.archive, console)?,
            };
            let (archive, options) = self.unlock(self.cap.apply(archive), options, console)?;
            let repacker = self.keeping.apply(Repacker::new(&archive, options), &archive)?;
            let plan = repacker.plan()?;
            if self.verbose {
                let lines = plan.iter().map(|decision| keeping::show(decision, &archive));
                summary.print(lines.collect::<Result<Vec<_>, _>>()?)?;
            }
            let packed = self.write(repacker, target, remote, local, console)?;
            self.sum_up(summary, target, &archive, &plan, packed);
            Ok(Status::Done)
        })
    }

    /// Gives nothing if there was nothing to do.
    fn write(
        &self,
        repacker: Repacker,
        target: &Path,
        remote: Option<Remote>,
        local: Option<Destination>,
        console: &Console,
    ) -> Result<Option<Packed>, Failure> {
        if let Some(Destination::Stream(stream)) = local {
            let packed = repacker.write(&stream, console)?;
            streams::close(stream)?;
            return Ok(Some(packed));
        }
        signals::catch_interrupts();
        Ok(match remote {
            _ if self.in_place => repacker.in_place(console)?,
            Some(remote) => Some(repacker.upload(&remote, console)?),
            None => Some(repacker.create(target, console)?),
        })
    }

    fn sum_up(
        &self,
        summary: &mut Summary,
        target: &Path,
        old: &Archive,
        plan: &[Decision],
        packed: Option<Packed>,
    ) {
        let numbers = |is_kept| {
            Vec::from_iter(plan.iter().filter(|it| it.is_kept == is_kept).map(|it| it.snapshot))
        };
        let (kept, dropped, old_bytes) = (numbers(true), numbers(false), old.stored_bytes());
        let written = packed.filter(|_| !self.dry_run).map(|packed| packed.archive_bytes);
        summary.set(json!({
            "read_bytes": old.read_bytes(), "added_bytes": written.unwrap_or(0),
            "archive_bytes": if packed.is_some() { written } else { Some(old_bytes) },
            "old_archive_bytes": old_bytes, "kept": kept, "dropped": dropped, "repacked": packed.is_some(),
        }));
        let Some(packed) = packed else {
            let name = input::shown(target);
            return summary.say(format_args!(
                "{}: there is nothing to drop or change, so it is left as it is",
                escape(&name)
            ));
        };
        let mut result = show_counted(packed.snapshot, "snapshot");
        if !dropped.is_empty() {
            result += &format!(" ({} dropped)", show_count(dropped.len() as u64));
        }
        result.extend(written.map(|bytes| format!(", {}, verified", show_bytes(bytes))));
        sum_up(summary, target, &packed, [&result, if self.dry_run { DRY_RUN } else { "" }]);
    }

    /// The archive, ready to be read, and `options` with the encryption of the new one.
    fn unlock(
        &self,
        mut archive: Archive,
        options: PackOptions,
        console: &Console,
    ) -> Result<(Archive, PackOptions), Failure> {
        let protection = keys::protection(&archive)?;
        // A passphrase alone may be meant for the new archive.
        if protection.is_some() || self.keys.has_identities() {
            archive = self.keys.unlock_source(archive, &name_of(&self.archive), console)?;
        }
        note_unfinished_append(&archive, &self.archive, console);
        let options =
            apply(options, self.encryption(protection, console)?, PackOptions::encryption);
        Ok((self.compression.effort.threads.apply(archive, Archive::with_threads), options))
    }

    /// The encryption of the new archive, or `None` to keep that of the old one, which has
    /// `protection`.
    fn encryption(
        &self,
        protection: Option<Protection>,
        console: &Console,
    ) -> Result<Option<Encryption>, Failure> {
        if self.decrypt {
            self.keys.warn_of_unused_passphrase(console);
            return Ok(Some(Encryption::none()));
        }
        let wants_passphrase = self.encrypt.are_given() && !self.encrypt.has_recipients();
        let new = match &self.new_passphrase_file {
            Some(file) => Some(secrets::passphrase_in(file)?),
            None if wants_passphrase => secrets::passphrase_from(NEW_PASSPHRASE)?,
            None => None,
        };
        if new.is_none() && secrets::is_set(NEW_PASSPHRASE) {
            console.problem(format_args!("${NEW_PASSPHRASE} is set, but only --encrypt uses it"));
        }
        let keeps_recipients = protection == Some(Protection::Recipients)
            && new.is_none()
            && !self.encrypt.are_given();
        let ways = format!("--new-passphrase-file or ${NEW_PASSPHRASE}");
        let encryption = match protection {
            _ if new.is_some() => with_passphrase(new, &ways).map(Some),
            None => self.encrypt.for_new(&self.keys, console),
            Some(_) if !wants_passphrase => self.encrypt.for_recipients(console),
            // The passphrase that is given is the old one.
            Some(Protection::Passphrase) => with_passphrase(None, &ways).map(Some),
            Some(_) => with_passphrase(self.keys.given_passphrase()?, &ways).map(Some),
        }?;
        if keeps_recipients && self.keys.has_passphrase_file() {
            console.problem(
                "the recipients stay as they are; --encrypt would go over to a passphrase",
            );
        } else {
            self.keys.warn_of_unused_passphrase(console);
        }
        Ok(encryption)
    }

    fn options(&self) -> Result<PackOptions, Failure> {
        let mut options = self
            .compression
            .options()?
            .force(self.force)
            .dry_run(self.dry_run)
            .walk(self.globs.options()?)
            .clamp_mtime(self.clamp_mtime)
            .owners(!self.no_owner);
        options = apply(options, self.parity, PackOptions::parity_percent);
        options = apply(options, self.label.clone(), PackOptions::label);
        Ok(apply(options, self.mtime, PackOptions::mtime))
    }
}

use std::path::PathBuf;
use std::time::{Instant, SystemTime};

use refrain_archive::{Archive, Encryption, PackOptions, Protection, Repacker};

use super::arguments::{Cap, Uploading, apply};
use super::keys::{self, EncryptArgs, KeyArgs, with_passphrase};
use super::leaving_out::Globs;
use super::opening::{name_of, note_unfinished_append, open_locked};
use super::used_files::UsedFiles;
use super::writing::{CompressionArgs, summary};
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::output::{self, Destination};
use crate::secrets::{self, NEW_PASSPHRASE};
use crate::signals;
use crate::values::{self, show_bytes, show_counted};

/// Write a new archive from another, less some snapshots or paths, at any level
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain repack history.rfn -o recent.rfn --keep-last 10
  refrain repack history.rfn -o clean.rfn --exclude .env --drop-snapshot 3
  refrain repack old.rfn -o new.rfn --small --parity 5%
  refrain repack old.rfn -o new.rfn --identity old.key --recipients-file team.txt")]
pub struct Repack {
    /// The archive: a file, an s3:// or http(s):// URL, or - for standard input; it is not changed
    archive: PathBuf,
    /// The new archive: a file, an s3:// URL, or - for standard output
    #[arg(short, long, value_name = "NEW")]
    output: PathBuf,
    /// Drop all but the last N snapshots
    #[arg(long, value_name = "N", value_parser = values::from_one::<u64>)]
    keep_last: Option<u64>,
    /// Drop this snapshot: a label, or a number from 1 or back from -1
    #[arg(long, value_name = "N", value_parser = values::snapshot, allow_negative_numbers = true)]
    drop_snapshot: Vec<String>,
    /// Give the last snapshot that stays this label
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Replace an existing NEW; run an --epsilon that is over the limit on work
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
        UsedFiles { read: read.collect(), written: vec![self.output.clone()] }
            .and(self.keys.files().chain(self.encrypt.files()))
            .and(self.new_passphrase_file.as_deref().into_iter())
    }

    pub fn run(self, console: &Console) -> Outcome {
        let started = Instant::now();
        let options = self.options()?;
        let remote = self.uploading.remote(&self.output)?;
        let local = remote.is_none().then(|| Destination::binary(&self.output, "an archive"));
        let local = local.transpose()?;
        let mut archive = self.cap.apply(open_locked(&self.archive, console)?);
        let protection = keys::protection(&archive)?;
        // A passphrase alone may be meant for the new archive.
        if protection.is_some() || self.keys.has_identities() {
            archive = self.keys.unlock_source(archive, &name_of(&self.archive), console)?;
        }
        note_unfinished_append(&archive, &self.archive, console);
        let options =
            apply(options, self.encryption(protection, console)?, PackOptions::encryption);
        let archive = self.compression.effort.threads.apply(archive, Archive::with_threads);
        let mut repacker =
            apply(Repacker::new(&archive, options), self.keep_last, Repacker::keep_last);
        for name in &self.drop_snapshot {
            repacker = repacker.drop_snapshot(archive.find_snapshot(name)?);
        }
        let packed = match (remote, local) {
            (Some(remote), _) => output::upload(&remote, self.force, console, |upload| {
                repacker.write(upload, console)
            })?,
            (_, Some(Destination::Stream(stream))) => {
                let packed = repacker.write(&stream, console)?;
                output::close(stream)?;
                packed
            }
            _ => {
                signals::catch_interrupts();
                repacker.create(&self.output, console)?
            }
        };
        let snapshots = show_counted(packed.snapshot, "snapshot");
        let result = format!("{snapshots}, {}, verified", show_bytes(packed.archive_bytes));
        console.summary(summary(&self.output, &packed, &result, started));
        Ok(Status::Done)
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
            .walk(self.globs.options()?)
            .clamp_mtime(self.clamp_mtime)
            .owners(!self.no_owner);
        options = apply(options, self.parity, PackOptions::parity_percent);
        options = apply(options, self.label.clone(), PackOptions::label);
        Ok(apply(options, self.mtime, PackOptions::mtime))
    }
}

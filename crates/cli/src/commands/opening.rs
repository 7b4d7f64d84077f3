//! Opening the archive that a command is given.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use refrain_archive::{Archive, escape};

use super::arguments::{Threads, those_given};
use super::keys::KeyArgs;
use super::used_files::UsedFiles;
use crate::console::Console;
use crate::failure::Failure;
use crate::{dates, input, values};

/// An archive, as of one of its snapshots.
#[derive(clap::Args)]
pub struct ArchiveArg {
    /// The archive: a file, a folder of pieces, an s3:// or http(s):// URL, or - for standard input
    #[arg(id = "archive", value_name = "ARCHIVE", value_parser = crate::wildcards::one_file())]
    pub path: PathBuf,
    /// See the archive as it was at this snapshot: a label, or a number from 1 or back from -1
    /// [default: -1, the newest]
    #[arg(long, value_name = "N", value_parser = values::snapshot, allow_negative_numbers = true)]
    snapshot: Option<String>,
    /// See it as it was at this time, by the dates from `pack --date`; a day counts to its end
    #[arg(long, value_name = "TIME", value_parser = dates::as_of, conflicts_with = "snapshot")]
    as_of: Option<SystemTime>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    pub keys: KeyArgs,
}

impl ArchiveArg {
    /// The files used by a command that reads this archive and prints to standard output.
    pub(super) fn files(&self) -> UsedFiles<'_> {
        UsedFiles::printing(&self.path).and(self.keys.files())
    }

    /// The archive's name in messages.
    pub fn name(&self) -> PathBuf {
        input::shown(&self.path)
    }

    /// The option that chooses a snapshot, if one is given.
    pub fn choice(&self) -> Option<&'static str> {
        those_given([("--snapshot", self.snapshot.is_some()), ("--as-of", self.as_of.is_some())])
            .next()
    }

    pub fn open(&self, console: &Console) -> Result<Archive, Failure> {
        self.unlock(open_locked(&self.path, console)?, console)
    }

    pub fn unlock(&self, archive: Archive, console: &Console) -> Result<Archive, Failure> {
        let archive = unlock(archive, &self.path, &self.keys, console)?;
        let archive = self.threads.apply(archive, Archive::with_threads);
        let number = match (&self.snapshot, self.as_of) {
            (Some(name), _) => archive.find_snapshot(name)?,
            (_, Some(time)) => archive.snapshot_as_of(time)?,
            _ => return Ok(archive),
        };
        Ok(archive.at_snapshot(number)?)
    }
}

/// The archive at `path`, which is still locked if it is encrypted.
pub fn open_locked(path: &Path, console: &Console) -> Result<Archive, Failure> {
    Ok(match input::remote(path)? {
        Some(remote) => Archive::from_remote(&remote, console)?,
        None if input::is_stdin(path) => {
            Archive::from_file(input::binary_stdin("an archive")?, input::STDIN, console)?
        }
        None => Archive::open(path)?,
    })
}

/// What a prompt or a message about keys calls the archive at `path`.
pub fn name_of(path: &Path) -> PathBuf {
    if input::is_stdin(path) { input::STDIN.into() } else { input::shown(path) }
}

pub fn unlock(
    archive: Archive,
    path: &Path,
    keys: &KeyArgs,
    console: &Console,
) -> Result<Archive, Failure> {
    let archive = keys.unlock(archive, &name_of(path), console)?;
    note_unfinished_append(&archive, path, console);
    Ok(archive)
}

pub fn note_unfinished_append(archive: &Archive, path: &Path, console: &Console) {
    if archive.has_unfinished_append() {
        console.problem(format_args!(
            "{}: an append did not finish, or is still running, and is ignored",
            escape(&input::shown(path))
        ));
    }
}

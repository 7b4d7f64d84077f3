//! The arguments that several commands share.

use std::path::{Path, PathBuf};

use refrain_archive::{Archive, PackOptions, escape};

use super::keys::KeyArgs;
use super::used_files::UsedFiles;
use crate::console::Console;
use crate::failure::Failure;
use crate::{input, values};

#[derive(clap::Args)]
pub struct Threads {
    /// How many cores to keep busy [default: all]
    #[arg(long, value_name = "N", value_parser = values::from_one::<u16>)]
    threads: Option<u16>,
}

impl Threads {
    /// Gives `target` the count, if there is one.
    pub fn apply<T>(&self, target: T, set: impl FnOnce(T, usize) -> T) -> T {
        apply(target, self.threads.map(usize::from), set)
    }
}

/// Calls a builder's method if there is a value for it.
pub fn apply<T, V>(target: T, value: Option<V>, set: impl FnOnce(T, V) -> T) -> T {
    match value {
        Some(value) => set(target, value),
        None => target,
    }
}

const SMALL_LEVEL: u8 = 7;

#[derive(clap::Args)]
pub struct Effort {
    /// The fastest: --level 1
    #[arg(long, group = "effort")]
    fast: bool,
    /// Mostly smaller than 7z on source code, and still quick: --level 7
    #[arg(long, group = "effort")]
    small: bool,
    /// The smallest, and slow to read as well as to write: --level 9
    #[arg(long, group = "effort")]
    best: bool,
    /// From 1, the fastest, to 9, the smallest [default: 5]
    #[arg(long, group = "effort", value_name = "1..9", value_parser = clap::value_parser!(u8).range(1..=9))]
    level: Option<u8>,
    /// Store gzip, zip, git and FASTA files as they are, as --fast does
    #[arg(long)]
    no_unwrap: bool,
    /// Memory for tables and caches, such as 64M or 1g [default: 160M; 384M from level 8]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    memory: Option<u64>,
    #[command(flatten)]
    pub threads: Threads,
}

impl Effort {
    pub fn options(&self) -> PackOptions {
        let level = match (self.fast, self.small, self.best) {
            (true, ..) => Some(*PackOptions::LEVELS.start()),
            (_, true, _) => Some(SMALL_LEVEL),
            (.., true) => Some(*PackOptions::LEVELS.end()),
            _ => self.level,
        };
        let options =
            apply(PackOptions::default().unwrap(!self.no_unwrap), level, PackOptions::level);
        let options = apply(options, self.memory, PackOptions::memory);
        self.threads.apply(options, PackOptions::threads)
    }
}

/// An archive, as of one of its snapshots.
#[derive(clap::Args)]
pub struct ArchiveArg {
    /// The archive: a file, an s3:// or http(s):// URL, or - for standard input
    #[arg(id = "archive", value_name = "ARCHIVE")]
    pub path: PathBuf,
    /// See the archive as it was at this snapshot: a label, or a number from 1 or back from -1
    /// [default: -1, the newest]
    #[arg(long, value_name = "N", value_parser = values::snapshot, allow_negative_numbers = true)]
    pub snapshot: Option<String>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    pub keys: KeyArgs,
}

impl ArchiveArg {
    /// Those of a command that prints.
    pub(super) fn files(&self) -> UsedFiles<'_> {
        UsedFiles::printing(&self.path).and(self.keys.files())
    }

    /// What messages call it.
    pub fn name(&self) -> PathBuf {
        input::shown(&self.path)
    }

    pub fn open(&self, console: &Console) -> Result<Archive, Failure> {
        self.unlock(open_locked(&self.path, console)?, console)
    }

    pub fn unlock(&self, archive: Archive, console: &Console) -> Result<Archive, Failure> {
        let archive = unlock(archive, &self.path, &self.keys, console)?;
        let archive = self.threads.apply(archive, Archive::with_threads);
        let Some(name) = &self.snapshot else { return Ok(archive) };
        let number = archive.find_snapshot(name)?;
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

pub fn unlock(
    archive: Archive,
    path: &Path,
    keys: &KeyArgs,
    console: &Console,
) -> Result<Archive, Failure> {
    let name = if input::is_stdin(path) { input::STDIN.into() } else { input::shown(path) };
    let archive = keys.unlock(archive, &name, console)?;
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

#[derive(clap::Args)]
pub struct Cap {
    /// Refuse an archive that would give more than this, such as 10g
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_output: Option<u64>,
}

impl Cap {
    pub fn apply(&self, archive: Archive) -> Archive {
        apply(archive, self.max_output, Archive::with_max_output)
    }
}

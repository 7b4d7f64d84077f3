//! The arguments that several commands share.

use std::path::{Path, PathBuf};

use refrain_archive::{Archive, PackOptions, Remote, Selection};

use crate::failure::Failure;
use crate::{input, values};

#[derive(clap::Args)]
pub struct Threads {
    /// How many cores to keep busy [default: all]
    #[arg(long, value_name = "N", value_parser = values::from_one::<u16>)]
    threads: Option<u16>,
}

impl Threads {
    pub fn is_given(&self) -> bool {
        self.threads.is_some()
    }

    /// Calls `set` on `target` with the number of threads, if one was given.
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

/// The names of those that are given.
pub fn those_given<const N: usize>(
    options: [(&'static str, bool); N],
) -> impl Iterator<Item = &'static str> {
    options.into_iter().filter_map(|(name, is_given)| is_given.then_some(name))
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
    /// Store compressed files, packages, git's files and FASTA as they are, as --fast does
    #[arg(long)]
    no_unwrap: bool,
    /// Unwrap xz too, as in .tar.xz and .deb. Such files then pack, verify and unpack at only about
    /// 2 MB/s of their text a core, with 100 MiB of memory for each core, or 700 for `xz -9`
    #[arg(long, conflicts_with_all = ["no_unwrap", "fast"])]
    unwrap_xz: bool,
    /// Memory for tables and caches, such as 64M or 1g [default: 160M; 384M from level 8]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    memory: Option<u64>,
    #[command(flatten)]
    pub threads: Threads,
}

impl Effort {
    /// The names of those that are given, and only matter when compressing.
    pub fn given(&self) -> impl Iterator<Item = &'static str> {
        those_given([
            ("--fast", self.fast),
            ("--small", self.small),
            ("--best", self.best),
            ("--level", self.level.is_some()),
            ("--no-unwrap", self.no_unwrap),
            ("--unwrap-xz", self.unwrap_xz),
            ("--memory", self.memory.is_some()),
        ])
    }

    pub fn options(&self) -> PackOptions {
        let level = match (self.fast, self.small, self.best) {
            (true, ..) => Some(*PackOptions::LEVELS.start()),
            (_, true, _) => Some(SMALL_LEVEL),
            (.., true) => Some(*PackOptions::LEVELS.end()),
            _ => self.level,
        };
        let options = apply(
            PackOptions::default().unwrap(!self.no_unwrap).unwrap_xz(self.unwrap_xz),
            level,
            PackOptions::level,
        );
        let options = apply(options, self.memory, PackOptions::memory);
        self.threads.apply(options, PackOptions::threads)
    }
}

#[derive(clap::Args)]
pub struct Cap {
    /// Refuse an archive that would give more than this, such as 10g
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_output: Option<u64>,
}

impl Cap {
    pub fn is_given(&self) -> bool {
        self.max_output.is_some()
    }

    pub fn apply(&self, archive: Archive) -> Archive {
        apply(archive, self.max_output, Archive::with_max_output)
    }
}

#[derive(clap::Args)]
pub struct Members {
    /// Go into every zip, tar, ar, cpio, rpm and compressed file, as a.zip!/PATH does into one
    #[arg(short = 'z', long)]
    members: bool,
}

impl Members {
    pub fn selection(&self, paths: &[PathBuf]) -> Selection {
        Selection::of(paths).members(self.members)
    }
}

#[derive(clap::Args)]
pub struct Uploading {
    /// Upload to s3:// in parts of just this size [default: 8M, growing after 10G]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    part_size: Option<u64>,
}

impl Uploading {
    /// Where to upload, if `target` is a URL.
    pub fn remote(&self, target: &Path) -> Result<Option<Remote>, Failure> {
        let remote = input::remote(target)?;
        if remote.is_none() && self.part_size.is_some() {
            return Err(Failure::usage("--part-size is for an output that is an s3:// URL"));
        }
        Ok(remote.map(|remote| apply(remote, self.part_size, Remote::part_size)))
    }
}

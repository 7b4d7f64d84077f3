//! How to pack.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::SystemTime;

use refrain_core::text::write::{Compression, Entropy, Parser};
use refrain_format::details::Date;
use refrain_format::limits;

use crate::fs::filter::WalkOptions;
use crate::fs::{Kept, time_of};
use crate::keys::{Encryption, Keys};
use crate::name::is_snapshot_number;
use crate::report::Misuse;

/// How to pack. Each setting has a default that suits a source tree.
#[derive(Clone, Debug)]
#[must_use]
pub struct PackOptions {
    pub(super) compression: Compression,
    /// Whether the level is the caller's choice.
    pub(super) has_level: bool,
    pub(super) threads: Option<usize>,
    parity_percent: Option<f64>,
    pub(super) walk: WalkOptions,
    pub(super) replace_all: bool,
    pub(super) kept: Kept,
    pub(super) label: Option<String>,
    pub(super) date: Option<Date>,
    pub(super) dry_run: bool,
    pub(super) cache_folder: Option<PathBuf>,
    pub(super) reread: bool,
    pub(super) verify: bool,
    pub(super) encryption: Option<Encryption>,
    pub(super) keys: Keys,
}

impl Default for PackOptions {
    fn default() -> Self {
        Self {
            compression: Compression::default(),
            has_level: false,
            threads: None,
            parity_percent: None,
            walk: WalkOptions::default(),
            replace_all: false,
            kept: Kept { mtime: None, clamp_mtime: false, owners: true, xattrs: false },
            label: None,
            date: None,
            dry_run: false,
            cache_folder: None,
            reread: false,
            verify: false,
            encryption: None,
            keys: Keys::default(),
        }
    }
}

impl PackOptions {
    /// The levels, from the fastest to the smallest.
    pub const LEVELS: RangeInclusive<u8> = 1..=9;
    /// The level unless another is set.
    pub const DEFAULT_LEVEL: u8 = Compression::DEFAULT_LEVEL;
    /// The least [`memory`](Self::memory).
    pub const LEAST_MEMORY: u64 = 8 << 20;

    /// One of the [`LEVELS`](Self::LEVELS).
    pub fn level(self, level: u8) -> Self {
        Self { compression: Compression { level, ..self.compression }, has_level: true, ..self }
    }

    /// The entropy stage, in place of the level's: zstd up to level 6, block sorting at 7, and
    /// above that whichever of that and PPMd is smaller.
    pub fn entropy(self, entropy: Entropy) -> Self {
        Self { compression: Compression { entropy: Some(entropy), ..self.compression }, ..self }
    }

    /// The parser.
    pub fn parser(self, parser: Parser) -> Self {
        Self { compression: Compression { parser, ..self.compression }, ..self }
    }

    /// Chooses the paper's parser, with this ε in (0, 1].
    pub fn epsilon(self, epsilon: f64) -> Self {
        let compression = Compression { epsilon: Some(epsilon), ..self.compression };
        Self { compression, ..self }.parser(Parser::Paper)
    }

    /// Whether compressed files, packages and git repositories may be stored as what is in them, as they are by
    /// default. None are at level 1, or with [`Entropy::None`].
    pub fn unwrap(self, unwrap: bool) -> Self {
        Self { compression: Compression { unwrap, ..self.compression }, ..self }
    }

    /// Whether xz files are [unwrapped](Self::unwrap) too, as they are not by default. They pack and
    /// restore at about 2 MB/s of their text for each core, and only with the feature `compressed-tars`.
    pub fn unwrap_xz(self, unwrap_xz: bool) -> Self {
        Self { compression: Compression { unwrap_xz, ..self.compression }, ..self }
    }

    /// How many cores to keep busy; by default all. The archive does not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Bytes for the tables and caches. It also sizes the blocks, of which each thread holds one.
    pub fn memory(self, bytes: u64) -> Self {
        Self { compression: Compression { memory: Some(bytes), ..self.compression }, ..self }
    }

    /// Adds this share of parity, from 0 to 100. An append keeps the archive's share unless it is
    /// set.
    pub fn parity_percent(self, percent: f64) -> Self {
        Self { parity_percent: Some(percent), ..self }
    }

    /// Allows replacing an existing archive, and passing the work limit of the paper's parser.
    pub fn force(self, force: bool) -> Self {
        Self { compression: Compression { force, ..self.compression }, ..self }
    }

    /// Sets all that is left out of the trees at once. Only its globs bear on a tar.
    pub fn walk(self, walk: WalkOptions) -> Self {
        Self { walk, ..self }
    }

    /// Adds a glob, as [`WalkOptions::exclude`] does.
    pub fn exclude(self, glob: impl Into<String>) -> Self {
        Self { walk: self.walk.exclude(glob), ..self }
    }

    /// See [`WalkOptions::gitignore`].
    pub fn gitignore(self, gitignore: bool) -> Self {
        Self { walk: self.walk.gitignore(gitignore), ..self }
    }

    /// Makes an appended snapshot hold its inputs and nothing else.
    pub fn replace_all(self, replace_all: bool) -> Self {
        Self { replace_all, ..self }
    }

    /// Names the snapshot, with 1 to 255 bytes that are not a whole number. No other snapshot of
    /// the archive may have that label.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// Records when the snapshot was made. Without this, no time of the clock's is ever stored.
    pub fn date(self, date: Date) -> Self {
        Self { date: Some(date), ..self }
    }

    /// Writes nothing, not even the cache. A pack does all its other work, and so tells what it would
    /// have added. A repack only chooses and counts, and gives 0 for the new archive's length.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }

    /// A folder, which is made if need be, in which to note how the packed files looked. A later
    /// append that is given it too reads only those that have changed. By default there is none.
    ///
    /// The archive does not depend on it, and it may be removed at any time. On Windows it is
    /// not used, since nothing there proves that a file is unchanged.
    pub fn cache_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache_folder: crate::sys::GUARDS_CHANGE_TIMES.then(|| folder.into()), ..self }
    }

    /// Makes an append read every file and check every block, whatever the
    /// [cache](Self::cache_folder) says.
    pub fn reread(self, reread: bool) -> Self {
        Self { reread, ..self }
    }

    /// Reads all of the new snapshot back before it counts as written: every file in it is decoded,
    /// rebuilt if it was unwrapped, and checked against the CRC of the bytes that were packed.
    ///
    /// If that fails, the result is [`VerifyFailed`](crate::Error::VerifyFailed) and nothing is
    /// kept. [`Packer::write`](crate::Packer::write) refuses this option. A repack is always
    /// verified.
    pub fn verify(self, verify: bool) -> Self {
        Self { verify, ..self }
    }

    /// Encrypts a new archive. A repack keeps the encryption of the old one unless this is set,
    /// and an append is refused unless the archive is encrypted in just this way.
    pub fn encryption(self, encryption: Encryption) -> Self {
        Self { encryption: Some(encryption), ..self }
    }

    /// What opens the archive that is appended to, besides the passphrase of any
    /// [`encryption`](Self::encryption). With keys, no snapshot is ever written without encryption.
    pub fn keys(self, keys: Keys) -> Self {
        Self { keys, ..self }
    }

    /// Stores this time for every entry.
    pub fn mtime(self, mtime: SystemTime) -> Self {
        Self { kept: Kept { mtime: Some(time_of(mtime)), ..self.kept }, ..self }
    }

    /// Makes [`mtime`](Self::mtime) an upper limit: earlier times are stored as they are.
    pub fn clamp_mtime(self, clamp_mtime: bool) -> Self {
        Self { kept: Kept { clamp_mtime, ..self.kept }, ..self }
    }

    /// Whether owners are stored, as they are by default.
    pub fn owners(self, owners: bool) -> Self {
        Self { kept: Kept { owners, ..self.kept }, ..self }
    }

    /// Whether extended attributes, and so ACLs, are stored.
    pub fn xattrs(self, xattrs: bool) -> Self {
        Self { kept: Kept { xattrs, ..self.kept }, ..self }
    }

    /// The parity asked for, in hundredths of a percent.
    pub(super) fn parity_share(&self) -> Option<u16> {
        self.parity_percent.map(|percent| (percent * 100.0).ceil() as u16)
    }

    pub(super) fn check(&self) -> Result<(), Misuse> {
        let Compression { level, memory, epsilon, .. } = self.compression;
        let label = self.label.as_deref();
        Err(if !Self::LEVELS.contains(&level) {
            Misuse::Level
        } else if memory.is_some_and(|memory| memory < Self::LEAST_MEMORY) {
            Misuse::Memory
        } else if epsilon.is_some_and(|epsilon| !(epsilon > 0.0 && epsilon <= 1.0)) {
            Misuse::Epsilon
        } else if self.parity_percent.is_some_and(|percent| !(0.0..=100.0).contains(&percent)) {
            Misuse::Parity
        } else if self.kept.clamp_mtime && self.kept.mtime.is_none() {
            Misuse::ClampWithoutTime
        } else if label.is_some_and(|it| !(1..=limits::LABEL_BYTES).contains(&(it.len() as u64))) {
            Misuse::LabelLength
        } else if let Some(number) = label.filter(|label| is_snapshot_number(label)) {
            Misuse::LabelIsNumber(number.trim().into())
        } else {
            return Ok(());
        })
    }
}

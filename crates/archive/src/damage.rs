//! What is wrong with an archive, and what that costs.

use std::fmt;
use std::path::PathBuf;

/// One place where an archive is not as it was written.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Fault {
    /// The byte of the archive at which the faulty part starts.
    pub offset: u64,
    /// What is wrong there.
    pub what: String,
}

impl Fault {
    pub(crate) fn new(offset: u64, what: impl ToString) -> Self {
        Self { offset, what: what.to_string() }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "at byte {}: {}", self.offset, self.what)
    }
}

/// What an archive's parity can do about its damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repairable {
    /// No parity was found.
    NoParity,
    /// [`repair`](crate::repair) can rebuild every byte.
    Yes,
    /// More shards are bad than parity can replace.
    #[non_exhaustive]
    TooDamaged {
        /// The shards that are bad.
        bad: u64,
        /// The most that can be replaced.
        mendable: u64,
    },
}

/// The damage that an operation met.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The faults, in the order of their offsets.
    pub faults: Vec<Fault>,
    /// The files, of those asked for, that cannot be recovered.
    pub lost: Vec<PathBuf>,
    /// Whether the end of the archive is missing.
    pub is_cut_off: bool,
    /// Whether a part of the file table is gone, so that files may be lost along with their names.
    pub names_lost: bool,
    /// What parity can do.
    pub repairable: Repairable,
}

impl fmt::Display for Damage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(if self.is_cut_off {
            "the archive is cut off"
        } else {
            "the archive is damaged"
        })?;
        match self.lost.len() {
            0 => {}
            1 => out.write_str(": 1 file is lost")?,
            count => write!(out, ": {count} files are lost")?,
        }
        if self.names_lost {
            out.write_str("; it may have held files whose names are gone")?;
        }
        Ok(())
    }
}

//! What is wrong with an archive, and what that costs.

use std::fmt;
use std::path::PathBuf;

use refrain_core::damage::{self, DamageMet, Flaw, Repairable};
use refrain_format::piece;

use crate::name;

/// One place where an archive is not as it was written.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Fault {
    /// The name of the piece that it is in, if the archive is a folder.
    pub piece: Option<String>,
    /// The byte of the archive, or of that piece, at which the faulty part starts.
    pub offset: u64,
    /// What is wrong there.
    pub what: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self { piece: None, offset, what } => write!(out, "at byte {offset}: {what}"),
            Self { piece: Some(piece), offset: 0, what } => write!(out, "{piece}: {what}"),
            Self { piece: Some(piece), offset, what } => {
                write!(out, "{piece}, at byte {offset}: {what}")
            }
        }
    }
}

impl Fault {
    fn new(damage::Fault { offset, flaw }: damage::Fault) -> Self {
        match flaw {
            Flaw::InPiece { number, offset, flaw } => {
                Self { piece: Some(piece::name(number)), offset, what: flaw.to_string() }
            }
            flaw => Self { piece: None, offset, what: flaw.to_string() },
        }
    }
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

impl Damage {
    pub(super) fn new(
        DamageMet { faults, lost, is_cut_off, names_lost, repairable }: DamageMet,
    ) -> Self {
        let faults = faults.into_iter().map(Fault::new);
        let mut lost: Vec<_> = lost.iter().map(|path| name::owned(path)).collect();
        lost.sort();
        lost.dedup();
        Self { faults: faults.collect(), lost, is_cut_off, names_lost, repairable }
    }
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

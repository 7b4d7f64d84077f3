//! What is wrong with an archive, and what that costs.

use refrain_format::block::BlockKind;
use refrain_format::piece;

/// One place where an archive is not as it was written.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    pub offset: u64,
    pub flaw: Flaw,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Flaw {
    /// The storage could not read the bytes, for this reason.
    #[error("it cannot be read: {0}")]
    Unreadable(String),
    #[error(transparent)]
    Malformed(refrain_format::Error),
    #[error("the archive's header is overwritten")]
    NoHeader,
    #[error("the checksum of a block of {} does not match", .0.contents())]
    Checksum(BlockKind),
    #[error("a block of {} cannot be placed", .0.contents())]
    StrayBlock(BlockKind),
    #[error("a block of {} was changed or moved, or is from another archive", .0.contents())]
    Forged(BlockKind),
    #[error("the header says that the archive is not encrypted, and it is")]
    HiddenEncryption,
    #[error("the block of keys is lost or cannot be read")]
    NoKeys,
    #[error("{0} bytes belong to no block")]
    StrayBytes(u64),
    #[error("bytes follow the end of the archive")]
    TrailingBytes,
    #[error("the file ends here, before the archive does")]
    CutOff,
    #[error("a footer does not point at its index")]
    WrongFooter,
    #[error("the indexes and footers do not describe the archive")]
    WrongIndexes,
    #[error("a snapshot does not follow the one before it")]
    StraySnapshot,
    #[error("two tables have one number")]
    RepeatedTable,
    #[error("a table does not follow the one before it")]
    StrayTable,
    #[error("the tables, their spares and the text do not agree")]
    WrongTables,
    #[error("a segment's literals are missing")]
    NoLiterals,
    #[error("a file's data is missing or does not match its checksum")]
    WrongContent,
    #[error("a file cannot be rebuilt by its recipe: {0}")]
    WrongRecipe(refrain_unwrap::Error),
    #[error("files lie one inside another deeper than they may")]
    NestedTooDeep,
    #[error("the data of snapshot {snapshot} does not match its digest")]
    WrongDigest { snapshot: u64 },
    #[error("parity data is damaged")]
    BadRecoveryShard,
    #[error("the parity does not match the archive")]
    WrongParity,
    /// It is this far into the file of a piece.
    #[error("{flaw}")]
    InPiece { number: u64, offset: u64, flaw: Box<Flaw> },
    #[error("it is missing")]
    MissingPiece,
    #[error("it is missing, and so are those up to {}", piece::name(*.0))]
    MissingPieces(u64),
    #[error("it was written as {}", piece::name(*.0))]
    MisnamedPiece(u64),
    #[error(
        "it does not go with {}: it is from another archive, or another copy of this one",
        piece::name(*.0)
    )]
    ForeignPiece(u64),
    #[error("the record at its end is damaged or cut off")]
    NoRecord,
    #[error("its record does not describe the pieces before it")]
    WrongRecord,
}

impl Flaw {
    pub fn in_piece(self, number: u64, offset: u64) -> Self {
        Self::InPiece { number, offset, flaw: self.into() }
    }

    /// Whether it says that the right file of a piece is not there.
    pub fn is_lost_piece(&self) -> bool {
        use Flaw::{ForeignPiece, MisnamedPiece, MissingPiece, MissingPieces};
        matches!(self, Self::InPiece { flaw, .. }
            if matches!(**flaw, MissingPiece | MissingPieces(_) | MisnamedPiece(_) | ForeignPiece(_)))
    }
}

/// What an archive's parity can do about its damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repairable {
    /// No parity was found.
    NoParity,
    /// `repair` can rebuild every byte.
    Yes,
    /// More shards are bad than parity can replace.
    #[non_exhaustive]
    TooDamaged {
        /// The shards that are bad.
        bad: u64,
        /// The most that can be replaced.
        mendable: u64,
    },
    /// A piece is missing, or another is in its place. Parity mends only the piece that it is in.
    LostPiece,
}

/// The damage that one operation met.
#[derive(Clone, Debug)]
pub struct DamageMet {
    pub faults: Vec<Fault>,
    /// The paths of the files, of those asked for, that cannot be recovered. They are in no order,
    /// and one that several snapshots have may come more than once.
    pub lost: Vec<Box<[u8]>>,
    pub is_cut_off: bool,
    /// Whether a table is gone, so that files may be lost along with their names.
    pub names_lost: bool,
    pub repairable: Repairable,
}

//! The options and arguments that make no sense.

use std::path::PathBuf;

use crate::name::{escape, show};

/// Each reaches callers as an [`Error::Usage`](crate::Error::Usage).
#[derive(Debug, thiserror::Error)]
pub enum Misuse {
    #[error("the level must be from 1 to 9")]
    Level,
    #[error("the memory must be at least 8 MiB")]
    Memory,
    #[error("epsilon must be above 0 and at most 1")]
    Epsilon,
    #[error("parity must be from 0% to 100%")]
    Parity,
    #[error("the size of a part must be from 5 MiB to 5 GiB")]
    PartSize,
    #[error("there is no time to clamp to")]
    ClampWithoutTime,
    #[error("a label must have from 1 to 255 bytes")]
    LabelLength,
    #[error("the label {0} would be taken for a snapshot's number; add a letter, as in v{0}")]
    LabelIsNumber(String),
    #[error("an archive that is written to a stream cannot be verified as it is packed")]
    VerifyWithoutFile,
    #[error("that would drop every snapshot, and an archive needs one")]
    NoSnapshotLeft,
    #[error("expected years, months, days and hours, as in 2y5m7d3h or 30d")]
    Period,
    #[error("{} has other files in it, and an archive in pieces needs a folder of its own", escape(.0))]
    FolderInUse(PathBuf),
    #[error("{} is one piece of an archive; name the folder that it is in", escape(.0))]
    LonePiece(PathBuf),
    #[error(
        "an object cannot be appended to, but a folder of pieces can: end {} in /. A repack makes \
         one from an object",
        escape(.0)
    )]
    AppendToObject(String),
    #[error("only an archive that was opened by its name can be changed in place")]
    NoPlace,
    #[error("{} is not encrypted, and an append cannot change that; repack it first", escape(.0))]
    AppendToPlain(PathBuf),
    #[error("{} has other keys than those asked for, and only a repack changes them", escape(.0))]
    AppendWithOtherKeys(PathBuf),
    #[error(
        "there is no archive for the keys to open, and a new one needs recipients or a passphrase"
    )]
    KeysForNewArchive,
    #[error("bad URL {}: {why}", escape(url))]
    Url { url: String, why: &'static str },
    #[error("bad glob {}: {why}", escape(glob))]
    Glob { glob: String, why: String },
    #[error("an input's path is empty")]
    EmptyPath,
    #[error("{} is an input, so the output cannot take its place", escape(.0))]
    OutputIsInput(PathBuf),
    #[error("{} cannot be a name in an archive: {}", show(.0), .1)]
    BadName(Vec<u8>, refrain_format::Error),
    #[error("{} cannot be stored: {}", show(.0), .1)]
    BadEntry(Vec<u8>, refrain_format::Error),
    #[error("two inputs need the name {} in the archive", show(.0))]
    NameTaken(Vec<u8>),
    #[error(
        "the inputs {} and {} both need the name {} in the archive",
        show(first),
        show(second),
        show(name)
    )]
    PathsClash { first: Vec<u8>, second: Vec<u8>, name: Vec<u8> },
    #[error(
        "/{} has no name left in the archive, since the archive's {} is from another folder; give it as a relative path",
        show(path),
        show(taken)
    )]
    NoNameLeft { path: Vec<u8>, taken: Vec<u8> },
    #[error("tar streams cannot be packed along with other inputs; append those afterwards")]
    TarsAmongOthers,
}

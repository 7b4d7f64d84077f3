//! What a comparison finds.

use std::fmt;
use std::path::PathBuf;

use crate::name;

/// How a path on disk differs from the archive.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DifferenceKind {
    /// It is in the archive only.
    Missing,
    /// It is on disk only, in a folder that unpacking would make.
    Extra,
    /// It could not be examined, for this reason.
    Unreadable(String),
    /// It is another type of entry.
    Type,
    /// It is a file of another size.
    Size,
    /// It is a file of the same size with other bytes.
    Content,
    /// It is a symbolic link to somewhere else.
    LinkTarget,
    /// It is not the hard link that the archive says it is.
    HardLink,
    /// Its permissions differ.
    Mode,
    /// Its modification time differs.
    Mtime,
    /// Its owner differs. Only root, who would restore owners, is told.
    Owner,
    /// It lacks an extended attribute that the archive has, or has another value for it.
    Xattrs,
}

/// One difference between an archive and a tree.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Difference {
    /// The path, as the archive has or would have it.
    pub path: PathBuf,
    /// How it differs.
    pub kind: DifferenceKind,
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: ", name::escape(&self.path))?;
        out.write_str(match &self.kind {
            DifferenceKind::Missing => "missing from the tree",
            DifferenceKind::Extra => "not in the archive",
            DifferenceKind::Unreadable(reason) => return write!(out, "cannot be read: {reason}"),
            DifferenceKind::Type => "type differs",
            DifferenceKind::Size => "size differs",
            DifferenceKind::Content => "content differs",
            DifferenceKind::LinkTarget => "link target differs",
            DifferenceKind::HardLink => "hard link differs",
            DifferenceKind::Mode => "mode differs",
            DifferenceKind::Mtime => "modification time differs",
            DifferenceKind::Owner => "owner differs",
            DifferenceKind::Xattrs => "extended attributes differ",
        })
    }
}

//! Whether a call follows a symbolic link.

use rustix::fs::{AtFlags, OFlags};

/// What to do when the last component of a path is a symbolic link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Links {
    Keep,
    Follow,
}

impl Links {
    pub(super) fn open_flags(self) -> OFlags {
        if self == Self::Keep { OFlags::NOFOLLOW } else { OFlags::empty() }
    }

    pub(super) fn at_flags(self) -> AtFlags {
        if self == Self::Keep { AtFlags::SYMLINK_NOFOLLOW } else { AtFlags::empty() }
    }
}

//! What is known of files and file systems, in the same form on every system.

use refrain_format::entry::Time;

/// What to do when the last component of a path is a symbolic link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Links {
    Keep,
    Follow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(windows, allow(dead_code, reason = "Windows has fewer types"))]
pub enum FileType {
    RegularFile,
    Directory,
    Symlink,
    Fifo,
    Socket,
    BlockDevice,
    OtherDevice,
}

/// What tells one file from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Inode {
    pub device: u64,
    pub(super) number: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ids {
    pub uid: u32,
    pub gid: u32,
}

impl Ids {
    /// To the system this number means "leave it as it is", so no user or group has it.
    pub const NOBODY: u32 = u32::MAX;

    /// The owner that a file owned by `current` has after a `chown` to these ids.
    pub fn over(self, current: Self) -> Self {
        let pick = |new, old| if new == Self::NOBODY { old } else { new };
        Self { uid: pick(self.uid, current.uid), gid: pick(self.gid, current.gid) }
    }
}

/// What the system says of a file.
#[derive(Clone, Copy, Debug)]
pub struct Stat {
    pub kind: FileType,
    pub mode: u16,
    pub ids: Ids,
    pub size: u64,
    pub mtime: Time,
    pub ctime: Time,
    pub inode: Inode,
    pub has_other_names: bool,
    /// The space that it takes on its disk.
    pub allocated: u64,
}

/// Upper bounds on a file system's free space, each `None` if the file system does not count it.
#[derive(Clone, Copy, Debug)]
pub struct FreeSpace {
    pub bytes: Option<u64>,
    pub inodes: Option<u64>,
    /// How many bytes of files one free byte may hold, if the file system compresses.
    pub compression: u64,
}

impl FreeSpace {
    /// What to allow for a file system that may compress. Btrfs at best puts 128 KiB into one block.
    pub(super) const MOST_COMPRESSION: u64 = 32;
}

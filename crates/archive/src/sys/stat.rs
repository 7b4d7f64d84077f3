//! A file's type, size, mode and times, in the same form on every system.

use std::io;
use std::os::fd::AsFd;

use refrain_format::entry::Time;
use rustix::fs::{self, FileType, Mode, RawMode};

use super::owners::Ids;

/// What tells one file from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Inode {
    pub device: u64,
    number: u64,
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

impl From<fs::Stat> for Stat {
    // The fields' types differ between systems and processors.
    #[allow(clippy::unnecessary_cast)]
    fn from(stat: fs::Stat) -> Self {
        Self {
            kind: FileType::from_raw_mode(stat.st_mode),
            mode: stat.st_mode as u16 & 0o7777,
            ids: Ids { uid: stat.st_uid, gid: stat.st_gid },
            size: stat.st_size as u64,
            mtime: Time { seconds: stat.st_mtime as i64, nanoseconds: stat.st_mtime_nsec as u32 },
            ctime: Time { seconds: stat.st_ctime as i64, nanoseconds: stat.st_ctime_nsec as u32 },
            inode: Inode { device: stat.st_dev as u64, number: stat.st_ino as u64 },
            has_other_names: stat.st_nlink > 1,
            allocated: (stat.st_blocks as u64).saturating_mul(512),
        }
    }
}

pub fn stat(file: impl AsFd) -> io::Result<Stat> {
    Ok(fs::fstat(file)?.into())
}

/// Permission bits in the system's own type, whose width varies.
pub fn mode(bits: u16) -> Mode {
    Mode::from_raw_mode(bits as RawMode)
}

//! A file's type, size, mode and times.

use std::io;
use std::os::fd::AsFd;

use refrain_format::entry::Time;
use rustix::fs::{self, Mode, RawMode};

use crate::sys::types::{FileType, Ids, Inode, Stat};

impl From<fs::Stat> for Stat {
    // The fields' types differ between systems and processors.
    #[allow(clippy::unnecessary_cast)]
    fn from(stat: fs::Stat) -> Self {
        Self {
            kind: match fs::FileType::from_raw_mode(stat.st_mode) {
                fs::FileType::RegularFile => FileType::RegularFile,
                fs::FileType::Directory => FileType::Directory,
                fs::FileType::Symlink => FileType::Symlink,
                fs::FileType::Fifo => FileType::Fifo,
                fs::FileType::Socket => FileType::Socket,
                fs::FileType::BlockDevice => FileType::BlockDevice,
                _ => FileType::OtherDevice,
            },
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

/// The mode that something of this kind has, once it has been given `mode`.
pub fn held_mode(mode: u16, _kind: FileType) -> u16 {
    mode
}

/// The time that a file has, once it has been given `time`.
pub fn held_time(time: Time) -> Time {
    time
}

/// Permission bits in the system's own type, whose width varies.
pub fn mode(bits: u16) -> Mode {
    Mode::from_raw_mode(bits as RawMode)
}

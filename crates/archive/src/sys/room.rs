//! How much a file system can still take.

use std::io;

use rustix::fs;

use super::{Dir, own_ids};

/// The magic numbers, from statfs(2), of file systems that never compress: ext2 to ext4, XFS,
/// tmpfs, FAT and exFAT.
const STORES_PLAINLY: [u32; 5] = [0xef53, 0x5846_5342, 0x0102_1994, 0x4d44, 0x2011_bab0];
/// Any other may compress. Btrfs does so by at most this much: 128 KiB into one block.
const MOST_COMPRESSION: u64 = 32;

/// Upper bounds, each absent if the file system does not count it.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    pub bytes: Option<u64>,
    pub inodes: Option<u64>,
    /// How many bytes of files one byte of that may hold.
    pub compression: u64,
}

impl Room {
    pub fn at(folder: &Dir) -> io::Result<Self> {
        let free = fs::fstatvfs(folder)?;
        // Root may use the blocks that are held back from others.
        let blocks = if own_ids().uid == 0 { free.f_bfree } else { free.f_bavail };
        let is_plain = STORES_PLAINLY.contains(&(fs::fstatfs(folder)?.f_type as u32));
        Ok(Self {
            bytes: (free.f_blocks > 0).then(|| blocks.saturating_mul(free.f_frsize)),
            inodes: (free.f_files > 0).then_some(free.f_ffree),
            compression: if is_plain { 1 } else { MOST_COMPRESSION },
        })
    }
}

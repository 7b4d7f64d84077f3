//! How much a file system can still take, and how much memory is left.

use std::io;
use std::os::fd::AsFd;

use rustix::fs;
use rustix::process::{Resource, getrlimit};

use super::dir::Dir;
use super::owners::own_ids;
use super::system;
use crate::sys::types::FreeSpace;

impl FreeSpace {
    pub fn at(folder: &Dir) -> io::Result<Self> {
        let free = fs::fstatvfs(folder)?;
        // Root may use the blocks that are held back from others.
        let blocks = if own_ids().uid == 0 { free.f_bfree } else { free.f_bavail };
        let may_compress = system::may_compress(folder.as_fd())?;
        Ok(Self {
            bytes: (free.f_blocks > 0).then(|| blocks.saturating_mul(free.f_frsize)),
            inodes: (free.f_files > 0).then_some(free.f_ffree),
            compression: if may_compress { Self::MOST_COMPRESSION } else { 1 },
        })
    }
}

/// The memory that this process can hope to get.
pub fn available_memory() -> u64 {
    let limits = [system::most_memory(), getrlimit(Resource::As).current];
    limits.into_iter().flatten().min().unwrap_or(u64::MAX)
}

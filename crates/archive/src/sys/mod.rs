//! Every call that is particular to the platform.
//!
//! `unix/` and `windows/` offer the same items, which the first describes. The rules for Windows'
//! names need no such call, so they are tested on every system.

mod types;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;
#[cfg(any(windows, test))]
#[cfg_attr(unix, allow(unused_imports, reason = "only its own tests use it here"))]
mod windows_names;

pub use types::{FileType, FreeSpace, Ids, Inode, Links, Stat};
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

impl Dir {
    pub fn stat(&self, path: &[u8]) -> std::io::Result<Stat> {
        self.stat_with(path, Links::Keep)
    }

    /// What is at `path`, if anything, and then its target if it is a link that has one.
    pub fn stat_and_target(&self, path: &[u8]) -> impl Iterator<Item = Stat> + use<> {
        let named = self.stat(path).ok();
        let link = named.filter(|named| named.kind == FileType::Symlink);
        let target = link.and_then(|_| self.stat_with(path, Links::Follow).ok());
        named.into_iter().chain(target)
    }
}

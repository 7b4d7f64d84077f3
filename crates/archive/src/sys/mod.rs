//! Every call that is particular to the platform.
//!
//! `linux.rs` and `posix.rs` offer the same items, and one of them becomes the module `system`. The
//! feature `posix` chooses the second on Linux too, so that it can be tested there. Extended
//! attributes are not part of POSIX, so `xattrs` is chosen separately.

mod dir;
mod files;
mod free_space;
mod handle;
mod links;
mod owners;
mod stat;
#[cfg_attr(all(target_os = "linux", not(feature = "posix")), path = "linux.rs")]
#[cfg_attr(any(not(target_os = "linux"), feature = "posix"), path = "posix.rs")]
mod system;
#[cfg_attr(not(any(target_os = "linux", target_os = "macos")), path = "no_xattrs.rs")]
mod xattrs;

pub use std::os::unix::fs::FileExt;

pub use dir::Dir;
pub use files::{
    close, create_new, holes, is_bad_sector, most_open_files, named_descriptor, sync_folder, umask,
};
pub use free_space::{FreeSpace, available_memory};
pub use handle::Handle;
pub use links::Links;
pub use owners::{Ids, Owners, own_ids};
pub use rustix::fs::FileType;
pub use stat::{Inode, Stat, stat};
pub use system::{drop_cached_pages, keeps_change_times, start_writeback};
pub use xattrs::{has_acl, xattr};

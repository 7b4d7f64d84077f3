//! The back end for Linux and other Unix systems.
//!
//! `linux.rs` and `posix.rs` offer the same items, and one of them becomes the module `system`. The
//! feature `posix` chooses the second on Linux too, so that it can be tested there. Extended
//! attributes are not part of POSIX, so `xattrs` is chosen separately.

mod dir;
mod files;
mod free_space;
mod handle;
mod names;
mod owners;
mod stat;
#[cfg_attr(all(target_os = "linux", not(feature = "posix")), path = "linux.rs")]
#[cfg_attr(any(not(target_os = "linux"), feature = "posix"), path = "posix.rs")]
mod system;
#[cfg_attr(not(any(target_os = "linux", target_os = "macos")), path = "no_xattrs.rs")]
mod xattrs;

pub use std::os::fd::AsFd as AsDescriptor;
pub use std::os::unix::fs::FileExt;

pub use dir::Dir;
pub use files::{
    allow_holes, close, create_new, create_private_folders, holes, is_bad_sector, most_open_files,
    named_descriptor, sync_folder, try_lock, umask, unlock,
};
pub use free_space::available_memory;
pub use handle::Handle;
pub use names::{
    NewPaths, check_name, full_path, name_from_bytes, name_to_bytes, rooted, volume, with_slashes,
};
pub use owners::{Owners, own_ids};
pub use stat::{held_mode, held_time, stat};
pub use system::{drop_cached_pages, keeps_change_times, start_writeback};
pub use xattrs::{has_acl, xattr};

/// The variable that names the user's home folder.
pub const HOME: &str = "HOME";
/// Whether no program can write to a file and leave its change time as it was.
pub const GUARDS_CHANGE_TIMES: bool = true;

//! The back end for Windows.

mod calls;
mod dir;
mod files;
mod handle;
mod names;
mod owners;
mod stat;

pub use std::os::windows::io::AsHandle as AsDescriptor;

pub use calls::{allow_holes, available_memory, try_lock, unlock};
pub use dir::Dir;
pub use files::{
    FileExt, close, create_new, create_private_folders, drop_cached_pages, has_acl, holes,
    is_bad_sector, keeps_change_times, most_open_files, named_descriptor, start_writeback,
    sync_folder, umask, xattr,
};
pub use handle::Handle;
pub use names::{check_name, full_path, name_from_bytes, name_to_bytes};
pub use owners::{Owners, own_ids};
pub use stat::{held_mode, held_time, stat};

pub use super::windows_names::{NewPaths, rooted, volume, with_slashes};

pub const HOME: &str = "USERPROFILE";
/// Microsoft's "File Times" promises a right time only once the writer has closed the file, and
/// `FILE_BASIC_INFORMATION` lets any writer set the change time, or stop it from moving.
pub const GUARDS_CHANGE_TIMES: bool = false;

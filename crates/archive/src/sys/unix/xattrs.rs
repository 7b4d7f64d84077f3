//! Extended attributes, on the systems for which rustix has them.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};

use refrain_format::entry::Xattr;
use rustix::fs::{self, XattrFlags};
use rustix::io::{Errno, Result};

use crate::sys::types::Links;

/// The longest list of attributes, and the longest value, that Linux allows.
const MOST_BYTES: usize = 64 << 10;

/// The extended attributes of `path`, sorted by name.
pub fn all(path: &[u8], links: Links) -> Result<Vec<Xattr>> {
    let list = |names: &mut [u8]| match links {
        Links::Keep => fs::llistxattr(path, names),
        Links::Follow => fs::listxattr(path, names),
    };
    // Most files have none. Asking with room for one byte finds that out without allocating.
    if let Ok(0) | Err(Errno::NOTSUP) = list(&mut [0]) {
        return Ok(Vec::new());
    }
    let mut names = vec![0; MOST_BYTES];
    let length = list(&mut names)?;
    let mut value = vec![0; MOST_BYTES];
    let mut xattrs = Vec::new();
    for name in names[..length].split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        let length = match links {
            Links::Keep => fs::lgetxattr(path, name, &mut value[..]),
            Links::Follow => fs::getxattr(path, name, &mut value[..]),
        }?;
        // macOS reads a resource fork as it would a file, so a full buffer may hold only its start.
        if cfg!(target_os = "macos") && length == MOST_BYTES {
            return Err(Errno::RANGE);
        }
        xattrs.push(Xattr { name: name.to_vec(), value: value[..length].to_vec() });
    }
    xattrs.sort();
    Ok(xattrs)
}

pub fn set(file: BorrowedFd, xattr: &Xattr) -> Result<()> {
    fs::fsetxattr(file, &xattr.name, &xattr.value, XattrFlags::empty())
}

/// Whether `file` has an ACL, in which case the group bits of its mode are only an upper bound.
pub fn has_acl(file: impl AsFd) -> bool {
    fs::fgetxattr(file, "system.posix_acl_access", &mut [0u8; 0]).is_ok()
}

/// The extended attribute `name` of `file`, if it has one of at most `most` bytes.
pub fn xattr(file: &File, name: &str, most: usize) -> Option<Vec<u8>> {
    let mut value = vec![0; most];
    let length = fs::fgetxattr(file, name, &mut value[..]).ok()?;
    value.truncate(length);
    Some(value)
}

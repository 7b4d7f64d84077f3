//! Stands in for `xattrs.rs` where rustix has no calls for extended attributes, as on FreeBSD.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};

use refrain_format::entry::Xattr;
use rustix::io::{Errno, Result};

use crate::sys::types::Links;

/// Fails, since an empty list would claim that the file has none.
pub fn all(_path: &[u8], _links: Links) -> Result<Vec<Xattr>> {
    Err(Errno::OPNOTSUPP)
}

pub fn set(_file: BorrowedFd, _xattr: &Xattr) -> Result<()> {
    Err(Errno::OPNOTSUPP)
}

/// There is no way to tell. Assuming an ACL keeps an output from being shared too widely.
pub fn has_acl(_file: impl AsFd) -> bool {
    true
}

pub fn xattr(_file: &File, _name: &str, _most: usize) -> Option<Vec<u8>> {
    None
}

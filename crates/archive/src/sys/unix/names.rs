//! Names and paths. Here they are bytes, and any that an archive holds can be written.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;

/// The name that this library gives for the `bytes` that an archive holds.
///
/// On Unix that is those bytes. On Windows each byte that is not UTF-8 becomes a lone surrogate,
/// from U+DC80 to U+DCFF.
pub fn name_from_bytes(bytes: &[u8]) -> Cow<'_, OsStr> {
    OsStr::from_bytes(bytes).into()
}

/// The inverse of [`name_from_bytes`].
pub fn name_to_bytes(name: &OsStr) -> Cow<'_, [u8]> {
    name.as_bytes().into()
}

/// A path that a user typed, with `/` between its components.
pub fn with_slashes(typed: &[u8]) -> Cow<'_, [u8]> {
    typed.into()
}

/// A path that starts at some root, with nothing left to the working folder or drive.
pub fn full_path(path: &[u8]) -> io::Result<Vec<u8>> {
    Ok(path.into())
}

/// The start of a full path that no stored name may include. The path has no leading slashes.
pub fn volume(path: &[u8]) -> &[u8] {
    &path[..0]
}

/// Gives such a path its leading slashes back.
pub fn rooted(path: &[u8]) -> Vec<u8> {
    [b"/", path].concat()
}

/// Fails if a new file cannot have this name.
pub fn check_name(_name: &[u8]) -> io::Result<()> {
    Ok(())
}

/// The paths that are to be restored together.
#[derive(Default)]
pub struct NewPaths(());

impl NewPaths {
    /// Adds `path`, unless it cannot be written beside the others under just that name.
    pub fn admit(&mut self, _path: &[u8]) -> io::Result<()> {
        Ok(())
    }
}

//! Converting between names as bytes and as paths.

use std::ffi::OsStr;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Shows a name as text that cannot steer a terminal, and from which its bytes can be told.
///
/// A backslash is doubled. Control characters, invisible or direction-changing ones and bytes that
/// are not UTF-8 become `\n`, `\t`, `\r` or `\xNN`.
pub fn escape(name: &(impl AsRef<OsStr> + ?Sized)) -> impl fmt::Display {
    refrain_core::name::show(name.as_ref().as_bytes())
}

/// Shows a line of a file as text that cannot steer a terminal. It is like [`escape`], but leaves
/// tabs and backslashes as they are.
pub fn escape_line(line: &[u8]) -> impl fmt::Display {
    refrain_core::name::show_line(line)
}

/// A path on disk as a message should show it. The working folder's is empty.
pub fn or_dot(path: &[u8]) -> &[u8] {
    if path.is_empty() { b"." } else { path }
}

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn owned(bytes: &[u8]) -> PathBuf {
    as_path(bytes).into()
}

pub fn as_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

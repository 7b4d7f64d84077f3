//! Converting between names as bytes and as paths.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use elsa::sync::FrozenMap;

use crate::sys::{self, name_from_bytes, name_to_bytes};

/// The two forms of a name. They differ only on Windows, and only if it is not Unicode.
struct Converted {
    bytes: Vec<u8>,
    path: PathBuf,
}

/// Such names are rare, and callers borrow them, so each is kept for as long as the process lives.
fn converted(bytes: Vec<u8>) -> &'static Converted {
    static ALL: LazyLock<FrozenMap<Vec<u8>, Box<Converted>>> = LazyLock::new(FrozenMap::new);
    ALL.insert_with_key(bytes, |bytes| {
        Converted { bytes: bytes.clone(), path: owned(bytes) }.into()
    })
}

/// Shows a name as text that cannot steer a terminal, and from which its bytes can be told.
///
/// A backslash is doubled. Control characters, invisible or direction-changing ones and bytes that
/// are not UTF-8 become `\n`, `\t`, `\r` or `\xNN`.
pub fn escape(name: &(impl AsRef<OsStr> + ?Sized)) -> impl fmt::Display {
    let bytes = name_to_bytes(name.as_ref());
    fmt::from_fn(move |out| fmt::Display::fmt(&refrain_core::name::show(&bytes), out))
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
    match name_from_bytes(bytes) {
        Cow::Borrowed(name) => Path::new(name),
        Cow::Owned(_) => &converted(bytes.into()).path,
    }
}

pub fn owned(bytes: &[u8]) -> PathBuf {
    name_from_bytes(bytes).into_owned().into()
}

pub fn as_bytes(path: &Path) -> &[u8] {
    match name_to_bytes(path.as_os_str()) {
        Cow::Borrowed(bytes) => bytes,
        Cow::Owned(bytes) => &converted(bytes).bytes,
    }
}

/// A path that a caller gave, with `/` between its components on every system.
pub fn typed(path: &Path) -> Cow<'_, [u8]> {
    sys::with_slashes(as_bytes(path))
}

/// Where the `stored` path lies in `folder`, for a message.
pub fn in_folder(folder: &Path, stored: &[u8]) -> PathBuf {
    owned(&refrain_core::name::join(&typed(folder), stored))
}

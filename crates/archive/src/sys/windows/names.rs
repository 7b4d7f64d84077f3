//! Turning bytes into the paths that Windows takes.
//!
//! Each is a verbatim path, which starts with `\\?\`. Windows then looks for just those names, with no
//! regard to devices or trailing dots, and allows 32,767 characters.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf, Prefix};

use crate::sys::windows_names::{self as rules, to_wtf8, with_slashes};

/// The name that this library gives for the `bytes` that an archive holds.
///
/// On Unix that is those bytes. On Windows each byte that is not UTF-8 becomes a lone surrogate,
/// from U+DC80 to U+DCFF.
pub fn name_from_bytes(bytes: &[u8]) -> Cow<'_, OsStr> {
    match str::from_utf8(bytes) {
        Ok(text) => OsStr::new(text).into(),
        Err(_) => OsString::from_wide(&rules::escape_bytes(bytes)).into(),
    }
}

/// The inverse of [`name_from_bytes`].
pub fn name_to_bytes(name: &OsStr) -> Cow<'_, [u8]> {
    match name.to_str() {
        Some(text) => text.as_bytes().into(),
        None => rules::unescape_bytes(name.encode_wide()).into(),
    }
}

pub fn check_name(name: &[u8]) -> io::Result<()> {
    Ok(rules::check_name(name)?)
}

pub fn full_path(path: &[u8]) -> io::Result<Vec<u8>> {
    Ok(stored(verbatim(path)?.as_os_str()))
}

/// A name or a path from the disk, as an archive holds it.
pub fn stored(path: &OsStr) -> Vec<u8> {
    with_slashes(&to_wtf8(path.encode_wide())).into()
}

/// `path` with backslashes, and otherwise as it is.
pub fn native(path: &[u8]) -> io::Result<PathBuf> {
    let path = Vec::from_iter(path.iter().map(|&byte| if byte == b'/' { b'\\' } else { byte }));
    let units = rules::from_wtf8(&path).ok_or(io::ErrorKind::InvalidFilename)?;
    Ok(OsString::from_wide(&units).into())
}

/// The verbatim form of a path that may have a drive, `..` and either separator.
pub fn verbatim(typed: &[u8]) -> io::Result<PathBuf> {
    let typed = native(typed)?;
    let is_start = |part: &Component| matches!(part, Component::Prefix(_) | Component::RootDir);
    let start = PathBuf::from_iter(typed.components().take_while(is_start));
    // Only the start is left to Windows, which would change the names after it.
    let start = std::path::absolute(if start == Path::new("") { Path::new(".") } else { &start })?;
    let mut path = PathBuf::new();
    for part in start.components().chain(typed.components().skip_while(is_start)) {
        match part {
            Component::Prefix(prefix) => {
                let mut root = verbatim_prefix(prefix.kind()).unwrap_or(prefix.as_os_str().into());
                root.push(r"\");
                path = root.into();
            }
            Component::RootDir | Component::CurDir => {}
            Component::ParentDir => _ = path.pop(),
            Component::Normal(name) => path = within(&path, &to_wtf8(name.encode_wide()))?,
        }
    }
    Ok(path)
}

fn verbatim_prefix(prefix: Prefix) -> Option<OsString> {
    match prefix {
        Prefix::Disk(letter) => Some(format!(r"\\?\{}:", char::from(letter)).into()),
        Prefix::UNC(server, share) => {
            Some([r"\\?\UNC".as_ref(), server, share].join(r"\".as_ref()))
        }
        _ => None,
    }
}

/// The verbatim path of a stored `path` in `folder`. Only `/` parts its names, and none leads up.
pub fn within(folder: &Path, path: &[u8]) -> io::Result<PathBuf> {
    // `Path::push` would read a meaning into the names.
    let mut joined = folder.as_os_str().to_owned();
    for name in path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b".")) {
        if name == b".." {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        if !joined.as_encoded_bytes().ends_with(br"\") {
            joined.push(r"\");
        }
        joined.push(OsString::from_wide(&rules::check_characters(name)?));
    }
    Ok(joined.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_typed_path_keeps_its_names() {
        for (typed, path) in [
            (r"c:/a\.\b/../CON/d.", r"\\?\C:\a\CON\d."),
            (r"C:\..", r"\\?\C:\"),
            ("//server/share/a", r"\\?\UNC\server\share\a"),
            (r"\\?\C:\a/b", r"\\?\C:\a\b"),
        ] {
            assert_eq!(verbatim(typed.as_bytes()).unwrap().as_os_str(), path);
        }
    }

    #[test]
    fn a_stored_path_cannot_leave_its_folder() {
        for path in ["..", r"..\a", "C:/a", "a:stream", r"\\server\share", "a/*"] {
            assert!(within(Path::new(r"\\?\C:\top"), path.as_bytes()).is_err(), "{path}");
        }
    }
}

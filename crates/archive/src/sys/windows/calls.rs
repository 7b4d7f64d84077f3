//! The calls that the standard library lacks. This is the library's only `unsafe` code.

#![allow(unsafe_code)]

use std::fs::{File, TryLockError};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::ptr::{null, null_mut};

use windows_sys::Win32::Foundation::{ERROR_LOCK_VIOLATION, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem as fs;
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

/// A lock on Windows also keeps everyone else from reading its bytes, so it is on one that no file
/// reaches. These are the low and the high half of its offset.
const LOCKED_BYTE: (u32, u32) = (0, 0x7fff_ffff);

fn checked(succeeded: i32) -> io::Result<()> {
    if succeeded != 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

fn terminated(path: &Path) -> Vec<u16> {
    path.as_os_str().encode_wide().chain([0]).collect()
}

/// In units of 100 ns from 1601.
pub fn change_time(file: &File) -> io::Result<i64> {
    let mut found = fs::FILE_BASIC_INFO::default();
    let (handle, size) = (file.as_raw_handle(), size_of_val(&found) as u32);
    // SAFETY: the handle is open, and the buffer has the type of that class, and that size.
    checked(unsafe {
        fs::GetFileInformationByHandleEx(handle, fs::FileBasicInfo, (&raw mut found).cast(), size)
    })?;
    Ok(found.ChangeTime)
}

/// What tells a file from the others on its volume. FAT has no such id.
pub fn long_id(file: &File) -> io::Result<[u8; 16]> {
    let mut found = fs::FILE_ID_INFO::default();
    let (handle, size) = (file.as_raw_handle(), size_of_val(&found) as u32);
    // SAFETY: the handle is open, and the buffer has the type of that class, and that size.
    checked(unsafe {
        fs::GetFileInformationByHandleEx(handle, fs::FileIdInfo, (&raw mut found).cast(), size)
    })?;
    Ok(found.FileId.Identifier)
}

/// What a folder's own listing says of one of its names.
pub struct Listed {
    /// The long name, even if it was asked for by its alias.
    pub name: Vec<u16>,
    pub reparse_tag: Option<u32>,
}

/// `path` must have no wildcard in it.
pub fn listed(path: &Path) -> io::Result<Listed> {
    let mut found = fs::WIN32_FIND_DATAW::default();
    let path = terminated(path);
    // SAFETY: the path ends with a zero, and the search is closed once, and only if it was opened.
    unsafe {
        let search = fs::FindFirstFileW(path.as_ptr(), &mut found);
        checked((search != INVALID_HANDLE_VALUE).into())?;
        fs::FindClose(search);
    }
    let is_reparsed = found.dwFileAttributes & fs::FILE_ATTRIBUTE_REPARSE_POINT != 0;
    Ok(Listed {
        name: found.cFileName.into_iter().take_while(|&unit| unit != 0).collect(),
        reparse_tag: is_reparsed.then_some(found.dwReserved0),
    })
}

/// Renames, but fails if `to` exists.
pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    let [from, to] = [from, to].map(terminated);
    // SAFETY: both paths end with a zero.
    checked(unsafe { fs::MoveFileExW(from.as_ptr(), to.as_ptr(), 0) })
}

pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    // SAFETY: the handle is open, and the rest are numbers.
    let locked = unsafe { fs::LockFile(file.as_raw_handle(), LOCKED_BYTE.0, LOCKED_BYTE.1, 1, 0) };
    checked(locked).map_err(|error| match error.raw_os_error() {
        Some(code) if code == ERROR_LOCK_VIOLATION as i32 => TryLockError::WouldBlock,
        _ => TryLockError::Error(error),
    })
}

pub fn unlock(file: &File) -> io::Result<()> {
    // SAFETY: the handle is open, and the rest are numbers.
    checked(unsafe { fs::UnlockFile(file.as_raw_handle(), LOCKED_BYTE.0, LOCKED_BYTE.1, 1, 0) })
}

/// Where this fails, as on FAT, the holes are filled with zeros.
pub fn allow_holes(file: &File) {
    let (handle, mut returned) = (file.as_raw_handle(), 0);
    // SAFETY: this code takes no buffers, and the handle is open and not asynchronous.
    unsafe {
        DeviceIoControl(
            handle,
            FSCTL_SET_SPARSE,
            null(),
            0,
            null_mut(),
            0,
            &mut returned,
            null_mut(),
        );
    }
}

/// The bytes that this user may still write in `folder`.
pub fn free_bytes(folder: &Path) -> io::Result<u64> {
    // The path of a share has to end with a backslash.
    let (folder, mut free) = (terminated(&folder.join("")), 0);
    // SAFETY: the path ends with a zero, and the other two results may be declined.
    checked(unsafe {
        fs::GetDiskFreeSpaceExW(folder.as_ptr(), &mut free, null_mut(), null_mut())
    })?;
    Ok(free)
}

pub fn available_memory() -> u64 {
    let mut status =
        MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the structure says its own length.
    checked(unsafe { GlobalMemoryStatusEx(&mut status) }).map_or(u64::MAX, |()| status.ullAvailPhys)
}

/// The standard library is the safe twin of these calls, as far as it goes.
#[cfg(test)]
mod tests {
    use std::os::windows::fs::MetadataExt;

    use super::*;

    #[test]
    fn a_file_is_described_as_the_standard_library_describes_it() {
        let folder = tempfile::tempdir().unwrap();
        let create = |name| File::create(folder.path().join(name)).unwrap();
        let (first, second) = (create("First"), create("second"));
        let written = first.metadata().unwrap().last_write_time() as i64;
        assert!((change_time(&first).unwrap() - written).abs() < 10_000_000);
        assert_eq!(long_id(&first).unwrap(), long_id(&create("FIRST")).unwrap());
        assert_ne!(long_id(&first).unwrap(), long_id(&second).unwrap());
        let found = listed(&folder.path().join("fIRST")).unwrap();
        assert_eq!(
            (String::from_utf16(&found.name).unwrap(), found.reparse_tag),
            ("First".into(), None)
        );
        assert!(listed(&folder.path().join("third")).is_err());
        assert!(free_bytes(folder.path()).unwrap() > 0);
        assert!((1 << 20..u64::MAX).contains(&available_memory()));
    }

    #[test]
    fn a_rename_replaces_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let [a, b, c] = ["a", "b", "c"].map(|name| folder.path().join(name));
        std::fs::write(&a, "a").and(std::fs::write(&b, "b")).unwrap();
        assert_eq!(rename_new(&a, &b).unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        rename_new(&a, &c).unwrap();
        assert_eq!([b, c].map(|path| std::fs::read_to_string(path).unwrap()), ["b", "a"]);
    }

    #[test]
    fn a_lock_shuts_out_another_but_no_reader() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "text").unwrap();
        let other = file.reopen().unwrap();
        try_lock(file.as_file()).unwrap();
        assert!(matches!(try_lock(&other), Err(TryLockError::WouldBlock)));
        assert!(other.try_lock().is_err());
        assert_eq!(std::fs::read(&file).unwrap(), b"text");
        unlock(file.as_file()).and(try_lock(&other).map_err(Into::into)).unwrap();
    }
}

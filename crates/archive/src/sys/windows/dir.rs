//! Work within folders. Windows' calls take whole paths, so a folder that must not be swapped for a
//! link is held open in a way that forbids renaming or removing it.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{self as links, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use refrain_core::name;
use refrain_format::entry::Xattr;
use windows_sys::Win32::Foundation::{
    ERROR_PRIVILEGE_NOT_HELD, ERROR_SHARING_VIOLATION, GENERIC_READ,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_REPARSE_POINT, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT,
    FILE_LIST_DIRECTORY, FILE_READ_ATTRIBUTES, FILE_SHARE_READ, FILE_SHARE_WRITE,
};

use super::files::unsupported;
use super::stat::stat_of;
use super::{calls, names};
use crate::sys::types::{FileType, FreeSpace, Links, Stat};
use crate::sys::windows_names::{check_target, fold_case, to_wtf8};

/// Without the first of these flags, no folder can be opened.
const ITSELF: u32 = FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OPEN_REPARSE_POINT;
/// The bit of a reparse tag which says that the file stands for another path.
const NAME_SURROGATE: u32 = 1 << 29;

#[derive(Debug)]
pub struct Dir {
    /// Verbatim, or `None` for the working folder, in which paths are as users type them.
    path: Option<PathBuf>,
    _held: Vec<File>,
}

impl Dir {
    pub const WORKING: Self = Self { path: None, _held: Vec::new() };

    fn path_of(&self, path: &[u8]) -> io::Result<PathBuf> {
        self.path.as_ref().map_or_else(|| names::verbatim(path), |own| names::within(own, path))
    }

    pub(super) fn open(&self, path: &[u8], links: Links, access: u32) -> io::Result<File> {
        let flags = if links == Links::Keep { ITSELF } else { FILE_FLAG_BACKUP_SEMANTICS };
        File::options().access_mode(access).custom_flags(flags).open(self.path_of(path)?)
    }

    pub fn folder(&self, path: &[u8]) -> io::Result<Dir> {
        self.open_folder(path, Links::Follow)
    }

    pub fn beneath(&self, path: &[u8]) -> io::Result<Dir> {
        let mut options = File::options();
        options.access_mode(FILE_LIST_DIRECTORY | FILE_READ_ATTRIBUTES).custom_flags(ITSELF);
        options.share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE);
        let hold = |path| {
            let folder = options.open(self.path_of(path)?)?;
            // A link or a junction is no folder to this.
            folder.metadata()?.is_dir().then_some(folder).ok_or_else(no_folder)
        };
        let _held = name::ancestors(path).chain([path]).map(hold).collect::<io::Result<_>>()?;
        Ok(Self { path: Some(self.path_of(path)?), _held })
    }

    pub fn open_folder(&self, path: &[u8], links: Links) -> io::Result<Dir> {
        if !self.open(path, links, FILE_READ_ATTRIBUTES)?.metadata()?.is_dir() {
            return Err(no_folder());
        }
        Ok(Self { path: Some(self.path_of(path)?), _held: Vec::new() })
    }

    pub fn open_file(&self, path: &[u8], links: Links) -> io::Result<File> {
        let file = self.open(path, links, GENERIC_READ)?;
        match file.metadata()? {
            found if found.is_symlink() => Err(io::Error::other("it is a link")),
            // The data of one that is deduplicated, or in the cloud, comes only through its driver.
            found if found.file_attributes() & FILE_ATTRIBUTE_REPARSE_POINT != 0 => {
                self.open(path, Links::Follow, GENERIC_READ)
            }
            _ => Ok(file),
        }
    }

    pub fn stat_with(&self, path: &[u8], links: Links) -> io::Result<Stat> {
        stat_of(&self.open(path, links, FILE_READ_ATTRIBUTES)?)
    }

    pub fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        Ok(names::stored(fs::read_link(self.path_of(path)?)?.as_os_str()))
    }

    pub fn names(&self) -> io::Result<Vec<Vec<u8>>> {
        let listing = fs::read_dir(self.path_of(b"")?)?;
        listing.map(|entry| Ok(to_wtf8(entry?.file_name().encode_wide()))).collect()
    }

    pub fn xattrs(&self, _path: &[u8], _links: Links) -> io::Result<Vec<Xattr>> {
        Err(unsupported("extended attributes"))
    }
}

impl Dir {
    pub fn occupant(&self, name: &[u8]) -> io::Result<Stat> {
        let listed = calls::listed(&self.path_of(name)?)?;
        // Not every file system makes its aliases in the form that is refused beforehand.
        if fold_case(&to_wtf8(listed.name)) != fold_case(name) {
            return Err(io::ErrorKind::NotFound.into());
        }
        let found = self.stat_with(name, Links::Keep)?;
        // Wine shows a Unix link to a folder only here, and with no tag.
        let is_link = listed.reparse_tag.is_some_and(|tag| tag & NAME_SURROGATE != 0 || tag == 0);
        Ok(if is_link { Stat { kind: FileType::Symlink, ..found } } else { found })
    }

    /// It inherits the ACL of this folder, and is made read-only when its mode is set.
    pub fn create_file(&self, name: &[u8], _bits: u16) -> io::Result<File> {
        File::create_new(self.path_of(name)?)
    }

    pub fn create_folder(&self, name: &[u8], _bits: u16) -> io::Result<()> {
        fs::create_dir(self.path_of(name)?)
    }

    pub fn create_symlink(
        &self,
        name: &[u8],
        target: &[u8],
        is_to_folder: impl FnOnce() -> bool,
    ) -> io::Result<()> {
        check_target(target)?;
        let (path, target) = (self.path_of(name)?, names::native(target)?);
        let made = match is_to_folder() {
            true => links::symlink_dir(target, &path),
            false => links::symlink_file(target, &path),
        };
        match made {
            // Wine reports success and makes nothing.
            Ok(()) if path.is_symlink() => Ok(()),
            Err(error) if error.raw_os_error() != Some(ERROR_PRIVILEGE_NOT_HELD as i32) => {
                Err(error)
            }
            _ => Err(io::Error::other(
                "Windows makes symbolic links only in Developer Mode or for an administrator",
            )),
        }
    }

    pub fn create_fifo(&self, _name: &[u8], _bits: u16) -> io::Result<()> {
        Err(unsupported("named pipes among its files"))
    }

    pub fn create_hard_link(
        &self,
        name: &[u8],
        old_folder: &Dir,
        old_name: &[u8],
    ) -> io::Result<()> {
        fs::hard_link(old_folder.path_of(old_name)?, self.path_of(name)?)
    }

    pub fn remove(&self, name: &[u8], is_folder: bool) -> io::Result<()> {
        let path = self.path_of(name)?;
        if is_folder { fs::remove_dir(path) } else { remove_file(&path) }
    }

    pub fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        rename_new(&self.path_of(from)?, &self.path_of(to)?)
    }

    pub fn rename_over(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        let (from, to) = (self.path_of(from)?, self.path_of(to)?);
        match fs::rename(&from, &to) {
            Err(error)
                if is_held(&error) && to.symlink_metadata().is_ok_and(|old| !old.is_dir()) =>
            {
                replace_in_steps(&from, &to)
            }
            renamed => renamed,
        }
    }
}

fn no_folder() -> io::Error {
    io::ErrorKind::NotADirectory.into()
}

fn is_held(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::PermissionDenied
        || error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32)
}

/// A virus scanner or an indexer may have a new file open for a moment, and then neither it nor a
/// folder above it can be renamed.
fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    for milliseconds in [10, 50, 250, 1000] {
        match calls::rename_new(from, to) {
            Err(error) if is_held(&error) => {
                std::thread::sleep(Duration::from_millis(milliseconds))
            }
            renamed => return renamed,
        }
    }
    calls::rename_new(from, to)
}

/// No rename replaces a read-only file or a link to a folder, nor, except on NTFS, an open file. But
/// those can be moved aside.
fn replace_in_steps(from: &Path, to: &Path) -> io::Result<()> {
    let aside = to.with_file_name(format!(".refrain-{:016x}.old", RandomState::new().hash_one(())));
    rename_new(to, &aside)?;
    rename_new(from, to).inspect_err(|_| drop(rename_new(&aside, to)))?;
    remove_file(&aside)
}

/// Removes a link of either kind, or a file even if it is read-only.
fn remove_file(path: &Path) -> io::Result<()> {
    let found = path.symlink_metadata()?;
    if found.file_type().is_symlink_dir() {
        return fs::remove_dir(path);
    }
    fs::remove_file(path).or_else(|error| {
        let mut permissions = found.permissions();
        if !found.is_file() || !permissions.readonly() {
            return Err(error);
        }
        #[allow(clippy::permissions_set_readonly_false, reason = "it only clears that attribute")]
        permissions.set_readonly(false);
        fs::set_permissions(path, permissions).and_then(|()| fs::remove_file(path))
    })
}

impl FreeSpace {
    /// Any folder of NTFS may be compressed.
    pub fn at(folder: &Dir) -> io::Result<Self> {
        let bytes = Some(calls::free_bytes(&folder.path_of(b"")?)?);
        Ok(Self { bytes, inodes: None, compression: Self::MOST_COMPRESSION })
    }
}

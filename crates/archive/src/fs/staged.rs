//! A file that appears under its name only once it is whole and on disk.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use refrain_format::entry::Xattr;
use tempfile::NamedTempFile;

use super::originals::Originals;
use crate::name;
use crate::report::{Context, Error, Result};
use crate::sys::{self, Dir, FileType, Handle, Ids, Stat};

const ACL: &str = "system.posix_acl_access";

/// A new file under a temporary name beside its final one. Dropping it removes it.
#[derive(Debug)]
pub struct StagedFile {
    temporary: NamedTempFile,
    path: PathBuf,
    replace: bool,
}

impl StagedFile {
    /// Starts the file that is to become `path`. Only with `replace` may it take another's place,
    /// and then only a regular file's or a link's.
    pub fn create(path: impl AsRef<Path>, replace: bool) -> Result<Self> {
        Self::create_from(path, replace, &Originals::default())
    }

    /// Like [`create`](Self::create), for a file that is made from `originals`. It never replaces
    /// one of them, and is as private as they are.
    pub fn create_from(
        path: impl AsRef<Path>,
        replace: bool,
        originals: &Originals,
    ) -> Result<Self> {
        let path = path.as_ref();
        originals.check_replacing(path)?;
        Self::with_mode(path, replace, originals.widest_mode(folder(path)))
    }

    /// Starts a file whose mode is at most `widest`, and at most that of any file that it replaces.
    pub(crate) fn with_mode(path: &Path, replace: bool, widest: u16) -> Result<Self> {
        let replaced = Self::check_vacant(path, replace)?;
        let mode = replaced.filter(|old| old.kind == FileType::RegularFile).map_or(widest, |old| {
            old.mode & widest & Originals::default().path(path).widest_mode(folder(path))
        });
        let mut builder = tempfile::Builder::new();
        builder.prefix(".refrain-").suffix(".tmp");
        let temporary = builder
            .make_in(folder(path), |path| sys::create_new(path, mode))
            .cannot("create", path)?;
        Ok(Self { temporary, path: path.into(), replace })
    }

    /// Fails unless a file may be put at `path`, and gives what it would replace.
    pub(crate) fn check_vacant(path: &Path, replace: bool) -> Result<Option<Stat>> {
        match Dir::WORKING.stat(name::as_bytes(path)) {
            Ok(found) if !matches!(found.kind, FileType::RegularFile | FileType::Symlink) => {
                Err(io::Error::other("it is not a regular file")).cannot("replace", path)
            }
            Ok(_) if !replace => Err(Error::Exists(vec![path.into()])),
            Ok(found) => Ok(Some(found)),
            Err(_) => sys::check_name(name::split(&name::typed(path)).1)
                .and_then(|()| folder(path).metadata())
                .map(|_| None)
                .cannot("create", path),
        }
    }

    /// Gives it the owner, the mode and the ACL of the file at `model`, as far as that is allowed. It
    /// stays as private as it is unless it can have the same group.
    pub(crate) fn take_access_of(&self, model: &Path) -> io::Result<()> {
        let (model, own) = (File::open(model)?, Handle::File(self.file()));
        let Stat { ids, mode, .. } = sys::stat(&model)?;
        own.set_owner(ids).or_else(|_| own.set_owner(Ids { uid: Ids::NOBODY, ..ids }))?;
        match sys::xattr(&model, ACL, 64 << 10) {
            Some(value) => own.set_xattr(&Xattr { name: ACL.into(), value }),
            // One that it has from its folder would come into force with a wider mode.
            None if sys::has_acl(self.file()) => Ok(()),
            None => own.set_mode(mode & 0o777),
        }
    }

    /// The file, open to read and write.
    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Syncs and closes the file, gives it its final name, and syncs that.
    pub fn commit(self) -> Result<()> {
        let Self { temporary, path, replace } = self;
        let (file, mut temporary) = temporary.into_parts();
        file.sync_all().and_then(|()| sys::close(file)).cannot("write", &path)?;
        let rename = if replace { Dir::rename_over } else { Dir::rename };
        match rename(&Dir::WORKING, name::as_bytes(&temporary), name::as_bytes(&path)) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Err(Error::Exists(vec![path]));
            }
            renamed => renamed.cannot("create", &path)?,
        }
        temporary.disable_cleanup(true);
        sys::sync_folder(folder(&path)).cannot("sync the folder of", &path)
    }
}

/// A folder that was made for some files. Dropping it removes it, unless it has one by then.
pub(crate) struct NewFolder(PathBuf);

impl NewFolder {
    /// Gives nothing if the folder is there already.
    pub(crate) fn make(path: &Path) -> Result<Option<Self>> {
        match std::fs::create_dir(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(None),
            made => made.cannot("create", path)?,
        }
        let made = Self(path.into());
        sys::sync_folder(folder(path)).cannot("sync the folder of", path).map(|()| Some(made))
    }
}

impl Drop for NewFolder {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir(&self.0);
    }
}

/// The folder that holds `path`.
pub(crate) fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

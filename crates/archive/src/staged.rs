//! A file that appears under its name only once it is whole and on disk.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::Context;
use crate::{Error, Result, sys};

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
        let path = path.as_ref();
        let permissions =
            Self::check_vacant(path, replace)?.unwrap_or_else(sys::new_file_permissions);
        let mut builder = tempfile::Builder::new();
        builder.prefix(".refrain-").suffix(".tmp");
        let temporary = builder
            .make_in(folder(path), |path| sys::create_new(path, &permissions))
            .cannot("create", path)?;
        Ok(Self { temporary, path: path.into(), replace })
    }

    /// Gives the permissions of the file to be replaced, so that a private one stays private.
    pub(crate) fn check_vacant(path: &Path, replace: bool) -> Result<Option<std::fs::Permissions>> {
        match path.symlink_metadata() {
            Ok(found) if !found.is_file() && !found.is_symlink() => {
                Err(io::Error::other("it is not a regular file")).cannot("replace", path)
            }
            Ok(_) if !replace => Err(Error::Exists(vec![path.into()])),
            Ok(found) => Ok(found.is_file().then(|| found.permissions())),
            Err(_) => folder(path).metadata().map(|_| None).cannot("create", path),
        }
    }

    /// The file, open to read and write.
    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Syncs the file, gives it its final name, and syncs that.
    pub fn commit(self) -> Result<()> {
        let Self { temporary, path, replace } = self;
        temporary.as_file().sync_all().cannot("write", &path)?;
        match if replace { temporary.persist(&path) } else { temporary.persist_noclobber(&path) } {
            Ok(_) => sys::sync_folder(folder(&path)).cannot("sync the folder of", &path),
            Err(failed) if failed.error.kind() == io::ErrorKind::AlreadyExists => {
                Err(Error::Exists(vec![path]))
            }
            Err(failed) => Err(failed.error).cannot("create", &path),
        }
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Names `path` in a failure of the output that was written to it.
pub(crate) fn blame(path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Output(source) => Error::Io { action: "write", path: path.into(), source },
        other => other,
    }
}

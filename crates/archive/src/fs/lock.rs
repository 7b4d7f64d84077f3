//! The lock that keeps two processes from writing one archive.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;

use crate::report::{Context, Error, Result};
use crate::sys;

/// A file whose lock is held. The lock also goes with the process.
pub struct Locked(pub File);

impl Locked {
    fn new(file: File, path: &Path) -> Result<Self> {
        let inode = |stat: io::Result<sys::Stat>| stat.ok().map(|stat| stat.inode);
        match sys::try_lock(&file) {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(Error::Busy(path.into())),
            Err(TryLockError::Error(error)) => return Err(error).cannot("lock", path),
        }
        // Whoever held the lock may have put another file under the name.
        let is_current = inode(File::open(path).and_then(sys::stat)) == inode(sys::stat(&file));
        if is_current { Ok(Self(file)) } else { Err(Error::Busy(path.into())) }
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        // Closing is not enough while a child that is being spawned shares the descriptor.
        let _ = sys::unlock(&self.0);
    }
}

/// Opens the archive and takes its lock. `None` if there is no archive.
pub fn open_locked(path: &Path) -> Result<Option<Locked>> {
    let file = match File::options().read(true).write(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => opened.cannot("open", path)?,
    };
    if !file.metadata().cannot("open", path)?.is_file() {
        return Err(io::Error::other("it is not a regular file")).cannot("append to", path);
    }
    Locked::new(file, path).map(Some)
}

/// Locks a file that is about to be replaced, since a running append would otherwise write to a
/// file with no name. A file that cannot be locked is no error, since nobody can append to it
/// either.
pub fn shut_out(path: &Path) -> Result<Option<Locked>> {
    let is_file = path.symlink_metadata().is_ok_and(|found| found.is_file());
    match is_file.then(|| open_locked(path)) {
        Some(Ok(locked)) => Ok(locked),
        Some(Err(busy @ Error::Busy(_))) => Err(busy),
        _ => Ok(None),
    }
}

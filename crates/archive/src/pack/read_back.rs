//! Reading back an archive that has just been written, before it is given its name or committed.

use std::fs::File;
use std::sync::Arc;

use refrain_core::Failure;
use refrain_core::blocks::AsCommitted;
use refrain_core::pack::Packed;
use refrain_core::read::{Reader, verify_newest};
use refrain_core::storage::Storage;

use super::session::Rules;
use crate::fs::storage::FileStorage;
use crate::report::{Error, Result};
use crate::sys;

/// Opens the archive in `file` with the key that it was written with. `pending` is the start of an
/// append that is not committed yet, and is to be read too.
pub fn reopen(rules: &Rules, file: &File, pending: Option<u64>) -> Result<Reader> {
    let storage = FileStorage(file.try_clone().map_err(Error::Output)?);
    let storage: Arc<dyn Storage> = match pending {
        Some(pending) => Arc::new(AsCommitted { storage, pending }),
        None => Arc::new(storage),
    };
    let written = Reader::open(storage, b"the new archive", rules.resources)?;
    Ok(match &rules.key {
        Some(key) => written.unlocked(key.clone())?,
        None => written,
    })
}

/// If the options ask for it, checks that the snapshot that `packed` describes can be restored from
/// `file`. `pending` is as for [`reopen`].
pub fn verify_if_asked(
    rules: &Rules,
    file: &File,
    pending: Option<u64>,
    packed: &Packed,
) -> Result<()> {
    if !rules.options.verify {
        return Ok(());
    }
    // Read what the disk has, and not what the kernel remembers having been given.
    file.sync_all().map_err(Error::Output)?;
    sys::drop_cached_pages(file);
    read_back(rules, file, pending, packed).map_err(|error| match error {
        Error::Cancelled => error,
        cause => Error::VerifyFailed(cause.into()),
    })
}

fn read_back(rules: &Rules, file: &File, pending: Option<u64>, packed: &Packed) -> Result<()> {
    let found = verify_newest(&reopen(rules, file, pending)?, rules.reporter.watch())?;
    // A snapshot that looks like an unfinished append is passed over without any fault.
    if found.snapshots != packed.snapshot {
        return Err(refrain_core::Error::from(Failure::MissingSnapshot).into());
    }
    Ok(())
}

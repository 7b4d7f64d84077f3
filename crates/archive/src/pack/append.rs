//! Adding a snapshot to a file so that no crash can harm the ones before.
//!
//! The snapshot's first block is written with [`PENDING`] for its magic. Readers stop there, and
//! the next append cuts the file there. Only when all the rest is synced do those four bytes
//! become [`MAGIC`]. The parity trailer, which covers the whole archive, is made anew each time.

use std::fs::{File, TryLockError};
use std::io::{self, BufWriter, Seek, SeekFrom};
use std::path::Path;

use refrain_format::block::{MAGIC, PENDING};

use super::origins::Origins;
use super::output::Output;
use super::session::{Session, Target};
use super::{EagerFile, Packed, Packer, parity_share};
use crate::error::Context;
use crate::observer::NoticeKind;
use crate::staged::StagedFile;
use crate::sys::{self, FileExt};
use crate::{Archive, Error, Observer, Originals, Result, name, parity};

/// A file whose lock is held. The lock also goes with the process.
pub struct Locked(pub File);

impl Locked {
    fn new(file: File, path: &Path) -> Result<Self> {
        let inode = |stat: io::Result<sys::Stat>| stat.ok().map(|stat| stat.inode);
        match file.try_lock() {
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
        let _ = self.0.unlock();
    }
}

/// Opens the archive and takes its lock. `None` if there is no archive.
pub fn lock(path: &Path) -> Result<Option<Locked>> {
    let file = match File::options().read(true).write(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => opened.cannot("open", path)?,
    };
    if !file.metadata().cannot("open", path)?.is_file() {
        return Err(io::Error::other("it is not a regular file")).cannot("append to", path);
    }
    Locked::new(file, path).map(Some)
}

/// Locks a file that is to be replaced, or a running append would end in a file with no name.
/// One that cannot be locked cannot be appended to either.
pub fn shut_out(path: &Path) -> Result<Option<Locked>> {
    let is_file = path.symlink_metadata().is_ok_and(|found| found.is_file());
    match is_file.then(|| lock(path)) {
        Some(Ok(locked)) => Ok(locked),
        Some(Err(busy @ Error::Busy(_))) => Err(busy),
        _ => Ok(None),
    }
}

pub fn append(packer: Packer, file: &File, path: &Path, observer: &dyn Observer) -> Result<Packed> {
    let Packer { options, paths, streams, originals, .. } = packer;
    let output = Output::appended_to(sys::stat(file).cannot("open", path)?);
    originals.check(&output.stat)?;
    let (mut old, cut_off) = Archive::open_to_append(file, path)?;
    if let Some(threads) = options.threads {
        old = old.with_threads(threads);
    }
    let start = old.layout.body_end();
    let old_parity = old.layout.snapshots.last().map_or(0, |last| last.index.settings.parity);
    let entries = old.view()?;
    let origins = Origins::of(&old, &entries, options.replace_all)?;
    let mut session =
        Session::prepare(&paths, streams, &options, Some(&output), origins, observer)?;
    if paths.iter().fold(originals, Originals::path).are_exposed_by(&output.stat) {
        let reason = "it can be read by some who cannot read the files that are added to it";
        session.reporter.notice(NoticeKind::Remark, name::as_bytes(path), reason);
    }
    if cut_off {
        set_aside(file, start, path, &mut session)?;
    }
    let parity = parity_share(&options).unwrap_or(old_parity);
    let mut out =
        BufWriter::new(Tail { eager: EagerFile::new(file, start), start, is_begun: false });
    let written =
        session.write(Target { out: &mut out, offset: start, old: Some((&old, &entries)), parity });
    let is_begun = out.into_parts().0.is_begun;
    let committed = written.and_then(|packed| {
        let archive_bytes =
            parity::add_trailer(file, packed.archive_bytes, parity, Some(start), observer)?;
        file.sync_all()
            .and_then(|()| file.write_all_at(&MAGIC, start))
            .and_then(|()| file.sync_all())
            .map_err(Error::Output)?;
        Ok(Packed { archive_bytes, ..packed })
    });
    if committed.is_err() && is_begun {
        roll_back(file, start, old_parity);
    }
    committed
}

/// The end of the archive, which stays as it is until there is something to write.
struct Tail<'a> {
    eager: EagerFile<'a>,
    start: u64,
    is_begun: bool,
}

impl io::Write for Tail<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.is_begun, true) {
            mark_pending(self.eager.file, self.start)?;
        }
        self.eager.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Marks before it cuts, so that the archive never just lacks the trailer that it promises.
fn mark_pending(file: &File, start: u64) -> io::Result<()> {
    file.write_all_at(&PENDING, start)?;
    file.sync_data()?;
    file.set_len(start + PENDING.len() as u64)
}

/// Puts the archive back as it was. If that fails too, the pending mark still keeps it readable.
fn roll_back(file: &File, start: u64, parity: u16) {
    if parity == 0 {
        let _ = file.set_len(start);
    } else if mark_pending(file, start).is_ok() {
        let _ = parity::add_trailer(file, start, parity, None, &());
    }
}

/// Saves a last snapshot that is cut off, since some of its files may still be salvaged.
fn set_aside(mut file: &File, start: u64, path: &Path, session: &mut Session) -> Result<()> {
    let with_number = |number: u32| {
        name::owned(&[name::as_bytes(path), format!(".cut-off-{number}").as_bytes()].concat())
    };
    let aside =
        (1..).map(with_number).find(|aside| aside.symlink_metadata().is_err()).unwrap_or_default();
    let staged = StagedFile::create_from(&aside, false, &Originals::default().file(file, path))?;
    session.own_files.extend(sys::stat(staged.file()).map(|stat| stat.inode));
    file.seek(SeekFrom::Start(start))
        .and_then(|_| io::copy(&mut file, &mut staged.file()))
        .cannot("write", &aside)?;
    staged.commit()?;
    let reason = format!(
        "its end was cut off; the remains, from byte {start}, are now in {}",
        name::escape(&aside)
    );
    session.reporter.notice(NoticeKind::Remark, name::as_bytes(path), reason);
    Ok(())
}

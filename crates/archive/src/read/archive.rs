//! An open archive, and all that can be done with one of its snapshots.

use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use refrain_core::blocks::history::{label, labelled};
use refrain_core::blocks::{Ending, Keyless};
use refrain_core::catalog::{SnapshotInfo, summarise};
use refrain_core::read::{RandomAccess, Reader, Reading, Verified, for_each_verified_file, verify};
use refrain_core::work::{NoticeKind, Reporter};
use refrain_format::entry as stored;

use super::cat;
use super::entry::Entry;
use super::file::FileReader;
use super::listed::{Listed, without_skipping};
use crate::fs::compare::{self, CompareOptions, Difference};
use crate::fs::restore::{self, UnpackOptions};
use crate::fs::storage::resources;
use crate::fs::{Originals, time_of};
use crate::keys::{self, ArchiveKey, Keys, Protection};
use crate::name::members::{no_match, reader_for_path};
use crate::name::{self, Selection};
use crate::pieces::PieceFolder;
use crate::remote::Remote;
use crate::report::stats::Statistics;
use crate::report::{self, Error, Observer, Result};
use crate::tar;

/// An archive, open to read, as of one of its snapshots.
///
/// It can be used from several threads at once. A clone is cheap, and shares the tables and the
/// cache; [`at_snapshot`](Self::at_snapshot) on clones gives snapshots side by side, each of which
/// decodes the tables that it needs.
///
/// A damaged archive still opens. Each operation then delivers what it can prove good, and ends
/// with [`Error::Damaged`] if it met damage itself, or if the indexes or the tables have any. After
/// one that only lists, ask [`check_known_damage`](Self::check_known_damage).
#[derive(Clone)]
pub struct Archive {
    pub(crate) reader: Reader,
    pub(super) originals: Originals,
    pub(crate) source: Source,
    /// The archive's key, once it is unlocked.
    pub(crate) archive_key: Option<Arc<ArchiveKey>>,
    pub(super) listed: Arc<Listed>,
}

/// Where an archive is read from.
#[derive(Clone, Default)]
pub enum Source {
    /// A copy, or storage of the caller's.
    #[default]
    Other,
    /// A file, with its path if it was opened by one.
    File(Arc<File>, Option<PathBuf>),
    Object(Remote),
    Pieces(PieceFolder),
}

// A storage is only ever read, so a panic in one leaves nothing here half done.
impl UnwindSafe for Archive {}
impl RefUnwindSafe for Archive {}

/// Settings.
impl Archive {
    /// Sets how many cores to keep busy; by default all.
    #[must_use]
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.reader.resources.threads = resources(Some(threads)).threads;
        self
    }

    /// Refuses, before starting, any operation that would write or verify more than `bytes`, or
    /// decode over 4 GiB more than that on the way. It also lets a container that is opened for its
    /// members expand to `bytes`, if that is over its own limit of 256 MiB and 200 times its size.
    #[must_use]
    pub fn with_max_output(mut self, bytes: u64) -> Self {
        self.reader.max_output = bytes;
        self
    }

    /// Gives this and its later clones a cache of their own, of `bytes`; by default it is 128 MiB.
    /// It keeps decoded blocks when files are read one by one, from the second on.
    #[must_use]
    pub fn with_cache(self, bytes: usize) -> Self {
        Self { reader: self.reader.with_cache(bytes), ..self }
    }

    /// Shows the archive as it was at snapshot `number`, counted from 1, in place of the newest.
    pub fn at_snapshot(self, number: u64) -> Result<Self> {
        self.check_snapshot(number)?;
        Ok(Self { reader: self.reader.at_snapshot(number), ..self })
    }

    /// The file that the archive was opened from, for an output that is made from it.
    pub fn originals(&self) -> &Originals {
        &self.originals
    }

    /// The length of its file, or of all its pieces.
    pub fn stored_bytes(&self) -> u64 {
        self.reader.blocks().stored_bytes()
    }

    /// How many bytes of it this and its clones have read so far.
    pub fn read_bytes(&self) -> u64 {
        self.reader.blocks().read_bytes()
    }
}

/// Encryption. An encrypted archive opens locked, and until it is unlocked all but these and
/// [`repair`](crate::repair) fail with [`Error::KeyNeeded`].
impl Archive {
    /// Whether it is encrypted, be it locked or not.
    pub fn is_encrypted(&self) -> bool {
        self.reader.blocks().is_encrypted()
    }

    /// The kind of key that opens the archive, if it is encrypted.
    pub fn protection(&self) -> Result<Option<Protection>> {
        self.is_encrypted().then(|| keys::protection(self.reader.blocks())).transpose()
    }

    /// Opens it with whichever of `keys` fits. One that is not locked is given back as it is, so
    /// ask [`is_encrypted`](Self::is_encrypted) before you trust that a key vouches for it.
    pub fn unlock(self, keys: &Keys) -> Result<Self> {
        if !self.reader.blocks().is_locked() {
            return Ok(self);
        }
        let archive_key = ArchiveKey::of(self.reader.blocks(), keys)?;
        let reader = self.reader.unlocked(archive_key.key())?;
        Ok(Self { reader, archive_key: Some(archive_key.into()), ..self })
    }

    /// Checks all that can be checked with the keys that it has. If it is locked, that is every
    /// stored byte against its checksums and parity, which finds accidents but not forgery.
    /// Otherwise it is [`verify`](Self::verify).
    pub fn check_for_damage(&self, observer: &dyn Observer) -> Result<()> {
        if !self.reader.blocks().is_locked() {
            return self.verify(observer).map(drop);
        }
        let reporter = Reporter::new(&observer);
        Ok(Keyless::check(self.reader.blocks(), &reporter)?.conclude(true, &reporter)?)
    }
}

/// Listing. None of this decodes any file's data, but to find the members of containers.
impl Archive {
    /// Whether an append, interrupted or still running, has bytes at the end. They are no part of
    /// the archive, and the next append removes them; until then the archive has no parity.
    pub fn has_unfinished_append(&self) -> bool {
        self.reader.layout().ending == Ending::Pending
    }

    /// The snapshots, oldest first.
    pub fn snapshots(&self) -> Result<Vec<SnapshotInfo>> {
        let reader = self.reader.clone().with_history();
        Ok(summarise(reader.snapshot()?.catalog, reader.layout(), &reader.details()?))
    }

    /// The [label](crate::PackOptions::label) of the snapshot `number`, if it has one. It may hold
    /// any character: [escape](crate::escape) it before showing it.
    pub fn label(&self, number: u64) -> Result<Option<String>> {
        self.reader.check_unlocked()?;
        let Some(snapshot) = self.reader.layout().snapshot(number) else { return Ok(None) };
        Ok(label(self.reader.blocks(), snapshot)?)
    }

    /// The number of the snapshot that `name` means: a label, a number from 1, or a negative number
    /// that counts back from the newest, which is -1.
    pub fn find_snapshot(&self, name: &str) -> Result<u64> {
        let count = self.reader.snapshot_count()?;
        let found = if name::is_snapshot_number(name) {
            match name.trim().parse::<i64>() {
                Ok(number @ 0..) => return self.check_snapshot(number as u64),
                Ok(back) => (count + 1).checked_add_signed(back).filter(|&number| number > 0),
                Err(_) => None,
            }
            .ok_or_else(|| Error::SnapshotOutOfRange { wanted: name.trim().into(), count })
        } else {
            labelled(self.reader.blocks(), self.reader.layout(), name)?
                .ok_or_else(|| Error::NoSuchLabel(name.into()))
        };
        // The snapshot may be missing because of damage, so report any that is known.
        found.or_else(|error| self.check_known_damage().and(Err(error)))
    }

    /// The number of the snapshot with the latest [date](crate::PackOptions::date) that is not after
    /// `time`. Those that have no date are passed over.
    pub fn snapshot_as_of(&self, time: SystemTime) -> Result<u64> {
        let dates = self.reader.details()?.into_iter().map(|details| details.date).zip(1..);
        // Damage may hide the date of the right one.
        if !self.reader.blocks().seems_sound() && dates.clone().any(|(date, _)| date.is_none()) {
            self.check_known_damage()?;
        }
        let dated = dates.filter_map(|(date, number)| Some((date?.seconds(), number)));
        let found = dated.filter(|&(seconds, _)| seconds <= time_of(time).seconds).max();
        found.map(|(_, number)| number).ok_or(Error::NoSnapshotAsOf)
    }

    /// Returns `number` if there is such a snapshot, and fails otherwise.
    pub(crate) fn check_snapshot(&self, number: u64) -> Result<u64> {
        let count = self.reader.snapshot_count()?;
        if !(1..=count).contains(&number) {
            Reading::new(&self.reader, &())?.conclude([])?;
            return Err(Error::NoSuchSnapshot { wanted: number, count });
        }
        Ok(number)
    }

    /// The entry or the [member](Selection::of) with just this path, if there is one.
    ///
    /// It fails if the indexes or the tables are damaged, since what is found might then be an
    /// older version. [`iter`](Self::iter) gives what is left.
    pub fn entry(&self, path: impl AsRef<Path>) -> Result<Option<Entry<'_>>> {
        Reading::new(&self.reader, &())?.conclude([])?;
        let tidied = name::tidy(name::as_bytes(path.as_ref()));
        let reader = reader_for_path(&self.reader, path.as_ref(), &())?;
        if reader.overlay().is_none() {
            let (snapshot, native) = (self.reader.snapshot()?, name::typed(path.as_ref()));
            let found = snapshot.find(&tidied).or_else(|| snapshot.find(&name::tidy(&native)));
            return Ok(found.map(describer(&self.reader)?));
        }
        let reading = Reading::new(&reader, &())?;
        reading.conclude([])?;
        match cat::find_entry(&reading, &tidied) {
            Some(found) => Ok(self.listed.keep(&reader, vec![tidied, Vec::new()], &[found])?.pop()),
            None => match no_match(&reading, path.as_ref()) {
                Error::NoMatch(_) => Ok(None),
                error => Err(error),
            },
        }
    }

    /// Every entry, in the order of their paths' bytes, each found as it is asked for.
    pub fn iter(&self) -> Result<impl Iterator<Item = Entry<'_>>> {
        Ok(self.reader.snapshot()?.iter().map(describer(&self.reader)?))
    }

    /// The chosen entries, in the order of their paths' bytes. It fails with [`Error::Unreadable`]
    /// if a container that it goes into cannot be listed in full.
    pub fn entries(&self, selection: &Selection) -> Result<Vec<Entry<'_>>> {
        without_skipping(|observer| self.list(selection, observer))
    }

    /// Like [`entries`](Self::entries), but `observer` hears of such containers, and the rest is
    /// listed. The archive keeps each list that has members until it is dropped.
    pub fn list(&self, selection: &Selection, observer: &dyn Observer) -> Result<Vec<Entry<'_>>> {
        let reader = selection.reader(&self.reader, &observer)?;
        if reader.overlay().is_none() {
            let reading = Reading::new(&self.reader, &())?;
            let chosen = selection.choose(&reading, &reading.entries())?;
            return Ok(chosen.into_iter().map(describer(&self.reader)?).collect());
        }
        let reading = Reading::new(&reader, &observer)?;
        let chosen = selection.choose(&reading, &reading.entries())?;
        for lost in reading.overlay.iter().flat_map(|overlay| &overlay.lost) {
            reading.reporter.notice(NoticeKind::Skipped, lost, "its members: it is lost to damage");
        }
        self.listed.keep(&reader, selection.key(), &chosen)
    }

    /// Works out the statistics. What damage hides is left out of them: ask
    /// [`check_known_damage`](Self::check_known_damage) afterwards.
    pub fn statistics(&self, observer: &dyn Observer) -> Result<Statistics> {
        report::statistics(&Reading::new(&self.reader.clone().with_history(), &observer)?, false)
    }

    /// The same, but the [shares](Statistics::by_file) are those of every path in any snapshot,
    /// with all its versions.
    pub fn statistics_of_all_snapshots(&self, observer: &dyn Observer) -> Result<Statistics> {
        let newest = self.reader.clone().at_snapshot(self.reader.snapshot_count()?);
        report::statistics(&Reading::new(&newest.with_history(), &observer)?, true)
    }

    /// Fails with [`Error::Damaged`] if anything read so far, by this or a clone, was damaged in
    /// this snapshot or one before it. It reads no data; [`verify`](Self::verify) does.
    pub fn check_known_damage(&self) -> Result<()> {
        Ok(Reading::knowing_all(&self.reader)?.conclude([])?)
    }
}

/// Decoding.
impl Archive {
    /// Writes the bytes of the file at `path` to `out`, decoding only what it needs.
    /// Bytes that rest on a damaged block are held back until the file's CRC has proved them.
    ///
    /// If no entry has that path, it may be one as [`escape`](crate::escape) shows it, or that of
    /// a [member](Selection::of). `a.gz!/` is the one file in a compressor.
    pub fn read_file(
        &self,
        path: impl AsRef<Path>,
        mut out: impl Write,
        observer: &dyn Observer,
    ) -> Result<()> {
        let reader = cat::reader_for(&self.reader, path.as_ref());
        let reader = reader_for_path(&reader, path.as_ref(), &observer)?;
        let reading = Reading::new(&reader, &observer)?;
        cat::write_file(&reading, cat::find_file(&reading, path.as_ref())?, &mut out)
    }

    /// Opens the file that [`read_file`](Self::read_file) would read, to be read in any order.
    ///
    /// A file of up to 1 MiB is decoded now, and proved by its checksum. A larger one is decoded as
    /// it is read, from blocks whose checksums hold; its own is checked if it is read from start to
    /// end. Where decoding in parts proves costly, or the file was unwrapped, one read
    /// decodes it all into a temporary file.
    ///
    /// It fails as [`entry`](Self::entry) does. Damage to data is an error only if it costs this
    /// file its bytes.
    pub fn open_file(&self, path: impl AsRef<Path>) -> Result<FileReader> {
        let reader = reader_for_path(&self.reader, path.as_ref(), &())?;
        without_skipping(|observer| {
            let reading = Reading::new(&reader, &observer)?;
            reading.conclude([])?;
            let entry = cat::find_file(&reading, path.as_ref())?;
            Ok(FileReader::new(&reading, entry, RandomAccess::new(&reading, entry)?))
        })
    }

    /// Gives `visit` each chosen regular file, once its checksum has proved it, in one decoding
    /// pass. Files come in the order of the archive's data, not of their paths.
    ///
    /// An error from `visit` ends the pass, as [`Error::Output`]. Files that are lost to damage are
    /// passed over, and named in the [`Error::Damaged`] that ends it.
    pub fn for_each_file(
        &self,
        selection: &Selection,
        mut visit: impl FnMut(Entry<'_>, FileReader) -> io::Result<()>,
        observer: &dyn Observer,
    ) -> Result<()> {
        let reader = selection.reader(&self.reader, &observer)?;
        let reading = Reading::new(&reader, &observer)?;
        let chosen = selection.choose(&reading, &reading.entries())?;
        let describe = describer(&reader)?;
        for_each_verified_file(&reading, &chosen, |entry, content| {
            visit(describe(entry), FileReader::new(&reading, entry, content)).map_err(Error::Output)
        })
    }

    /// Decodes all the data of all the snapshots and checks every checksum, parity's too.
    pub fn verify(&self, observer: &dyn Observer) -> Result<Verified> {
        Ok(verify(&self.reader, &observer)?)
    }

    /// Restores entries into `folder`, which is created if need be.
    ///
    /// Conflicts and free space are checked before anything is written. Nothing outside `folder` is
    /// touched, and nothing partial or unproved ever has its final name. Members go into a folder
    /// that has their container's name.
    pub fn unpack(
        &self,
        folder: impl AsRef<Path>,
        options: &UnpackOptions,
        observer: &dyn Observer,
    ) -> Result<()> {
        let reader = options.selection.reader(&self.reader, &observer)?;
        restore::unpack(
            &Reading::new(&reader, &observer)?,
            &self.originals,
            folder.as_ref(),
            options,
        )
    }

    /// Writes the chosen entries to `out` as a pax tar stream. Files that are lost to damage are
    /// left out of it.
    pub fn write_tar(
        &self,
        selection: &Selection,
        mut out: impl Write,
        observer: &dyn Observer,
    ) -> Result<()> {
        let reader = selection.reader(&self.reader, &observer)?;
        tar::export(&Reading::new(&reader, &observer)?, selection, &mut out)
    }

    /// How the tree in `folder` differs from the one that [`unpack`](Self::unpack) would write
    /// there.
    pub fn compare(
        &self,
        folder: impl AsRef<Path>,
        observer: &dyn Observer,
    ) -> Result<Vec<Difference>> {
        self.compare_with(folder, &CompareOptions::default(), observer)
    }

    /// Like [`compare`](Self::compare), but `options` allow for how the archive was packed, such as
    /// what was left out.
    pub fn compare_with(
        &self,
        folder: impl AsRef<Path>,
        options: &CompareOptions,
        observer: &dyn Observer,
    ) -> Result<Vec<Difference>> {
        let reading = Reading::new(&self.reader, &observer)?;
        compare::compare(&reading, &self.originals, folder.as_ref(), options)
    }
}

fn describer<'a>(reader: &'a Reader) -> Result<impl Fn(&'a stored::Entry) -> Entry<'a>> {
    let catalog = reader.snapshot()?.catalog;
    let links = reader.hard_links()?;
    Ok(move |stored: &'a stored::Entry| {
        let hard_link = links.get(&stored.path).map(|first| &first[..]);
        Entry { stored, size: catalog.size(stored), hard_link }
    })
}

impl fmt::Debug for Archive {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let label = name::owned(&self.reader.blocks().label());
        out.debug_struct("Archive").field("label", &label).finish_non_exhaustive()
    }
}

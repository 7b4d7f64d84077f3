//! The snapshot that is being built.

use std::io;

use refrain_format::entry::{Entry, EntryKind};
use refrain_format::limits;
use rustc_hash::FxHashSet;

use super::old::{BaseLoader, Candidate, CandidateFiles, FileStatus, OldArchive};
use super::replaced::{Outcome, Replaced};
use super::unwrap::{ContentRef, Deferred, Destination, FileData, Incoming, LoadParts, Tickets};
use crate::catalog::{Catalog, Located};
use crate::read::StoreKeys;
use crate::storage::Resources;
use crate::text::write::{Data, Deduplicator, Reread, SMALL, Strategy, TextStore, read_whole};
use crate::unwrapping::Unwrapping;
use crate::work::{Action, Meter, Reporter, Workers};
use crate::{Failure, Result, name};

/// What a pack did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packed {
    /// The snapshot's number, from 1.
    pub snapshot: u64,
    /// Entries of all types that were packed.
    pub entries: u64,
    /// Regular files among them.
    pub files: u64,
    /// The sum of those files' sizes.
    pub input_bytes: u64,
    /// The bytes that were read for them: none for a file that the cache vouched for. For a repack,
    /// the bytes that were read of the old archive.
    pub read_bytes: u64,
    /// The length of the whole archive.
    pub archive_bytes: u64,
    /// Entries of the snapshot before that this one no longer has.
    pub removed: u64,
    /// The length of this snapshot, without parity.
    pub added_bytes: u64,
    /// Inputs that were skipped or changed. Unless it is 0, the archive is not a true copy.
    pub problems: u64,
    /// The files that were unwrapped, and those that were left as they are.
    pub unwrapping: Unwrapping,
}

pub struct SnapshotBuilder<'a> {
    pub reporter: &'a Reporter<'a>,
    /// Counts the bytes of input that have been read.
    pub meter: &'a Meter<'a>,
    packed: Packed,
    /// Whether the inputs stand for the whole archive.
    pub(super) is_from_top: bool,
    /// The payload of the block of that name, once the deferred files are stored.
    pub(super) store_keys: Vec<u8>,
    old: Replaced<'a>,
    catalog: Option<&'a Catalog>,
    base_loader: Option<BaseLoader<'a>>,
    /// The files that may be unwrapped. It is absent if no more will be.
    deferred: Option<Deferred>,
    tickets: Tickets,
    text: Deduplicator<'a>,
}

impl<'a> SnapshotBuilder<'a> {
    pub(super) fn new(text: Deduplicator<'a>, reporter: &'a Reporter, meter: &'a Meter) -> Self {
        Self {
            reporter,
            meter,
            packed: Packed::default(),
            is_from_top: false,
            store_keys: Vec::new(),
            old: Replaced::new(&[]),
            catalog: None,
            base_loader: None,
            deferred: None,
            tickets: Tickets::default(),
            text,
        }
    }

    /// Defers the files that `strategy` may unwrap, until they are [flushed](Self::flush).
    pub(super) fn unwrap_by(&mut self, strategy: &Strategy, resources: Resources) {
        self.deferred = Deferred::new(strategy, resources);
    }

    /// The deferred files, and the rest of the builder, which they are added to.
    fn deferred_and_destination(&mut self) -> (Option<&mut Deferred>, Destination<'_, 'a>) {
        let Self { deferred, text, tickets, old, base_loader, meter, reporter, .. } = self;
        let base_loader = base_loader.as_mut();
        (deferred.as_mut(), Destination { text, tickets, old, base_loader, meter, reporter })
    }

    /// Stores the deferred files. Data that is added after this is stored as it is.
    ///
    /// Data that has a [`Reread`] key is not read until now. If that [fails](Self::is_unreadable),
    /// its entries are dropped, and the input should add them again.
    pub fn flush(&mut self) -> Result<()> {
        self.flush_carrying(&mut |_, _| Ok(Vec::new()), &[])
    }

    /// Like [`flush`](Self::flush), with a way to `load` the files that are [carried](Self::carry),
    /// and the `keys` of their stores.
    pub(super) fn flush_carrying(
        &mut self,
        load: &mut LoadParts,
        keys: &[StoreKeys],
    ) -> Result<()> {
        let Some(deferred) = self.deferred.take() else { return Ok(()) };
        (self.packed.unwrapping, self.store_keys) =
            deferred.finish(&mut self.deferred_and_destination().1, load, keys)?;
        let packed = &mut self.packed;
        for (entry, data_bytes) in self.tickets.take_waiting() {
            packed.entries -= 1;
            packed.files -= 1;
            packed.input_bytes = packed.input_bytes.saturating_sub(data_bytes + entry.hole_bytes());
        }
        Ok(())
    }

    /// Whether deferred data changed, or could not be read, when it was to be stored.
    pub fn is_unreadable(&self, content: ContentRef) -> bool {
        self.tickets.is_unreadable(content)
    }

    /// Starts from all that an archive holds. What is needed of its text is decoded in `memory`.
    pub(super) fn follow(&mut self, old: OldArchive<'a>, memory: u64) -> Result<()> {
        self.base_loader = Some(BaseLoader::new(old, memory, self.reporter.watch())?);
        self.old = Replaced::new(old.entries);
        self.catalog = Some(old.reading.catalog);
        Ok(())
    }

    /// Announces all the data that is still to come, and says which of it the archive has. Those
    /// files need only their entries.
    pub fn announce(
        &mut self,
        candidates: &[Candidate],
        files: &dyn CandidateFiles,
        workers: &Workers,
    ) -> Result<Vec<FileStatus>> {
        match &mut self.base_loader {
            Some(base_loader) => {
                base_loader.load_for_candidates(candidates, files, &mut self.text, workers)
            }
            None => Ok(vec![FileStatus::New; candidates.len()]),
        }
    }

    /// What the archive held at `path` before, with the size of its data.
    pub fn earlier(&self, path: &[u8]) -> Option<(&'a Entry, u64)> {
        let entry = self.old.get(path)?;
        Some((entry, self.catalog?.data_bytes(entry)))
    }

    /// Gets ready for the data of `path`, and gives what it held before if that is in the text.
    fn load_bases_for(&mut self, path: &[u8], size: Option<u64>) -> Result<Option<Located>> {
        let Some(base_loader) = &mut self.base_loader else { return Ok(None) };
        base_loader.load_for_data(path, size, &mut self.text)?;
        Ok(base_loader.earlier(path))
    }

    /// Says how to read again the data that comes with a [`Reread`] key.
    pub fn reread_with(&mut self, files: Box<dyn Reread>) {
        self.text.reread_with(match &mut self.deferred {
            Some(deferred) => deferred.share(files),
            None => files,
        });
    }

    /// Adds the data for the file at `path`, up to its end or, if given, `size`. The inner error is
    /// a failure to read it.
    pub fn add_data(
        &mut self,
        path: &[u8],
        data: &mut dyn Data,
        size: Option<u64>,
    ) -> Result<io::Result<FileData>> {
        if let Some(size @ ..=SMALL) = size {
            return match read_whole(data, size, self.meter)? {
                Ok(bytes) => {
                    self.add_small(path, &bytes, crc32fast::hash(&bytes), data.key()).map(Ok)
                }
                Err(error) => Ok(Err(error)),
            };
        }
        let earlier = self.load_bases_for(path, size)?;
        match self.deferred_and_destination() {
            (Some(deferred), mut destination) => {
                deferred.add(Incoming { path, earlier }, data, size, &mut destination)
            }
            (None, Destination { text, meter, .. }) => {
                Ok(text.add(data, size, earlier, meter)?.map(FileData::from))
            }
        }
    }

    /// Like [`add_data`](Self::add_data), for [small](SMALL) data that the input has read already,
    /// and has counted on the meter.
    pub fn add_small(
        &mut self,
        path: &[u8],
        bytes: &[u8],
        crc: u32,
        key: Option<u32>,
    ) -> Result<FileData> {
        let earlier = self.load_bases_for(path, Some(bytes.len() as u64))?;
        match self.deferred_and_destination() {
            (Some(deferred), mut destination) => {
                deferred.add_small(Incoming { path, earlier }, (bytes, crc), key, &mut destination)
            }
            (None, Destination { text, .. }) => {
                text.add_small(bytes, crc, key, earlier).map(FileData::from)
            }
        }
    }

    /// Defers the wrapped content `number` of another archive, whose parts the
    /// [flush](Self::flush_carrying) will load. It gives nothing if no file is to be unwrapped.
    pub(super) fn carry(&mut self, path: &[u8], number: u64, size: u64) -> Option<FileData> {
        let (deferred, mut destination) = self.deferred_and_destination();
        Some(deferred?.carry(path, number, size, &mut destination))
    }

    /// Adds the entry of a regular file whose `data` has been added.
    pub fn add_file(&mut self, entry: Entry, data: FileData) -> Result<()> {
        self.count(&entry, data.size);
        let entry = self.tickets.attach(entry, data);
        self.deferred_and_destination().1.record(entry)
    }

    /// Adds an entry whose content, if it has one, is stored and is `data_bytes` long. A folder
    /// stands for all that is in it, so what the archive held there is removed unless it is added again.
    pub fn add_entry(&mut self, entry: Entry, data_bytes: u64) -> Result<()> {
        if entry.kind == EntryKind::Directory {
            self.old.replace_under(&entry.path);
        }
        self.add_entry_alone(entry, data_bytes)
    }

    /// Like [`add_entry`](Self::add_entry), but a folder does not replace what the archive has in it.
    pub fn add_entry_alone(&mut self, entry: Entry, data_bytes: u64) -> Result<()> {
        self.count(&entry, data_bytes);
        self.tickets.withdraw(&entry.path);
        self.deferred_and_destination().1.record([entry])
    }

    fn count(&mut self, entry: &Entry, data_bytes: u64) {
        let packed = &mut self.packed;
        packed.entries += 1;
        packed.files += u64::from(matches!(entry.kind, EntryKind::File(_)));
        packed.input_bytes = packed.input_bytes.saturating_add(data_bytes + entry.hole_bytes());
    }

    /// Says that the inputs stand for the whole archive, as `.` does.
    pub fn replace_everything(&mut self) {
        self.is_from_top = true;
        self.old.replace_under(b"");
    }

    /// Says that the inputs stand for all that is in `folder`, though it may get no entry.
    pub fn replace_under(&mut self, folder: &[u8]) {
        self.old.replace_under(folder);
    }

    /// Leaves what the archive holds at and under `path`, since the inputs say nothing of it.
    pub fn keep_old(&mut self, path: &[u8]) {
        self.old.keep(path);
    }

    /// Fails if `new` and the old paths that stay lie in so many folders that a reader might refuse
    /// them. It leaves a wide margin, since it counts the folders that have entries too.
    pub(super) fn check_folders<'p>(&mut self, new: impl Iterator<Item = &'p [u8]>) -> Result<()>
    where
        'a: 'p,
    {
        let staying: Vec<&'p [u8]> = self.old.paths(Outcome::Stays);
        let paths = Vec::from_iter(new.chain(staying));
        let entries = paths.len() as u64;
        let limit = limits::implied_folders(entries) / 2;
        // A path adds no folder that the one before it has, and that bound is nearly always enough.
        let new_folders = |(path, before): (&&[u8], &&[u8])| {
            let shared = name::common_prefix(path, before);
            path[shared..].iter().filter(|&&byte| byte == b'/').count() as u64
        };
        if paths.iter().zip([&&[][..]].into_iter().chain(&paths)).map(new_folders).sum::<u64>()
            <= limit
        {
            return Ok(());
        }
        let mut folders = FxHashSet::default();
        for path in paths {
            name::add_ancestors(path, |folder| folders.insert(folder));
        }
        let folders = folders.len() as u64;
        if folders > limit {
            return Err(Failure::TooManyFolders { entries, folders, limit }.into());
        }
        Ok(())
    }

    /// Records the deletions and the end of the text.
    pub(super) fn finish(mut self) -> Result<(Packed, Tickets, TextStore)> {
        for path in self.old.paths(Outcome::Removed) {
            self.packed.removed += 1;
            self.old.get(path).inspect(|old| self.reporter.entry(Action::Removed, old, 0));
            self.text.add_entry(Entry::bare(path, EntryKind::Removed))?;
        }
        Ok((self.packed, self.tickets, self.text.finish()?))
    }
}

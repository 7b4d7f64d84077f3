//! An open archive: its snapshots, its entries, and the bytes of one file.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use refrain_format::entry::{self as stored, Kind};
use refrain_format::table::Place;

use crate::error::Context;
use crate::observer::{Meter, NoticeKind, Reporter, Stage};
use crate::read::catalog::Catalog;
use crate::read::contents::Event;
use crate::read::layout::{Ending, Layout};
use crate::read::source::Source;
use crate::scratch::{self, Scratch};
use crate::sparse::HoleFiller;
use crate::workers::{Workers, thread_count};
use crate::{
    Damage, Entry, EntryType, Error, Observer, Originals, Repairable, Result, Selection, name,
    parity, read, select,
};

/// Bytes of a doubtful file held in memory until its CRC is known. The rest is spilled.
const HELD_IN_MEMORY: usize = 16 << 20;

/// An archive, open to read.
///
/// A damaged archive still opens. Each operation then delivers what it can prove good, and ends
/// with [`Error::Damaged`]; after one that only lists, ask [`check_known_damage`].
///
/// [`check_known_damage`]: Self::check_known_damage
#[derive(Debug)]
pub struct Archive {
    pub(crate) source: Arc<Source>,
    pub(crate) layout: Layout,
    pub(crate) threads: usize,
    pub(crate) originals: Originals,
    catalog: OnceLock<Catalog>,
    chosen_snapshot: Option<u64>,
    max_output: u64,
}

/// One state of an archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SnapshotInfo {
    /// Its number, from 1.
    pub number: u64,
    /// The regular files that the archive held then.
    pub files: u64,
    /// The sum of their sizes.
    pub input_bytes: u64,
    /// The entries that it added or changed.
    pub changed: u64,
    /// The entries that it removed.
    pub removed: u64,
    /// Its length in the archive; 0 if its index is lost.
    pub stored_bytes: u64,
}

impl Archive {
    /// Opens the archive at `path`. One that cannot seek, such as a pipe, is spooled first.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_file(File::open(path).cannot("open", path)?, path, &())
    }

    /// Opens the archive that `file` holds from its present position, as for standard input. Unless
    /// that is the start of a regular file, it is spooled first. Messages call it `label`.
    pub fn from_file(
        mut file: File,
        label: impl AsRef<Path>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let label = label.as_ref();
        let found = file.metadata().cannot("open", label)?;
        if found.is_dir() {
            return Err(Error::NotAnArchive { path: label.into(), looks_like: Some("a folder") });
        }
        let originals = Originals::default().file(&file, label);
        let archive = match found.is_file() && matches!(file.stream_position(), Ok(0)) {
            true => Self::in_place(&file, label),
            false => Self::from_reader(file, label, observer),
        };
        Ok(Self { originals, ..archive? })
    }

    /// Copies all of `reader` to a temporary file and opens that. Messages call it `label`.
    pub fn from_reader(
        mut reader: impl Read,
        label: impl AsRef<Path>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let label = label.as_ref();
        let meter = Meter::new(observer, Stage::Receiving, None);
        Self::in_place(&scratch::spool(&mut reader, label, &meter)?, label)
    }

    fn in_place(file: &File, label: &Path) -> Result<Self> {
        let (source, layout) = read::open::open(file, label)?;
        Ok(Self {
            source: source.into(),
            originals: Originals::default(),
            layout,
            threads: thread_count(None),
            catalog: OnceLock::new(),
            chosen_snapshot: None,
            max_output: u64::MAX,
        })
    }

    /// Opens the whole snapshots of `file`, and says whether remains that are cut off follow them.
    pub(crate) fn open_to_append(file: &File, path: &Path) -> Result<(Self, bool)> {
        let mut archive = Self::in_place(file, path)?;
        let (layout, end) = (&mut archive.layout, archive.source.len);
        // A cut in a footer leaves the index before it.
        let whole = layout.snapshots.partition_point(|snapshot| snapshot.bytes.end <= end);
        let is_cut_off = layout.ending == Ending::CutOff && whole > 0;
        if is_cut_off {
            layout.snapshots.truncate(whole);
            let body_end = layout.body_end();
            layout.blocks.retain(|block| block.offset < body_end);
            layout.segments.retain(|segment| segment.phrases.offset < body_end);
            layout.ending = Ending::Pending;
            archive.source.faults().retain(|fault| fault.offset < body_end);
        }
        archive.check_known_damage()?;
        let has_remains = is_cut_off && archive.layout.body_end() < end;
        Ok((archive, has_remains))
    }

    /// Sets how many cores to keep busy; by default all.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads: thread_count(Some(threads)), ..self }
    }

    /// Refuses, before starting, any operation that would write or verify more than `bytes`, or
    /// decode over 4 GiB more than that on the way.
    #[must_use]
    pub fn with_max_output(self, bytes: u64) -> Self {
        Self { max_output: bytes, ..self }
    }

    /// Shows the archive as it was at snapshot `number`, counted from 1, in place of the newest.
    pub fn at_snapshot(self, number: u64) -> Result<Self> {
        let count = self.snapshot_count()?;
        if !(1..=count).contains(&number) {
            self.check_known_damage()?;
            return Err(Error::NoSuchSnapshot { wanted: number, count });
        }
        Ok(Self { chosen_snapshot: Some(number), ..self })
    }

    /// The file that the archive was opened from, for an output that is made from it.
    pub fn originals(&self) -> &Originals {
        &self.originals
    }

    /// Whether an append, interrupted or still running, has bytes at the end. They are no part of
    /// the archive, and the next append removes them; until then the archive has no parity.
    pub fn has_unfinished_append(&self) -> bool {
        self.layout.ending == Ending::Pending
    }

    /// The snapshots, oldest first.
    pub fn snapshots(&self) -> Result<Vec<SnapshotInfo>> {
        let (catalog, mut sizes) = (self.catalog()?, std::collections::HashMap::new());
        let mut tables = catalog.tables(u64::MAX).peekable();
        let mut input_bytes = 0u128;
        let describe = |number| {
            let (mut changed, mut removed) = (0, 0);
            for entry in
                std::iter::from_fn(|| tables.next_if(|table| table.place.snapshot == number))
                    .flat_map(|table| &table.entries)
            {
                *(if entry.kind == Kind::Removed { &mut removed } else { &mut changed }) += 1;
                input_bytes -= sizes.remove(&entry.path[..]).unwrap_or(0);
                if let Kind::File(_) = entry.kind {
                    input_bytes +=
                        *sizes.entry(&entry.path[..]).or_insert(catalog.size(entry).into());
                }
            }
            let stored_bytes =
                self.layout.snapshot(number).map_or(0, |at| at.bytes.end - at.bytes.start);
            SnapshotInfo {
                number,
                files: sizes.len() as u64,
                input_bytes: input_bytes.try_into().unwrap_or(u64::MAX),
                changed,
                removed,
                stored_bytes,
            }
        };
        Ok((1..=self.snapshot_count()?).map(describe).collect())
    }

    /// The chosen entries, in the order of their paths' bytes.
    pub fn entries(&self, selection: &Selection) -> Result<Vec<Entry<'_>>> {
        let (catalog, view) = (self.catalog()?, self.view()?);
        let links = select::hard_links(&view);
        let describe = |stored| {
            let size = catalog.size(stored);
            Entry { stored, size, hard_link: links.get(&*stored.path).copied() }
        };
        Ok(self.choose(selection, &view)?.into_iter().map(describe).collect())
    }

    /// Writes the bytes of the file at `path` to `out`, decoding only what it needs.
    /// Bytes that rest on a damaged block are held back until the file's CRC has proved them.
    ///
    /// If no entry has that path, it may be one as [`escape`](crate::escape) shows it.
    pub fn read_file(
        &self,
        path: impl AsRef<Path>,
        mut out: impl Write,
        observer: &dyn Observer,
    ) -> Result<()> {
        let (catalog, path) = (self.catalog()?, path.as_ref());
        let tidied = name::tidy(name::as_bytes(path));
        let snapshot = self.snapshot()?;
        let as_typed = catalog.find(snapshot, &tidied);
        let as_shown = name::unescape(&tidied).and_then(|path| catalog.find(snapshot, &path));
        if as_typed.and(as_shown).is_some() {
            let reason = "this is the file with just that name, not the one that is listed like it";
            Reporter::new(observer).notice(NoticeKind::Remark, &tidied, reason);
        }
        let Some(entry) = as_typed.or(as_shown) else {
            self.check_known_damage()?;
            let is_folder = !select::under(&self.view()?, &tidied).is_empty();
            return Err(if is_folder {
                Error::NotAFile(path.into(), EntryType::Directory)
            } else {
                Error::NoMatch(path.into())
            });
        };
        if !matches!(entry.kind, Kind::File(_)) {
            return Err(Error::NotAFile(path.into(), EntryType::of(&entry.kind)));
        }
        self.check_output(catalog.size(entry))?;
        let mut filler = HoleFiller::new(&mut out, entry.holes());
        let located = entry.content().and_then(|number| catalog.content(number));
        let (mut held, mut is_whole) = (Scratch::new(HELD_IN_MEMORY), entry.content().is_none());
        let whole_until = located
            .map(|located| located.text())
            .filter(|text| *text == (0..self.layout.text_end()))
            .map(|text| text.end);
        self.decode(located.as_slice(), whole_until, observer, &mut |_, event| match event {
            Event::Bytes(piece)
                if piece.is_sound && catalog.data_bytes(entry) > HELD_IN_MEMORY as u64 =>
            {
                filler.write(&piece)
            }
            Event::Bytes(piece) => held.append(&piece),
            Event::End { is_good } => {
                is_whole = is_good;
                held.replay(0..if is_good { held.len() } else { 0 }, |bytes| filler.write(bytes))
            }
        })?;
        if is_whole {
            filler.fill_to(catalog.size(entry))?;
        }
        out.flush().map_err(Error::Output)?;
        self.conclude(if is_whole { Vec::new() } else { vec![entry] }, observer)
    }

    /// Fails with [`Error::Damaged`] if anything read so far, in this snapshot or one before it,
    /// was damaged. It reads no data; [`verify`](Self::verify) does.
    pub fn check_known_damage(&self) -> Result<()> {
        self.conclude(Vec::new(), &())
    }

    pub(crate) fn catalog(&self) -> Result<&Catalog> {
        if let Some(catalog) = self.catalog.get() {
            return Ok(catalog);
        }
        let catalog = Workers::for_files(self.threads)?
            .install(|| Catalog::load(&self.source, &self.layout))?;
        Ok(self.catalog.get_or_init(|| catalog))
    }

    pub(crate) fn snapshot_count(&self) -> Result<u64> {
        Ok(self
            .catalog()?
            .next
            .snapshot
            .max(self.layout.snapshots.last().map_or(0, |last| last.index.snapshot)))
    }

    /// The snapshot that is shown.
    pub(crate) fn snapshot(&self) -> Result<u64> {
        self.chosen_snapshot.map_or_else(|| self.snapshot_count(), Ok)
    }

    /// Where the text of the snapshot that is shown ends.
    pub(crate) fn text_end(&self) -> Result<u64> {
        Ok(self
            .layout
            .snapshot(self.snapshot()?)
            .map_or(self.layout.text_end(), |at| at.index.text_end()))
    }

    /// The entries of the snapshot that is shown, in the order of their paths' bytes.
    pub(crate) fn view(&self) -> Result<Vec<&stored::Entry>> {
        let (catalog, snapshot) = (self.catalog()?, self.snapshot()?);
        Ok(Workers::for_files(self.threads)?.install(|| catalog.view(snapshot)))
    }

    /// Blames damage, if there is any, when a path is not found.
    pub(crate) fn choose<'a>(
        &self,
        selection: &Selection,
        view: &[&'a stored::Entry],
    ) -> Result<Vec<&'a stored::Entry>> {
        selection.choose(view).or_else(|error| match self.catalog()?.incomplete_from {
            Some(_) => self.check_known_damage().and(Err(error)),
            None => Err(error),
        })
    }

    pub(crate) fn check_output(&self, needed: u64) -> Result<()> {
        if needed <= self.max_output {
            Ok(())
        } else {
            Err(Error::OutputOverCap { needed, cap: self.max_output })
        }
    }

    /// The place of an appended snapshot's first table, and the weight of the tables before it.
    pub(crate) fn next_place(&self) -> Result<(Place, u64)> {
        let (catalog, snapshot) = (self.catalog()?, self.snapshot_count()? + 1);
        if snapshot > refrain_format::limits::SNAPSHOTS {
            return Err(Error::Refused("it has as many snapshots as an archive can".into()));
        }
        Ok((Place { snapshot, ..catalog.next }, catalog.weight))
    }

    /// Ends an operation that could not deliver `lost`: an error if that or any fault is known.
    pub(crate) fn conclude(
        &self,
        lost: Vec<&stored::Entry>,
        observer: &dyn Observer,
    ) -> Result<()> {
        let until = self
            .chosen_snapshot
            .and_then(|number| self.layout.snapshot(number))
            .map_or(u64::MAX, |at| at.bytes.end);
        self.conclude_until(until, lost, observer)
    }

    /// The same, for the faults before the offset `until`.
    pub(crate) fn conclude_until(
        &self,
        until: u64,
        lost: Vec<&stored::Entry>,
        observer: &dyn Observer,
    ) -> Result<()> {
        let incomplete_from = self.catalog()?.incomplete_from;
        let faults: Vec<_> =
            self.source.faults().iter().filter(|fault| fault.offset < until).cloned().collect();
        if faults.is_empty() && lost.is_empty() {
            return Ok(());
        }
        let mut lost: Vec<_> = lost.into_iter().map(|entry| name::owned(&entry.path)).collect();
        lost.sort();
        lost.dedup();
        let repairable = match &self.layout.parity {
            Some(map) => parity::survey(&self.source, map, observer)?
                .map_or(Repairable::NoParity, |found| found.repairable(map)),
            None => Repairable::NoParity,
        };
        let is_cut_off = self.layout.ending == Ending::CutOff && self.source.len < until;
        let names_lost = incomplete_from
            .is_some_and(|from| until == u64::MAX || self.chosen_snapshot >= Some(from));
        Err(Error::Damaged(Box::new(Damage { faults, lost, is_cut_off, names_lost, repairable })))
    }
}

//! Reading bytes from storage, and recording the faults that are found on the way.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use refrain_format::block::{HEADER_LEN, Header, PENDING};
use refrain_format::index::FOOTER_LEN;
use refrain_format::seal::Salt;
use twox_hash::XxHash3_64;

use super::key::Key;
use crate::damage::{Fault, Flaw};
use crate::storage::pieces::Pieces;
use crate::storage::{Counted, Distant, Expectation, Folder, Listing, Storage, Use};
use crate::{Error, Failure, Result};

/// How often to look again at an archive that keeps changing.
const MOST_LOOKS: usize = 50;
/// The most times to look again at distant storage. It is never appended to in place, so few are
/// needed.
const MOST_DISTANT_LOOKS: usize = 5;
/// More faults than this tell nothing new, and a hostile archive could have millions.
const MOST_FAULTS: usize = 1000;
/// The unit in which a failing disk loses data.
const SECTOR: usize = 4096;
/// Bytes fetched at once when distant storage is read backwards: enough for the indexes of most
/// snapshots, or for many small appends whole.
const LOOK_BACK: u64 = 16 << 10;
/// The most that is fetched so, behind a long run of small snapshots.
const LONGEST_LOOK_BACK: u64 = 4 << 20;

/// Whether the blocks are sealed.
#[derive(Clone)]
pub(super) enum Secrecy {
    Plain,
    Locked,
    Unlocked(Key),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct State {
    size: u64,
    revision: u128,
    /// A hash of the last bytes of distant storage.
    end: u64,
}

/// Reads an archive's blocks and records the faults that it meets. Clones share one list of faults;
/// a [`fork`](Self::fork) has its own.
#[derive(Clone)]
pub struct BlockReader {
    storage: Arc<Counted>,
    /// They are the storage too, if the archive is a folder.
    pieces: Option<Arc<Pieces>>,
    distant: Option<Arc<Distant>>,
    pub(super) secrecy: Secrecy,
    /// The byte range and the salt of each sealed snapshot that has an index, in order.
    pub(super) salts: Arc<[(Range<u64>, Salt)]>,
    /// The archive's name in messages.
    label: Arc<[u8]>,
    /// Where the archive ends. Only padding may follow.
    size: u64,
    /// The state of the storage when this reader was made, to tell whether it has changed since.
    state: State,
    faults: Arc<Mutex<BTreeSet<Fault>>>,
}

impl BlockReader {
    pub fn new(storage: Arc<dyn Storage>, label: &[u8]) -> Result<Self> {
        Self::with_pieces(storage, None, label)
    }

    /// A reader of the pieces in `listing`.
    pub fn of_folder(folder: Arc<dyn Folder>, listing: Listing, label: &[u8]) -> Result<Self> {
        let (pieces, prefetched) = Pieces::open(folder, listing)
            .map_err(|source| Error::Read { label: label.into(), source })?;
        let pieces = Arc::new(pieces);
        let this = Self::with_pieces(pieces.clone(), Some(pieces), label)?;
        for (offset, bytes) in prefetched {
            this.storage.bytes.fetch_add(bytes.len() as u64, Relaxed);
            this.distant.iter().for_each(|distant| distant.keep(offset, &bytes));
        }
        Ok(this)
    }

    fn with_pieces(
        storage: Arc<dyn Storage>,
        pieces: Option<Arc<Pieces>>,
        label: &[u8],
    ) -> Result<Self> {
        let storage = Arc::new(Counted { storage, bytes: 0.into() });
        let extents = match &pieces {
            Some(pieces) => pieces.all().iter().map(|piece| piece.range.clone()).collect(),
            None => std::iter::once(0..u64::MAX).collect(),
        };
        let blank = Self {
            distant: storage.is_distant().then(|| Distant::new(storage.clone(), extents)),
            storage,
            pieces,
            secrecy: Secrecy::Plain,
            salts: Arc::default(),
            label: label.into(),
            size: 0,
            state: State::default(),
            faults: Arc::default(),
        };
        blank.afresh()
    }

    /// A reader that starts with a copy of the faults found so far, and does not share those that
    /// it finds later.
    pub fn fork(&self) -> Self {
        Self { faults: Arc::new(Mutex::new(self.faults().clone())), ..self.clone() }
    }

    /// A reader of the storage as it is now, which knows of no faults in its blocks.
    pub fn afresh(&self) -> Result<Self> {
        let state = self.state()?;
        let faults = self.pieces.iter().flat_map(|pieces| pieces.faults()).take(MOST_FAULTS);
        let faults = Arc::new(Mutex::new(faults.cloned().collect()));
        Ok(Self { size: state.size, state, faults, ..self.clone() })
    }

    /// A clone for which the storage's present state counts as unchanged.
    pub(super) fn with_new_state(&self) -> Result<Self> {
        Ok(Self { state: self.state()?, ..self.clone() })
    }

    pub(super) fn most_looks(&self) -> usize {
        if self.is_distant() { MOST_DISTANT_LOOKS } else { MOST_LOOKS }
    }

    /// The error to give when the storage was different at each of [`most_looks`](Self::most_looks)
    /// looks.
    pub(super) fn unsteady(&self) -> Error {
        match self.is_distant() {
            true => Failure::UnsteadyStorage.into(),
            false => Error::Busy { label: self.label() },
        }
    }

    pub(super) fn ending_at(self, size: u64) -> Self {
        Self { size, ..self }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn pieces(&self) -> Option<&Arc<Pieces>> {
        self.pieces.as_ref()
    }

    /// The length of the archive's file, or of the files of all its pieces.
    pub fn stored_bytes(&self) -> u64 {
        self.pieces().map_or(self.size, |pieces| pieces.stored_bytes())
    }

    /// The bytes that this reader and its clones have taken from the storage.
    pub fn read_bytes(&self) -> u64 {
        self.storage.bytes.load(Relaxed)
    }

    /// The bytes from `offset` that lie in one file or, if a piece is lost there, the next that do.
    pub(super) fn stretch_from(&self, offset: u64) -> Range<u64> {
        let stretch = self.pieces().and_then(|pieces| pieces.stretch_from(offset));
        stretch.unwrap_or(offset..self.size.max(offset))
    }

    pub fn is_distant(&self) -> bool {
        self.distant.is_some()
    }

    pub fn is_encrypted(&self) -> bool {
        !matches!(self.secrecy, Secrecy::Plain)
    }

    /// Whether the archive is encrypted and this reader does not have its key.
    pub fn is_locked(&self) -> bool {
        matches!(self.secrecy, Secrecy::Locked)
    }

    pub fn key(&self) -> Option<&Key> {
        if let Secrecy::Unlocked(key) = &self.secrecy { Some(key) } else { None }
    }

    pub fn label(&self) -> Vec<u8> {
        self.label.to_vec()
    }

    /// Whether the storage has been written to since this reader was made.
    pub fn has_changed(&self) -> bool {
        self.state().is_ok_and(|now| now != self.state)
    }

    pub fn faults(&self) -> MutexGuard<'_, BTreeSet<Fault>> {
        self.faults.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn seems_sound(&self) -> bool {
        self.faults().is_empty()
    }

    pub fn fault(&self, offset: u64, flaw: Flaw) {
        // Where a piece is lost, that is the fault.
        if self.stretch_from(offset).start > offset && !matches!(flaw, Flaw::InPiece { .. }) {
            return;
        }
        let mut faults = self.faults();
        faults.insert(Fault { offset, flaw });
        if faults.len() > MOST_FAULTS {
            faults.pop_last();
        }
    }

    /// Adds the faults that `other` has found to this reader's.
    pub fn add_faults(&self, other: &Self) {
        let faults = other.faults().clone();
        for Fault { offset, flaw } in faults {
            self.fault(offset, flaw);
        }
    }

    /// Returns the decoded value, or else records a fault at `offset` and returns `None`. An
    /// unsupported feature or a lack of memory is not damage, and is returned as an error.
    pub fn accept<T>(&self, offset: u64, decoded: refrain_format::Result<T>) -> Result<Option<T>> {
        match decoded {
            Ok(decoded) => Ok(Some(decoded)),
            Err(error @ refrain_format::Error::Unsupported { .. }) => Err(Error::NeedsNewer(error)),
            Err(refrain_format::Error::OutOfMemory) => {
                Err(Error::Resource("decode the archive", io::ErrorKind::OutOfMemory.into()))
            }
            Err(error) => {
                self.fault(offset, Flaw::Malformed(error));
                Ok(None)
            }
        }
    }

    /// The `length` bytes at `offset`, or as many as there are before the end.
    pub(super) fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        self.read_for(Use::Peek, offset, length)
    }

    /// Like [`read`](Self::read). `usage` tells distant storage whether to keep the bytes
    /// afterwards.
    pub(super) fn read_for(&self, usage: Use, offset: u64, length: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length.min(self.size.saturating_sub(offset)) as usize];
        if bytes.is_empty() {
            return Ok(bytes);
        }
        let read = match &self.distant {
            Some(distant) => distant.read_at(offset, &mut bytes, usage),
            None => self.storage.read_at(offset, &mut bytes),
        };
        match read {
            Err(error) if self.storage.is_damage(&error) => self.read_sectors(offset, &mut bytes),
            read => read,
        }
        .map_err(|error| self.read_error(error))?;
        Ok(bytes)
    }

    /// Reads one sector at a time and records each bad one as a fault, since those around it may be
    /// readable.
    fn read_sectors(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        for (at, sector) in (offset..).step_by(SECTOR).zip(bytes.chunks_mut(SECTOR)) {
            match self.storage.read_at(at, sector) {
                Err(error) if self.storage.is_damage(&error) => {
                    self.fault(at, Flaw::Unreadable(error.to_string()))
                }
                read => read?,
            }
        }
        Ok(())
    }

    /// Whether an unfinished append starts at `offset`.
    pub(super) fn is_pending_at(&self, offset: u64) -> Result<bool> {
        Ok(self.pieces.is_none() && self.read(offset, PENDING.len() as u64)? == PENDING)
    }

    /// The header at `offset`, if one is there and is intact.
    pub(super) fn header(&self, offset: u64) -> Result<Option<Header>> {
        Ok(Header::decode(&self.read(offset, HEADER_LEN as u64)?, offset).ok())
    }

    /// Has distant storage prefetch `ranges`, which must be in order, for as long as the result is
    /// kept. Does nothing for local storage.
    pub fn expect(&self, ranges: impl Iterator<Item = Range<u64>>) -> Option<Expectation> {
        let within = ranges.map(|range| range.start..range.end.min(self.size));
        Some(self.distant.as_ref()?.expect(within.filter(|range| !range.is_empty())))
    }

    /// Has distant storage fetch what lies before `end` in one request, since it is about to be
    /// read backwards in small steps. `small` is the length of the run of small snapshots after it.
    pub(super) fn look_back_from(&self, end: u64, small: u64) -> Result<()> {
        let nearest = end.saturating_sub(FOOTER_LEN)..end;
        if self.distant.as_ref().is_some_and(|distant| !distant.has(&nearest)) {
            let mut start = end.saturating_sub((3 * small).clamp(LOOK_BACK, LONGEST_LOOK_BACK));
            while let stretch = self.stretch_from(start)
                && stretch.end < end.min(self.size)
            {
                start = stretch.end;
            }
            self.read_for(Use::Again, start, end - start)?;
        }
        Ok(())
    }

    /// Drops any prefetched bytes in `range`. Returns whether reading it again could give other
    /// bytes, which is so only for distant storage.
    pub(super) fn forget(&self, range: Range<u64>) -> bool {
        self.distant.as_ref().inspect(|distant| distant.forget(&range)).is_some()
    }

    /// Drops the copies that some pieces have of others, so that the originals are checked.
    pub(crate) fn forget_copies(&self) {
        self.pieces.iter().for_each(|_| _ = self.forget(0..u64::MAX));
    }

    pub(super) fn read_error(&self, source: io::Error) -> Error {
        Error::Read { label: self.label(), source }
    }

    /// Fails if distant storage or a folder has been given another archive, which would otherwise
    /// look like damage.
    pub fn check_same_archive(&self) -> Result<()> {
        let is_replaced = match self.pieces() {
            Some(pieces) => pieces.is_replaced().map_err(|error| self.read_error(error))?,
            None => {
                self.forget(self.size.saturating_sub(1)..self.size) && self.state()? != self.state
            }
        };
        if is_replaced { Err(Failure::ArchiveChanged.into()) } else { Ok(()) }
    }

    /// The revision is taken first, so that a write between the two calls shows as a later change.
    fn state(&self) -> Result<State> {
        let failed = |error| self.read_error(error);
        let revision = self.storage.revision().map_err(failed)?;
        let size = self.storage.size().map_err(failed)?;
        // A server may give no revision, so hash the last bytes too: they differ between archives.
        let mut end = Vec::new();
        if let Some(distant) = self.distant.as_ref().filter(|_| size > 0 && self.pieces.is_none()) {
            end.resize(size.min(LOOK_BACK) as usize, 0);
            match distant.read_at(size - end.len() as u64, &mut end, Use::Again) {
                Err(error) if self.storage.is_damage(&error) => end.clear(),
                read => read.map_err(failed)?,
            }
        }
        Ok(State { size, revision, end: XxHash3_64::oneshot(&end) })
    }
}

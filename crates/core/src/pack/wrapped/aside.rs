//! Setting aside the files that may be unwrapped, and their entries with them.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use refrain_format::entry::{Entry, EntryKind};
use refrain_format::table::Content;
use refrain_unwrap::{Part, Role, Span, has_zip_end};
use rustc_hash::{FxHashMap, FxHashSet};

use super::peeked::{Peeked, Sniffed};
use crate::Result;
use crate::catalog::Located;
use crate::storage::{BUFFER, SharedScratch};
use crate::text::write::{Added, Buffered, Data, Deduplicator, Shelved};
use crate::unwrapping::{Unwrapping, WhyLeft};
use crate::work::Meter;

/// Marks the number of a file that is set aside, which stands in for that of its content.
const STAND_IN: u64 = 1 << 63;

/// The contents of the files that were set aside.
#[derive(Default)]
pub struct StandIns(pub(super) Vec<Option<u64>>);

impl StandIns {
    /// The content that a number which was given for some data has come to mean.
    pub fn resolve(&self, number: u64) -> Option<u64> {
        match number & STAND_IN {
            0 => Some(number),
            _ => self.0[(number & !STAND_IN) as usize],
        }
    }
}

pub struct Aside {
    pub(super) shelf: Arc<SharedScratch>,
    /// Each has its path for its role. No two are equal.
    pub(super) files: Vec<Part>,
    /// The numbers of those that do not [start like](Sniffed::is_declared) their kind.
    pub(super) undeclared: FxHashSet<usize>,
    pub(super) tally: Unwrapping,
    by_content: FxHashMap<(u64, u32), usize>,
    /// The entries that wait for their contents' numbers, by their paths.
    entries: BTreeMap<Box<[u8]>, Entry>,
}

/// A file on its way into the archive.
pub struct Incoming<'i, 'a> {
    pub path: &'i [u8],
    /// What its path held before, if that is in the text.
    pub earlier: Option<Located>,
    pub text: &'i mut Deduplicator<'a>,
}

impl Aside {
    pub fn new(shelf: SharedScratch) -> Self {
        Self {
            shelf: shelf.into(),
            files: Vec::new(),
            undeclared: FxHashSet::default(),
            tally: Unwrapping::default(),
            by_content: FxHashMap::default(),
            entries: BTreeMap::new(),
        }
    }

    /// Sets [small](crate::text::write::SMALL) data aside, or else adds it to the text.
    pub fn add_small(
        &mut self,
        file: Incoming,
        bytes: &[u8],
        crc: u32,
        key: Option<u32>,
    ) -> Result<Added> {
        if let Some(added) = file.text.find_small(bytes, crc, file.earlier) {
            return Ok(added);
        }
        match Sniffed::of(bytes, || has_zip_end(bytes)) {
            Some(sniffed) if !self.shelf.has_failed() => {
                let mut span = Span::default();
                span.push(self.shelf.keep(bytes));
                self.add_file(file.path, span, crc, sniffed)
            }
            sniffed => {
                self.leave_for_want_of_room(sniffed, bytes.len() as u64);
                file.text.add_new_small(bytes, crc, key)
            }
        }
    }

    /// The same for any data, up to its end or, if given, `size`. The inner error is a failure to
    /// read it.
    pub fn add(
        &mut self,
        file: Incoming,
        data: &mut dyn Data,
        size: Option<u64>,
        meter: &Meter,
    ) -> Result<io::Result<Added>> {
        let shelf = self.shelf.clone();
        let (mut data, sniffed) = match Peeked::new(data, size) {
            Ok(peeked) => peeked,
            Err(error) => return Ok(Err(error)),
        };
        let Some(sniffed) = sniffed else {
            return file.text.add(&mut data, size, file.earlier, meter);
        };
        let mut span = Span::default();
        let mut crc = crc32fast::Hasher::new();
        let mut buffer = vec![0; BUFFER];
        if !shelf.has_failed() {
            let mut buffered = Buffered::new(&mut data, size, &mut buffer, meter);
            buffered.read_at(0)?;
            loop {
                crc.update(buffered.bytes());
                span.push(shelf.keep(buffered.bytes()));
                if shelf.has_failed() || !buffered.advance()? {
                    break;
                }
            }
            if let Some(error) = buffered.failure {
                return Ok(Err(error));
            }
        }
        if !shelf.has_failed() {
            return self.add_shelved(file, span, crc.finalize(), sniffed).map(Ok);
        }
        meter.take_back(span.len());
        data.shelved =
            (!span.is_empty()).then_some(Shelved { shelf: &*shelf, span: &span, key: None });
        let added = file.text.add(&mut data, size, file.earlier, meter)?;
        self.leave_for_want_of_room(Some(sniffed), added.as_ref().map_or(0, |added| added.size));
        Ok(added)
    }

    fn leave_for_want_of_room(&mut self, sniffed: Option<Sniffed>, size: u64) {
        if sniffed.is_some_and(|sniffed| sniffed.is_declared) {
            self.tally.leave(WhyLeft::NoRoom, size);
        }
    }

    /// An earlier snapshot may have the file as it is, which costs nothing.
    fn add_shelved(
        &mut self,
        file: Incoming,
        span: Span,
        crc: u32,
        sniffed: Sniffed,
    ) -> Result<Added> {
        let mut data = Shelved { shelf: &*self.shelf, span: &span, key: None };
        let found = file.text.find(&mut data, Content { size: span.len(), crc }, file.earlier)?;
        found.map_or_else(|| self.add_file(file.path, span, crc, sniffed), Ok)
    }

    fn add_file(&mut self, path: &[u8], bytes: Span, crc: u32, sniffed: Sniffed) -> Result<Added> {
        let size = bytes.len();
        let shelf = &*self.shelf;
        let mut number = *self.by_content.entry((size, crc)).or_insert(self.files.len());
        let is_equal = |earlier: &Part| earlier.bytes.has_bytes_of(&bytes, shelf);
        if !self.files.get(number).map_or(Ok(false), is_equal).map_err(|_| shelf.take_failure())? {
            number = self.files.len();
            let role = Role::Member(path.into());
            self.files.push(Part { bytes, crc, role, kind: Some(sniffed.kind), inside: None });
            self.undeclared.extend((!sniffed.is_declared).then_some(number));
        }
        Ok(Added { number: Some(STAND_IN | number as u64), size })
    }

    /// Gives `entry` back unless it has to wait. It replaces any that waits under its path.
    pub fn hold(&mut self, entry: Entry) -> Option<Entry> {
        if entry.content().is_some_and(|number| number & STAND_IN != 0) {
            self.entries.insert(entry.path.clone(), entry);
            return None;
        }
        self.entries.remove(&entry.path);
        Some(entry)
    }

    /// The entries that waited, now that the files have their contents.
    pub(super) fn release(self, stand_ins: &StandIns) -> Vec<Entry> {
        let resolve = |entry: Entry| {
            let content = entry.content().and_then(|file| stand_ins.resolve(file));
            Entry { kind: EntryKind::File(content), ..entry }
        };
        self.entries.into_values().map(resolve).collect()
    }
}

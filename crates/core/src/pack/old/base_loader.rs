//! Loading delta bases: old contents are decoded into a pack's text, so that new data can be
//! copied from them.

use refrain_format::table::Content;
use refrain_unwrap::Part;
use rustc_hash::{FxHashMap, FxHashSet};

use super::archive::OldArchive;
use super::candidate::{Candidate, CandidateFiles, FileStatus};
use super::unchanged::{ContentsBySize, find_unchanged};
use super::{bases, similar};
use crate::Result;
use crate::catalog::Located;
use crate::read::{
    Coverage, Dependencies, Fragment, Reading, Sink, Verdict, Wanted, WantedContent,
};
use crate::text::write::{Data, Deduplicator, SpanData};
use crate::work::{Watch, Workers};

/// All of the text is loaded if it is at most this long, or this many times as long as the new
/// data. That takes little more time than a choice would, and misses nothing.
const SHORT_TEXT: u64 = 16 << 20;
const SHORT_MULTIPLE: u64 = 4;

pub struct BaseLoader<'a> {
    old: OldArchive<'a>,
    /// Decodes the bases, and collects the damage that that meets.
    pub reading: Reading<'a>,
    /// The contents that have been loaded, each with its offset in the pack's text.
    loaded: FxHashMap<u64, u64>,
    /// Whether all has been loaded that will be for the data that is still to come.
    is_ready: bool,
}

impl<'a> BaseLoader<'a> {
    /// Decoding keeps up to `memory` bytes of text.
    pub fn new(old: OldArchive<'a>, memory: u64, watch: &'a dyn Watch) -> Result<Self> {
        let mut reading = Reading::new(old.reading.reader, watch)?;
        reading.window_memory = memory;
        Ok(Self { old, reading, loaded: FxHashMap::default(), is_ready: false })
    }

    /// Where the pack's text has what `path` held before, if it has.
    pub fn earlier(&self, path: &[u8]) -> Option<Located> {
        let located = self.old.content_at(path).filter(|located| !located.is_wrapped)?;
        Some(Located { position: *self.loaded.get(&located.number)?, ..located })
    }

    /// Says which of `candidates` the archive has, and loads what the others may be like.
    pub fn load_for_candidates(
        &mut self,
        candidates: &[Candidate],
        files: &dyn CandidateFiles,
        text: &mut Deduplicator,
        workers: &Workers,
    ) -> Result<Vec<FileStatus>> {
        self.is_ready = true;
        let statuses = find_unchanged(self.old, &self.reading, candidates, files, workers)?;
        let indices =
            Vec::from_iter((0..candidates.len()).filter(|&it| statuses[it] == FileStatus::New));
        let new = Vec::from_iter(indices.iter().map(|&index| candidates[index]));
        let sizes = Vec::from_iter(new.iter().map(|candidate| candidate.size));
        if !new.is_empty() && !self.load_all_if_short(sizes.iter().sum(), text)? {
            let open = |at: usize| files.open(indices[at]);
            let mut bases = similar::sharing(&self.reading, &sizes, open, workers)?;
            bases.extend(bases::guess(self.old, candidates, &new));
            self.load(bases, text)?;
        }
        Ok(statuses)
    }

    /// Loads bases for data that comes unannounced and is read only once: a stream, which has no
    /// `size`, or the first of an unknown number of files.
    pub fn load_for_data(
        &mut self,
        path: &[u8],
        size: Option<u64>,
        text: &mut Deduplicator,
    ) -> Result<()> {
        if self.is_ready || self.load_all_if_short(0, text)? {
            return Ok(());
        }
        if let (None, Some(earlier)) = (size, self.old.content_at(path)) {
            return self.load([earlier.number], text);
        }
        self.is_ready = true;
        let entries = self.old.entries;
        self.load(entries.iter().filter_map(|entry| entry.content()), text)
    }

    /// Loads the contents that may equal what is in the unwrapped `files`, and those that share
    /// bytes with the rest of it.
    pub fn load_for_parts(
        &mut self,
        files: &[Part],
        text: &mut Deduplicator,
        workers: &Workers,
    ) -> Result<()> {
        let mut parts = Vec::from_iter(files);
        let mut seen = FxHashSet::default();
        let mut opened = 0;
        while let Some(&part) = parts.get(opened) {
            let inner = part.inside.iter().flat_map(|inside| &inside.parts);
            parts.extend(inner.filter(|inner| inner.size > 0 && seen.insert(inner.identity())));
            opened += 1;
        }
        let by_size = ContentsBySize::new(self.reading.catalog, parts.iter().map(|part| part.size));
        let equals = |part: &Part| by_size.latest(Content { size: part.size, crc: part.crc });
        let mut bases = Vec::from_iter(parts.iter().flat_map(|part| equals(part)));
        parts.retain(|part| part.inside.is_none() && equals(part).next().is_none());
        let sizes = Vec::from_iter(parts.iter().map(|part| part.size));
        if !self.load_all_if_short(sizes.iter().sum(), text)? {
            let open = |index: usize| {
                Ok(Box::new(SpanData { span: &parts[index].bytes, key: None }) as Box<dyn Data>)
            };
            bases.extend(similar::sharing(&self.reading, &sizes, open, workers)?);
            self.load(bases, text)?;
        }
        Ok(())
    }

    /// Loads all of the archive's text, and gives `true`, if that is short beside `new_bytes`.
    fn load_all_if_short(&mut self, new_bytes: u64, text: &mut Deduplicator) -> Result<bool> {
        let Reading { layout, catalog, .. } = self.reading;
        let is_short =
            layout.text_end() <= new_bytes.saturating_mul(SHORT_MULTIPLE).max(SHORT_TEXT);
        if is_short {
            self.is_ready = true;
            self.load(catalog.contents().map(|located| located.number), text)?;
        }
        Ok(is_short)
    }

    /// A wrapped content stands for its parts. If any fails its checksum, so does the append.
    fn load(
        &mut self,
        numbers: impl IntoIterator<Item = u64>,
        text: &mut Deduplicator,
    ) -> Result<()> {
        let Self { reading, loaded, .. } = self;
        let catalog = reading.catalog;
        let needed = Dependencies::of(catalog, &Wanted::numbered(catalog, numbers));
        let mut plain = needed.in_text.contents().to_vec();
        plain.retain(|located| !loaded.contains_key(&located.number));
        let mut sink = BaseSink { text, loaded, offset: 0 };
        reading.decode(&Wanted::of(plain), Coverage::Needed, &mut sink)?;
        reading.conclude([])?;
        for wrapped in needed.wrapped {
            if loaded.insert(wrapped.number, 0).is_none() {
                text.remember(wrapped, catalog.parts(wrapped.number));
            }
        }
        Ok(())
    }
}

struct BaseSink<'r, 'a> {
    text: &'r mut Deduplicator<'a>,
    loaded: &'r mut FxHashMap<u64, u64>,
    /// Where the content at hand starts in the pack's text.
    offset: u64,
}

impl Sink for BaseSink<'_, '_> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<()> {
        if fragment.offset == 0 {
            self.offset = self.text.begin_old(content.located.position);
        }
        self.text.push(&fragment)
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<()> {
        if verdict.is_verified() {
            self.loaded.insert(content.located.number, self.offset);
            self.text.remember(Located { position: self.offset, ..*content.located }, &[]);
        }
        Ok(())
    }
}

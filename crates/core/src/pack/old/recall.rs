//! Decoding old contents into a pack's text, so that new data can be copied from them.

use refrain_format::table::Content;
use refrain_unwrap::{Part, Shelf};
use rustc_hash::{FxHashMap, FxHashSet};

use super::archive::OldArchive;
use super::offer::{Offer, Offers, Sifted};
use super::sift::{Alike, sift};
use super::{bases, landmarks};
use crate::Result;
use crate::catalog::Located;
use crate::read::{Coverage, Makings, Piece, Reading, Sink, Wanted, WantedContent};
use crate::text::write::{Data, Deduplicator, Shelved};
use crate::work::{Watch, Workers};

/// All of the text is recalled if it is at most this long, or this many times as long as the new
/// data. That takes little more time than a choice would, and misses nothing.
const SHORT_TEXT: u64 = 16 << 20;
const SHORT_MULTIPLE: u64 = 4;

pub struct Recall<'a> {
    old: OldArchive<'a>,
    /// For all the decoding.
    reading: Reading<'a>,
    /// The contents that have been recalled, each with its offset in the pack's text.
    recalled: FxHashMap<u64, u64>,
    /// Whether all has been recalled that will be for the data that is still to come.
    is_ready: bool,
}

impl<'a> Recall<'a> {
    /// Decoding keeps up to `memory` bytes of text.
    pub fn new(old: OldArchive<'a>, memory: u64, watch: &'a dyn Watch) -> Result<Self> {
        let mut reading = Reading::new(old.reading.reader, watch)?;
        reading.window_memory = memory;
        Ok(Self { old, reading, recalled: FxHashMap::default(), is_ready: false })
    }

    /// Where the pack's text has what `path` held before, if it has.
    pub fn earlier(&self, path: &[u8]) -> Option<Located> {
        let located = self.old.content_at(path).filter(|located| !located.is_wrapped)?;
        Some(Located { position: *self.recalled.get(&located.number)?, ..located })
    }

    /// Says which of `offers` the archive has, and recalls what the others may be like.
    pub fn for_offers(
        &mut self,
        offers: &[Offer],
        files: &dyn Offers,
        text: &mut Deduplicator,
        workers: &Workers,
    ) -> Result<Vec<Sifted>> {
        self.is_ready = true;
        let sifted = sift(self.old, &self.reading, offers, files, workers)?;
        let indices = Vec::from_iter((0..offers.len()).filter(|&it| sifted[it] == Sifted::New));
        let new = Vec::from_iter(indices.iter().map(|&index| offers[index]));
        let sizes = Vec::from_iter(new.iter().map(|offer| offer.size));
        if !new.is_empty() && !self.recall_all_if_short(sizes.iter().sum(), text)? {
            let open = |at: usize| files.open(indices[at]);
            let mut bases = landmarks::sharing(&self.reading, &sizes, open, workers)?;
            bases.extend(bases::guess(self.old, offers, &new));
            self.recall(bases, text)?;
        }
        Ok(sifted)
    }

    /// For data that comes unannounced and is read only once: a stream, which has no `size`, or the
    /// first of an unknown number of files.
    pub fn for_data(
        &mut self,
        path: &[u8],
        size: Option<u64>,
        text: &mut Deduplicator,
    ) -> Result<()> {
        if self.is_ready || self.recall_all_if_short(0, text)? {
            return Ok(());
        }
        if let (None, Some(earlier)) = (size, self.old.content_at(path)) {
            return self.recall([earlier.number], text);
        }
        self.is_ready = true;
        let entries = self.old.entries;
        self.recall(entries.iter().filter_map(|entry| entry.content()), text)
    }

    /// Recalls the contents that may equal what is in the unwrapped `files`, and those that share
    /// bytes with the rest of it.
    pub fn for_parts(
        &mut self,
        files: &[Part],
        shelf: &dyn Shelf,
        text: &mut Deduplicator,
        workers: &Workers,
    ) -> Result<()> {
        let mut parts = Vec::from_iter(files);
        let mut seen = FxHashSet::default();
        let mut opened = 0;
        while let Some(&part) = parts.get(opened) {
            let inner = part.inside.iter().flat_map(|inside| &inside.parts);
            parts
                .extend(inner.filter(|inner| !inner.bytes.is_empty() && seen.insert(&inner.bytes)));
            opened += 1;
        }
        let alike = Alike::new(self.reading.catalog, parts.iter().map(|part| part.bytes.len()));
        let equals = |part: &Part| alike.latest(Content { size: part.bytes.len(), crc: part.crc });
        let mut bases = Vec::from_iter(parts.iter().flat_map(|part| equals(part)));
        parts.retain(|part| part.inside.is_none() && equals(part).next().is_none());
        let sizes = Vec::from_iter(parts.iter().map(|part| part.bytes.len()));
        if !self.recall_all_if_short(sizes.iter().sum(), text)? {
            let open = |index: usize| {
                Ok(Box::new(Shelved { shelf, span: &parts[index].bytes, key: None })
                    as Box<dyn Data>)
            };
            bases.extend(landmarks::sharing(&self.reading, &sizes, open, workers)?);
            self.recall(bases, text)?;
        }
        Ok(())
    }

    /// Says whether it did.
    fn recall_all_if_short(&mut self, new_bytes: u64, text: &mut Deduplicator) -> Result<bool> {
        let Reading { layout, catalog, .. } = self.reading;
        let is_short =
            layout.text_end() <= new_bytes.saturating_mul(SHORT_MULTIPLE).max(SHORT_TEXT);
        if is_short {
            self.is_ready = true;
            self.recall(catalog.contents().map(|located| located.number), text)?;
        }
        Ok(is_short)
    }

    /// A wrapped content stands for its parts. If any fails its checksum, so does the append.
    fn recall(
        &mut self,
        numbers: impl IntoIterator<Item = u64>,
        text: &mut Deduplicator,
    ) -> Result<()> {
        let Self { reading, recalled, .. } = self;
        let catalog = reading.catalog;
        let makings = Makings::of(catalog, &Wanted::numbered(catalog, numbers));
        let mut plain = makings.plain.contents().to_vec();
        plain.retain(|located| !recalled.contains_key(&located.number));
        let mut sink = Recaller { text, recalled, offset: 0 };
        reading.decode(&Wanted::of(plain), Coverage::Needed, &mut sink)?;
        reading.conclude([])?;
        for wrapped in makings.wrapped {
            if recalled.insert(wrapped.number, 0).is_none() {
                text.remember(wrapped, catalog.parts(wrapped.number));
            }
        }
        Ok(())
    }
}

struct Recaller<'r, 'a> {
    text: &'r mut Deduplicator<'a>,
    recalled: &'r mut FxHashMap<u64, u64>,
    /// Where the content at hand starts in the pack's text.
    offset: u64,
}

impl Sink for Recaller<'_, '_> {
    fn piece(&mut self, content: WantedContent, piece: Piece) -> Result<()> {
        if piece.offset == 0 {
            self.offset = self.text.begin_old(content.located.position);
        }
        self.text.push(&piece)
    }

    fn end(&mut self, content: WantedContent, is_good: bool) -> Result<()> {
        if is_good {
            self.recalled.insert(content.located.number, self.offset);
            self.text.remember(Located { position: self.offset, ..*content.located }, &[]);
        }
        Ok(())
    }
}

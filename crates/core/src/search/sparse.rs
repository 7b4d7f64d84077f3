//! Searching files that have holes, which are no part of their contents.

use refrain_format::entry::Entry;
use refrain_format::table::Content;
use rustc_hash::FxHashMap;

use super::request::SearchedFile;
use super::searcher::Searcher;
use crate::Error;
use crate::catalog::Located;
use crate::read::{Fragment, Sink, Verdict, WantedContent};
use crate::sparse::Extents;
use crate::storage::in_buffers;

/// Groups the numbered files that have holes into rounds. Within a round, files that share a
/// content also have the same holes. There is seldom more than one round.
pub fn rounds<'a>(files: &[SearchedFile<'a>]) -> Vec<Vec<(u32, &'a Entry)>> {
    let mut rounds: Vec<Vec<_>> = Vec::new();
    let mut round_of = FxHashMap::default();
    let mut layouts = FxHashMap::<_, usize>::default();
    let numbered = (0..).zip(files.iter().map(|file| file.entry));
    for (number, entry) in numbered.filter(|(_, entry)| !entry.holes().is_empty()) {
        let round = *round_of.entry((entry.content(), entry.holes())).or_insert_with(|| {
            let count = layouts.entry(entry.content()).or_default();
            *count += 1;
            *count - 1
        });
        rounds.resize_with(rounds.len().max(round + 1), Vec::new);
        rounds[round].push((number, entry));
    }
    rounds
}

/// Gives a searcher each content with the zeros of its holes put back.
pub struct HoleFillingSink<'a, E> {
    searcher: Searcher<'a, E>,
    /// An entry for each content, by the content's number.
    entries: FxHashMap<u64, &'a Entry>,
    /// For the current file: where its data lies, its size, and how many bytes the searcher has
    /// been given.
    extents: Extents,
    size: u64,
    given: u64,
}

impl<'a, E: From<Error>> HoleFillingSink<'a, E> {
    /// Wraps `searcher` for `files`, which must be one of the [`rounds`].
    pub fn new(searcher: Searcher<'a, E>, files: &[(u32, &'a Entry)]) -> Self {
        let entries = files.iter().filter_map(|&(_, entry)| Some((entry.content()?, entry)));
        Self {
            searcher,
            entries: entries.collect(),
            extents: Extents::default(),
            size: 0,
            given: 0,
        }
    }

    /// Gives the searcher zeros up to `offset` in the file, and then `data`.
    fn give(&mut self, content: WantedContent, offset: u64, data: &[u8]) -> Result<(), E> {
        let size = self.size;
        let located = &Located { content: Content { size, crc: 0 }, ..*content.located };
        let content = WantedContent { located, ..content };
        for (at, length) in in_buffers(self.given..offset) {
            if self.searcher.is_over() || at > self.given && self.searcher.has_enough_zeros() {
                break;
            }
            self.searcher.fragment(content, Fragment::from_intact(vec![0; length], at))?;
            self.searcher.meter.poll()?;
        }
        if !data.is_empty() && !self.searcher.is_over() {
            self.searcher.fragment(content, Fragment::from_intact(data.to_vec(), offset))?;
        }
        self.given = offset + data.len() as u64;
        Ok(())
    }
}

impl<E: From<Error>> Sink<E> for HoleFillingSink<'_, E> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<(), E> {
        if fragment.offset == 0
            && let Some(entry) = self.entries.get(&content.located.number)
        {
            self.extents = Extents::new(entry.holes());
            self.size = content.located.content.size + entry.hole_bytes();
        }
        let parts = Vec::from_iter(self.extents.parts(fragment.offset, fragment.len()));
        parts.into_iter().try_for_each(|(offset, part)| self.give(content, offset, &fragment[part]))
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<(), E> {
        if verdict.is_verified() {
            self.give(content, self.size, &[])?;
        }
        self.given = 0;
        self.searcher.end(content, verdict)
    }
}

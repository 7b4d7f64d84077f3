//! Decoding the contents of some entries, and checking each against its CRC.

use std::ops::{Deref, Range};
use std::sync::Arc;

use refrain_format::entry::Entry;

use super::catalog::{Catalog, Located};
use super::digests::Digests;
use super::plan::Plan;
use super::replay::{Chunk, MOST_AHEAD, Replay};
use super::source::Source;
use crate::observer::{Meter, Stage};
use crate::workers::{Follower, Workers};
use crate::{Archive, Observer, Result};

/// The most text that a reader keeps in memory for later copies.
const READER_MEMORY: u64 = 80 << 20;
/// A small file may be copied from much more text. This much of it is not held against the cap.
const UNCAPPED_SOURCES: u64 = 4 << 30;

/// Some bytes of a content. They are not proved good until its [`Event::End`] says so.
pub struct Piece {
    chunk: Arc<Vec<u8>>,
    range: Range<usize>,
    /// Where they lie in the content.
    pub offset: u64,
    /// Whether they came only from intact blocks.
    pub is_sound: bool,
}

impl Deref for Piece {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.chunk[self.range.clone()]
    }
}

pub enum Event {
    Bytes(Piece),
    /// The content is over, and whether its bytes were all there and matched its CRC.
    End {
        is_good: bool,
    },
}

/// The distinct contents of some entries, in the order of the text.
#[derive(Default)]
pub struct Wanted {
    pub contents: Vec<Located>,
    /// For each content and then the end, where its entries start in `users`.
    starts: Vec<u32>,
    users: Vec<u32>,
    /// The entries whose contents are in a table that is lost.
    pub unknown: Vec<u32>,
}

impl Wanted {
    /// Each entry comes with the number by which the caller knows it.
    pub fn new<'a>(catalog: &Catalog, entries: impl Iterator<Item = (u32, &'a Entry)>) -> Self {
        let mut by_content: Vec<_> =
            entries.filter_map(|(user, entry)| Some((entry.content()?, user))).collect();
        by_content.sort_unstable();
        let mut wanted = Self { starts: vec![0], ..Self::default() };
        for group in by_content.chunk_by(|a, b| a.0 == b.0) {
            let users = group.iter().map(|&(_, user)| user);
            match catalog.content(group[0].0) {
                Some(located) => {
                    wanted.contents.push(located);
                    wanted.users.extend(users);
                    wanted.starts.push(wanted.users.len() as u32);
                }
                None => wanted.unknown.extend(users),
            }
        }
        wanted
    }

    /// The entries that have the content at `index`.
    pub fn users(&self, index: usize) -> &[u32] {
        &self.users[self.starts[index] as usize..self.starts[index + 1] as usize]
    }
}

impl Archive {
    /// Decodes `wanted`, which is in the order of the text, and tells `each` of every one, by its
    /// index. When that is much of the text, or `whole_until` asks, it decodes all and checks the
    /// digests too.
    pub(crate) fn decode(
        &self,
        wanted: &[Located],
        whole_until: Option<u64>,
        observer: &dyn Observer,
        each: &mut dyn FnMut(usize, Event) -> Result<()>,
    ) -> Result<()> {
        let (source, segments) = (&self.source, &self.layout.segments);
        let end = wanted.last().map_or(0, |last| last.text().end);
        let wanted_bytes: u64 = wanted.iter().map(|located| located.content.size).sum();
        let plan = match whole_until.or((wanted_bytes > end / 2 && wanted.len() > 1).then_some(end))
        {
            Some(until) => Plan::whole(segments, until),
            None => Plan::reaching(
                source,
                segments,
                wanted.iter().map(Located::text),
                &Workers::new(self.threads.min(2))?,
                &Meter::new(observer, Stage::Decoding, None),
            )?,
        };
        self.check_output(plan.len().saturating_sub(UNCAPPED_SOURCES))?;
        let (plan, mut position) = (Arc::new(plan), 0);
        let mut cutter =
            Cutter { source, plan: &plan, wanted, index: 0, crc: crc32fast::Hasher::new() };
        let meter = Meter::new(observer, Stage::Decoding, Some(plan.len()));
        self.replay(plan.clone(), READER_MEMORY, &meter, &mut |chunk| {
            cutter.cut(&chunk, position, each)?;
            position += chunk.bytes.len() as u64;
            Ok(())
        })
    }

    /// Gives `each` the whole text, and fails if anything in the archive is damaged.
    pub(crate) fn replay_checked(
        &self,
        memory: u64,
        meter: &Meter,
        each: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let end = self.layout.text_end();
        self.replay(Plan::whole(&self.layout.segments, end).into(), memory, meter, &mut |chunk| {
            each(&chunk.bytes)
        })?;
        self.audit_body()?;
        self.conclude(Vec::new(), &())
    }

    fn replay(
        &self,
        plan: Arc<Plan>,
        memory: u64,
        meter: &Meter,
        deliver: &mut dyn FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        let digests = Digests::new(self.source.clone(), &self.layout.snapshots, &plan);
        let mut digests = Follower::new(digests, self.threads)?;
        let workers = Workers::new(self.threads.min(MOST_AHEAD))?;
        let replay = Replay {
            source: &self.source,
            segments: &self.layout.segments,
            plan,
            workers: &workers,
            memory,
            meter,
        };
        replay.run(&mut |chunk| {
            meter.advance(chunk.bytes.len() as u64)?;
            let shared = chunk.clone();
            digests.update(move |digests| digests.update(&shared));
            deliver(chunk)
        })?;
        digests.finish().map(drop)
    }
}

/// Cuts the compact text into the wanted contents.
struct Cutter<'a> {
    source: &'a Source,
    plan: &'a Plan,
    wanted: &'a [Located],
    index: usize,
    crc: crc32fast::Hasher,
}

impl Cutter<'_> {
    /// `chunk` starts at `position` in the compact text.
    fn cut(
        &mut self,
        chunk: &Chunk,
        position: u64,
        each: &mut dyn FnMut(usize, Event) -> Result<()>,
    ) -> Result<()> {
        let chunk_end = position + chunk.bytes.len() as u64;
        while let Some(located) = self.wanted.get(self.index) {
            let mut is_good = false;
            if let Some(start) = self.plan.compact(&located.text()) {
                let end = start + located.content.size;
                let (from, to) = (start.max(position), end.min(chunk_end));
                if from < to {
                    let range = (from - position) as usize..(to - position) as usize;
                    let piece = Piece {
                        chunk: chunk.bytes.clone(),
                        range,
                        offset: from - start,
                        is_sound: chunk.is_sound,
                    };
                    self.crc.update(&piece);
                    each(self.index, Event::Bytes(piece))?;
                }
                if end > chunk_end {
                    break;
                }
                is_good = std::mem::take(&mut self.crc).finalize() == located.content.crc;
            }
            if !is_good && self.source.faults().is_empty() {
                self.source.fault(0, "a file's data is missing or does not match its checksum");
            }
            each(self.index, Event::End { is_good })?;
            self.index += 1;
        }
        Ok(())
    }
}

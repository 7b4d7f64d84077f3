//! Adding the data of files to the text, each distinct content once.
//!
//! Sizes and CRCs only find candidates: two files are equal when all their bytes compare equal.
//! In an append, the first candidate is what the same path held before.

use std::io;

use refrain_format::table::Content;
use rustc_hash::FxHashMap;

use super::data::{Data, Pieces};
use super::store::CHUNK;
use super::text::GrowingText;
use crate::observer::Meter;
use crate::read::catalog::Located;
use crate::{Error, Result};

/// The largest content that is read whole before it is looked up.
pub const SMALL: u64 = CHUNK as u64;
/// The bytes by whose CRC a larger one is looked up.
const HEAD: usize = 4096;
/// How many large contents with one size and head are compared with a file. Where there are more,
/// as among disk images, the file is first read for its whole CRC.
const CANDIDATES: usize = 4;

/// A content of the archive.
#[derive(Clone, Copy, Debug)]
struct Known {
    number: u64,
    position: u64,
}

/// A content that some data may be equal to.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    known: Known,
    size: u64,
}

impl From<Located> for Candidate {
    fn from(Located { number, position, content }: Located) -> Self {
        Self { known: Known { number, position }, size: content.size }
    }
}

/// The number of a content, unless it is empty, and its size.
#[derive(Clone, Copy, Debug, Default)]
pub struct Added {
    pub number: Option<u64>,
    pub size: u64,
}

pub struct Contents<'a> {
    pub text: GrowingText<'a>,
    count: u64,
    /// By size and CRC.
    small: FxHashMap<(u32, u32), Known>,
    /// By size and the CRC of the head, oldest first, each with its whole CRC.
    large: FxHashMap<(u64, u32), Vec<(u32, Known)>>,
    buffer: Vec<u8>,
}

/// How far some data agrees with its candidates.
enum Likeness {
    Equal(Candidate),
    /// It starts with `shared` of the text, after which come the bytes that were read last.
    Parts {
        shared: std::ops::Range<u64>,
    },
}

impl<'a> Contents<'a> {
    pub fn new(text: GrowingText<'a>) -> Self {
        Self {
            text,
            count: 0,
            small: FxHashMap::default(),
            large: FxHashMap::default(),
            buffer: vec![0; CHUNK / 4],
        }
    }

    /// Takes note of the next content, whose bytes are in the text from `position`.
    pub fn remember(&mut self, position: u64, content: Content) {
        let mut head = [0; HEAD];
        let head_crc = (content.size > SMALL && self.text.store.read(position, &mut head))
            .then(|| crc32fast::hash(&head));
        self.index(position, content, head_crc.unwrap_or(content.crc));
    }

    fn index(&mut self, position: u64, Content { size, crc }: Content, head_crc: u32) -> u64 {
        let known = Known { number: self.count, position };
        self.count += 1;
        if size <= SMALL {
            self.small.insert((size as u32, crc), known);
        } else {
            self.large.entry((size, head_crc)).or_default().push((crc, known));
        }
        known.number
    }

    /// Adds `bytes`, at most [`SMALL`] of them, whose CRC is `crc`.
    pub fn add_small(
        &mut self,
        bytes: &[u8],
        crc: u32,
        earlier: Option<Located>,
        node: Option<u32>,
        meter: &Meter,
    ) -> Result<Added> {
        let size = bytes.len() as u64;
        if size == 0 {
            return Ok(Added::default());
        }
        let earlier = earlier.filter(|earlier| earlier.content == Content { size, crc });
        let earlier = earlier.map(|earlier| Candidate::from(earlier).known);
        let mut candidates = earlier.iter().chain(self.small.get(&(size as u32, crc)));
        if let Some(equal) = candidates.find(|known| self.text.store.holds(known.position, bytes)) {
            return Ok(Added { number: Some(equal.number), size });
        }
        let position = self.begin(node);
        self.text.push(bytes, meter)?;
        self.end(position, crc, crc, meter)
    }

    /// Adds `data` up to its end or, if given, `size`. `earlier` is what its path held before.
    /// The inner error is a failure to read it.
    pub fn add(
        &mut self,
        data: &mut dyn Data,
        size: Option<u64>,
        earlier: Option<Located>,
        meter: &Meter,
    ) -> Result<io::Result<Added>> {
        if let Some(size @ ..=SMALL) = size {
            let mut bytes = vec![0; size as usize];
            let bytes = match data.read(0, &mut bytes) {
                Ok(count) => &bytes[..count],
                Err(error) => return Ok(Err(error)),
            };
            meter.advance(bytes.len() as u64)?;
            return self
                .add_small(bytes, crc32fast::hash(bytes), earlier, data.node(), meter)
                .map(Ok);
        }
        let mut pieces = Pieces::new(data, size, std::mem::take(&mut self.buffer));
        let earlier =
            earlier.filter(|earlier| size.is_none_or(|size| size == earlier.content.size));
        let added = self.add_large(&mut pieces, earlier.map(Candidate::from), meter);
        self.buffer = pieces.buffer;
        Ok(pieces.failure.map_or(Ok(added?), Err))
    }

    /// Holds the data back for as long as it equals one of its candidates.
    fn add_large(
        &mut self,
        pieces: &mut Pieces,
        earlier: Option<Candidate>,
        meter: &Meter,
    ) -> Result<Added> {
        pieces.read_at(0, meter)?;
        let head_crc = crc32fast::hash(&pieces.bytes()[..pieces.bytes().len().min(HEAD)]);
        let candidates = earlier.into_iter().chain(self.candidates(pieces, head_crc, meter)?);
        let shared = match self.compare(pieces, candidates.collect(), meter)? {
            Likeness::Equal(Candidate { known, size }) => {
                return Ok(Added { number: Some(known.number), size });
            }
            Likeness::Parts { shared } => shared,
        };
        let (position, mut crc) = (self.begin(pieces.data.node()), crc32fast::Hasher::new());
        if pieces.data.node().is_none() {
            self.repeat(shared, &mut crc, meter)?;
        } else if !shared.is_empty() {
            pieces.read_at(0, meter)?;
        }
        loop {
            crc.update(pieces.bytes());
            self.text.push(pieces.bytes(), meter)?;
            if !pieces.advance(meter)? {
                return self.end(position, crc.finalize(), head_crc, meter);
            }
        }
    }

    /// The latest contents that have the size and the head of the data, and may have the rest.
    fn candidates(
        &self,
        pieces: &mut Pieces,
        head_crc: u32,
        meter: &Meter,
    ) -> Result<Vec<Candidate>> {
        let size = pieces.limit;
        let alike = self.large.get(&(size, head_crc)).map_or(&[][..], Vec::as_slice);
        let needs_crc = alike.len() > CANDIDATES && pieces.data.node().is_some();
        let wanted = needs_crc.then(|| pieces.whole_crc(meter)).transpose()?;
        let likely =
            alike.iter().rev().filter(|(crc, _)| wanted.is_none_or(|wanted| wanted == *crc));
        Ok(likely.take(CANDIDATES).map(|&(_, known)| Candidate { known, size }).collect())
    }

    /// Reads on until the data ends, or parts from the last of its `candidates`.
    fn compare(
        &mut self,
        pieces: &mut Pieces,
        mut candidates: Vec<Candidate>,
        meter: &Meter,
    ) -> Result<Likeness> {
        // The earlier content is mostly found by its head as well.
        if let [first, others @ ..] = &candidates[..]
            && let Some(again) =
                others.iter().position(|other| other.known.number == first.known.number)
        {
            candidates.remove(1 + again);
        }
        loop {
            let start = candidates.first().map_or(0, |first| first.known.position);
            let parted = Likeness::Parts { shared: start..start + pieces.offset };
            candidates.retain(|Candidate { known, size }| {
                pieces.end() <= *size
                    && self.text.store.holds(known.position + pieces.offset, pieces.bytes())
            });
            if candidates.is_empty() {
                return Ok(parted);
            }
            if !pieces.advance(meter)? {
                let equal = candidates.into_iter().find(|candidate| candidate.size == pieces.end());
                return Ok(equal.map_or(parted, Likeness::Equal));
            }
        }
    }

    /// Adds earlier text again, for a stream that cannot be read twice. Streams come before files,
    /// so that text is in memory or in the spool.
    fn repeat(
        &mut self,
        range: std::ops::Range<u64>,
        crc: &mut crc32fast::Hasher,
        meter: &Meter,
    ) -> Result<()> {
        let mut buffer = Vec::new();
        for position in range.clone().step_by(CHUNK) {
            buffer.resize((range.end - position).min(CHUNK as u64) as usize, 0);
            if !self.text.store.read(position, &mut buffer) {
                return Err(Error::Failed("a temporary file could not be read back".into()));
            }
            crc.update(&buffer);
            self.text.push(&buffer, meter)?;
        }
        Ok(())
    }

    fn begin(&mut self, node: Option<u32>) -> u64 {
        node.inspect(|&node| self.text.store.begin_file(node));
        self.text.store.len()
    }

    fn end(&mut self, position: u64, crc: u32, head_crc: u32, meter: &Meter) -> Result<Added> {
        let size = self.text.store.len() - position;
        if size == 0 {
            return Ok(Added::default());
        }
        let content = Content { size, crc };
        if let Some(coder) = &mut self.text.coder {
            coder.encoder.add_content(content, meter)?;
        }
        Ok(Added { number: Some(self.index(position, content, head_crc)), size })
    }
}

//! Adding the data of files to the text, each distinct content once.
//!
//! Sizes and CRCs only find candidates: two files are equal when all their bytes compare equal.

use std::io;

use refrain_format::table::Content;
use rustc_hash::FxHashMap;

use super::store::CHUNK;
use super::text::GrowingText;
use crate::observer::Meter;
use crate::{Error, Result};

/// The largest content that is read whole before it is looked up.
pub const SMALL: u64 = CHUNK as u64;
/// The bytes by whose CRC a larger one is looked up.
const HEAD: usize = 4096;
/// How many large contents with one size and head are remembered. Each may be compared in full.
const CANDIDATES: usize = 4;

/// A content of the archive.
#[derive(Clone, Copy, Debug)]
struct Known {
    number: u64,
    position: u64,
}

/// The data of a file that is too large, or of too uncertain a size, to read whole.
pub trait Data {
    /// Reads from `offset`, and fills `buffer` unless the data ends first.
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;

    /// Its node, if it is a file of the tree. Only those can be read out of order.
    fn node(&self) -> Option<u32> {
        None
    }
}

impl<R: io::Read> Data for R {
    fn read(&mut self, _: u64, mut buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = buffer.len();
        while !buffer.is_empty() {
            match io::Read::read(self, buffer) {
                Ok(0) => break,
                Ok(count) => buffer = &mut buffer[count..],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(wanted - buffer.len())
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
    small: FxHashMap<(u32, u32), Known>,
    large: FxHashMap<(u64, u32), Vec<Known>>,
    buffer: Vec<u8>,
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
    pub fn remember(&mut self, position: u64, Content { size, crc }: Content) {
        let mut head = [0; HEAD];
        let head_crc = (size > SMALL && self.text.store.read(position, &mut head))
            .then(|| crc32fast::hash(&head));
        self.index(position, size, head_crc.unwrap_or(crc));
    }

    fn index(&mut self, position: u64, size: u64, key_crc: u32) -> u64 {
        let known = Known { number: self.count, position };
        self.count += 1;
        if size <= SMALL {
            self.small.insert((size as u32, key_crc), known);
        } else {
            let candidates = self.large.entry((size, key_crc)).or_default();
            candidates.truncate(CANDIDATES - 1);
            candidates.insert(0, known);
        }
        known.number
    }

    /// Adds `bytes`, at most [`SMALL`] of them, whose CRC is `crc`.
    pub fn add_small(
        &mut self,
        bytes: &[u8],
        crc: u32,
        node: Option<u32>,
        meter: &Meter,
    ) -> Result<Added> {
        let size = bytes.len() as u64;
        if size == 0 {
            return Ok(Added::default());
        }
        if let Some(&known) = self.small.get(&(size as u32, crc))
            && self.text.store.holds(known.position, bytes)
        {
            return Ok(Added { number: Some(known.number), size });
        }
        let position = self.begin(node);
        self.text.push(bytes, meter)?;
        self.end(position, crc, crc, meter)
    }

    /// Adds `data` up to its end or, if given, `size`. The inner error is a failure to read it.
    pub fn add(
        &mut self,
        data: &mut dyn Data,
        size: Option<u64>,
        meter: &Meter,
    ) -> Result<io::Result<Added>> {
        let mut buffer = std::mem::take(&mut self.buffer);
        let added = match size {
            Some(size @ ..=SMALL) => {
                let mut bytes = vec![0; size as usize];
                match data.read(0, &mut bytes) {
                    Ok(count) => {
                        meter.advance(count as u64)?;
                        self.add_small(
                            &bytes[..count],
                            crc32fast::hash(&bytes[..count]),
                            data.node(),
                            meter,
                        )
                        .map(Ok)
                    }
                    Err(error) => Ok(Err(error)),
                }
            }
            _ => self.add_large(data, size.unwrap_or(u64::MAX), &mut buffer, meter),
        };
        self.buffer = buffer;
        added
    }

    /// Holds the data back for as long as it equals an earlier content of its size.
    fn add_large(
        &mut self,
        data: &mut dyn Data,
        size: u64,
        buffer: &mut [u8],
        meter: &Meter,
    ) -> Result<io::Result<Added>> {
        let (mut offset, mut metered, mut head_crc) = (0, 0, 0);
        let (mut candidates, mut crc) = (Vec::new(), crc32fast::Hasher::new());
        let (mut position, mut failure) = (None, None);
        while offset < size {
            let wanted = (size - offset).min(buffer.len() as u64) as usize;
            let count = data.read(offset, &mut buffer[..wanted]).unwrap_or_else(|error| {
                failure = Some(error);
                0
            });
            let bytes = &buffer[..count];
            meter.advance((offset + count as u64).saturating_sub(metered))?;
            metered = metered.max(offset + count as u64);
            if position.is_none() {
                if offset == 0 {
                    head_crc = crc32fast::hash(&bytes[..count.min(HEAD)]);
                    candidates = self.large.get(&(size, head_crc)).cloned().unwrap_or_default();
                }
                let equal_so_far = candidates.first().copied();
                candidates.retain(|known| {
                    count == wanted && self.text.store.holds(known.position + offset, bytes)
                });
                if !candidates.is_empty() {
                    offset += count as u64;
                    continue;
                }
                position = Some(self.begin(data.node()));
                match equal_so_far.filter(|_| offset > 0) {
                    Some(_) if data.node().is_some() => {
                        offset = 0;
                        continue;
                    }
                    Some(known) => {
                        self.repeat(known.position..known.position + offset, &mut crc, meter)?
                    }
                    None => {}
                }
            }
            crc.update(bytes);
            self.text.push(bytes, meter)?;
            offset += count as u64;
            if count < wanted {
                break;
            }
        }
        let added = match (position, candidates.first()) {
            (Some(position), _) => self.end(position, crc.finalize(), head_crc, meter)?,
            (None, Some(&known)) => Added { number: Some(known.number), size },
            (None, None) => Added::default(),
        };
        Ok(failure.map_or(Ok(added), Err))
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
        if let Some(coder) = &mut self.text.coder {
            coder.encoder.add_content(Content { size, crc }, meter)?;
        }
        Ok(Added {
            number: Some(self.index(position, size, if size <= SMALL { crc } else { head_crc })),
            size,
        })
    }
}

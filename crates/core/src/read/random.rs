//! Reading one file at any offset.
//!
//! A small content is decoded whole, and proved by its CRC. A large one is decoded a stretch at a
//! time, and a stretch is trusted if all the blocks behind it are intact. Each needs the text that
//! it is copied from, which in a repetitive file may be most of what comes before it. So the whole
//! is decoded after all, once that extra work has cost as much, or when a stretch rests on damage.
//! A wrapped content can only be rebuilt whole.

use std::sync::Arc;

use refrain_format::entry::{Entry, EntryKind};

use super::reader::Reader;
use super::reading::Reading;
use super::sink::Wanted;
use super::verified::{VerifiedContent, for_each_verified};
use crate::catalog::Located;
use crate::damage::DamageMet;
use crate::{Error, Result};

/// A content up to this size is decoded whole as soon as it is opened.
const MOST_AT_ONCE: u64 = 1 << 20;
/// A stretch after a seek is short, and each that follows on is twice as long, up to a limit.
const SHORTEST_STRETCH: u64 = 64 << 10;
const LONGEST_STRETCH: u64 = 8 << 20;

pub struct RandomAccess {
    reader: Reader,
    entry: Entry,
    located: Option<Located>,
    whole: Option<Arc<VerifiedContent>>,
    /// The damage that kept the whole content from being decoded. Later reads fail with it at once.
    damage: Option<Box<DamageMet>>,
    /// The latest stretch, and its offset in the content.
    stretch: Vec<u8>,
    stretch_start: u64,
    /// How many bytes of text have been decoded only as the sources of copies.
    extra_work: u64,
    /// The CRC of the content's first `summed` bytes, which grows as long as reading goes in order.
    crc: crc32fast::Hasher,
    summed: u64,
}

/// Gives `each` the regular files among `entries`, each with its whole content, in one pass.
pub fn for_each_verified_file<'e, E: From<Error>>(
    reading: &Reading,
    entries: &[&'e Entry],
    mut each: impl FnMut(&'e Entry, RandomAccess) -> Result<(), E>,
) -> Result<(), E> {
    reading.check_output(reading.catalog.total_size(entries))?;
    for &empty in entries.iter().filter(|entry| entry.kind == EntryKind::File(None)) {
        each(empty, RandomAccess::with(reading, empty, None))?;
    }
    let wanted = Wanted::new(reading.catalog, (0..).zip(entries.iter().copied()));
    let entry = |&user: &u32| entries[user as usize];
    let lost = for_each_verified(reading, &wanted, |content, whole| {
        let whole = Some(Arc::new(whole));
        let mut users = content.users.iter().map(entry);
        users.try_for_each(|user| each(user, RandomAccess::with(reading, user, whole.clone())))
    })?;
    Ok(reading.conclude(lost.iter().map(entry))?)
}

impl RandomAccess {
    /// Opens the file of `entry`. Fails if it is larger than the cap on output, or if it is small
    /// enough to be decoded now and is lost.
    pub fn new(reading: &Reading, entry: &Entry) -> Result<Self> {
        reading.check_output(reading.catalog.size(entry))?;
        let mut this = Self::with(reading, entry, None);
        if this.located.is_none_or(|located| located.content.size <= MOST_AT_ONCE) {
            this.decode_whole(reading)?;
        }
        Ok(this)
    }

    fn with(reading: &Reading, entry: &Entry, whole: Option<Arc<VerifiedContent>>) -> Self {
        Self {
            reader: reading.reader.clone(),
            entry: entry.clone(),
            located: reading.catalog.content_of(entry),
            whole,
            damage: None,
            stretch: Vec::new(),
            stretch_start: 0,
            extra_work: 0,
            crc: crc32fast::Hasher::new(),
            summed: 0,
        }
    }

    /// Fills `buffer` with the content from `offset`. All of it must lie within the content.
    pub fn read_at(&mut self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            if let Some(whole) = &self.whole {
                return whole.read_at(offset, buffer);
            }
            if !(self.stretch_start..self.stretch_end()).contains(&offset) {
                self.decode_from(offset)?;
                continue;
            }
            let held = &self.stretch[(offset - self.stretch_start) as usize..];
            let (part, rest) = buffer.split_at_mut(buffer.len().min(held.len()));
            part.copy_from_slice(&held[..part.len()]);
            offset += part.len() as u64;
            buffer = rest;
        }
        Ok(())
    }

    fn stretch_end(&self) -> u64 {
        self.stretch_start + self.stretch.len() as u64
    }

    fn decode_from(&mut self, offset: u64) -> Result<()> {
        let reader = self.reader.clone();
        let reading = Reading::new(&reader, &())?;
        let Some(Located { position, content, .. }) = self
            .located
            .filter(|located| !located.is_wrapped && self.extra_work < located.content.size)
        else {
            return self.decode_whole(&reading);
        };
        let grown = if offset == self.stretch_end() { 2 * self.stretch.len() as u64 } else { 0 };
        let length = grown.clamp(SHORTEST_STRETCH, LONGEST_STRETCH).min(content.size - offset);
        let (bytes, work) = reading.decode_range(position + offset..position + offset + length)?;
        let Some(bytes) = bytes else { return self.decode_whole(&reading) };
        self.extra_work += work - length;
        if offset == self.summed {
            self.crc.update(&bytes);
            self.summed += length;
        }
        if self.summed == content.size && self.crc.clone().finalize() != content.crc {
            return self.decode_whole(&reading);
        }
        self.stretch = bytes;
        self.stretch_start = offset;
        Ok(())
    }

    /// Decodes the whole content. Damage that is met on the way is an error only if the content
    /// fails its CRC.
    fn decode_whole(&mut self, reading: &Reading) -> Result<()> {
        if let Some(damage) = &self.damage {
            return Err(Error::Damaged(damage.clone()));
        }
        let wanted = Wanted::new(reading.catalog, [(0, &self.entry)]);
        let lost = for_each_verified::<Error>(reading, &wanted, |_, content| {
            self.whole = Some(content.into());
            Ok(())
        })?;
        if lost.is_empty() {
            return Ok(());
        }
        let concluded = reading.conclude([&self.entry]);
        if let Err(Error::Damaged(damage)) = &concluded {
            self.damage = Some(damage.clone());
        }
        concluded
    }
}

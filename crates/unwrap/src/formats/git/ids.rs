//! The ids of a pack's objects.

use super::object::{Id, WIDTHS};
use crate::arena::Span;
use crate::error::{Result, at_most, ensure};
use crate::limits::OBJECT_IDS;

/// How many ids of this `width` there are in so many `bytes`.
pub fn count(bytes: u64, width: u8) -> Result<usize> {
    let is_whole = WIDTHS.contains(&width) && bytes.is_multiple_of(width.into());
    ensure(is_whole, "the ids of objects have the wrong length")?;
    at_most("object ids", bytes / u64::from(width), OBJECT_IDS)
}

/// The hashes of a pack's objects, in the pack's order. There may be none.
pub struct Ids {
    pub bytes: Vec<u8>,
    /// 20 for SHA-1, or 32 for SHA-256.
    pub width: usize,
}

impl Ids {
    pub fn none(width: usize) -> Self {
        Self { bytes: Vec::new(), width }
    }

    /// So many ids that are still to be filled in.
    pub fn zeros(count: usize, width: usize) -> Self {
        Self { bytes: vec![0; count * width], width }
    }

    pub fn read(ids: &Span, width: u8) -> Result<Self> {
        count(ids.len(), width)?;
        Ok(Self { bytes: ids.read(0..ids.len())?, width: width.into() })
    }

    pub fn count(&self) -> usize {
        self.bytes.len() / self.width
    }

    pub fn get(&self, number: u32) -> &[u8] {
        &self.bytes[number as usize * self.width..][..self.width]
    }

    pub fn get_mut(&mut self, number: u32) -> &mut [u8] {
        &mut self.bytes[number as usize * self.width..][..self.width]
    }

    /// The objects' numbers, in the order of their ids.
    pub fn sorted(&self) -> Vec<u32> {
        let mut sorted: Vec<u32> = (0..self.count() as u32).collect();
        sorted.sort_unstable_by_key(|&number| (self.get(number), number));
        sorted
    }
}

/// Finds an object by its id.
pub struct Lookup<'a> {
    pub ids: &'a Ids,
    sorted: Vec<u32>,
    /// For each value of an id's first bits, where those ids start in `sorted`. Most have none,
    /// so trying a position that holds no id is quick.
    starts: Vec<u32>,
    shift: u32,
}

impl<'a> Lookup<'a> {
    pub fn new(ids: &'a Ids) -> Self {
        let bits = (ids.count().max(1).ilog2() + 4).min(22);
        let mut this = Self { ids, sorted: ids.sorted(), starts: Vec::new(), shift: 24 - bits };
        let mut starts = vec![0; (1 << bits) + 1];
        for id in ids.bytes.chunks(ids.width) {
            starts[this.bucket(id) + 1] += 1;
        }
        for bucket in 1..starts.len() {
            starts[bucket] += starts[bucket - 1];
        }
        this.starts = starts;
        this
    }

    fn bucket(&self, id: &[u8]) -> usize {
        (u32::from_be_bytes([0, id[0], id[1], id[2]]) >> self.shift) as usize
    }

    /// The object whose id `text` starts with.
    pub fn find(&self, text: &[u8]) -> Option<u32> {
        let id = text.get(..self.ids.width)?;
        let bucket = self.bucket(id);
        let alike = &self.sorted[self.starts[bucket] as usize..self.starts[bucket + 1] as usize];
        alike.binary_search_by_key(&id, |&number| self.ids.get(number)).ok().map(|at| alike[at])
    }

    pub fn find_hex(&self, text: &[u8]) -> Option<u32> {
        self.find(&Id::from_hex(text.get(..2 * self.ids.width)?)?)
    }
}

/// For each width of hash, the one that has so many `later` hashes after it at the end of `file`.
/// A pack ends with its checksum, and an index with that and its own.
pub fn checksums(file: &Span, later: u64) -> Result<Vec<Vec<u8>>> {
    let checksum = |width: u64| {
        let end = file.len().saturating_sub(later * width);
        file.read(end.saturating_sub(width)..end)
    };
    WIDTHS.into_iter().map(u64::from).map(checksum).collect()
}

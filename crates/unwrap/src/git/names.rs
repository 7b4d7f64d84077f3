//! The names of a pack's objects.

use crate::bytes::{Shelf, Span};
use crate::error::{Result, at_most, ensure};
use crate::limits::NAMES;

/// The lengths of SHA-1 and SHA-256.
pub const WIDTHS: [u8; 2] = [20, 32];
const LONGEST_NAME: usize = 32;

/// The hashes of a pack's objects, in the pack's order. There may be none.
pub struct Names {
    pub bytes: Vec<u8>,
    /// 20 for SHA-1, or 32 for SHA-256.
    pub width: usize,
}

impl Names {
    pub fn none(width: usize) -> Self {
        Self { bytes: Vec::new(), width }
    }

    pub fn read(shelf: &dyn Shelf, names: &Span, width: u8) -> Result<Self> {
        let is_whole = WIDTHS.contains(&width) && names.len().is_multiple_of(width.into());
        ensure(is_whole, "the names of objects have the wrong length")?;
        at_most("names", names.len() / u64::from(width), NAMES)?;
        Ok(Self { bytes: names.read(shelf, 0..names.len())?, width: width.into() })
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

    /// The objects' numbers, in the order of their names.
    pub fn sorted(&self) -> Vec<u32> {
        let mut sorted: Vec<u32> = (0..self.count() as u32).collect();
        sorted.sort_unstable_by_key(|&number| (self.get(number), number));
        sorted
    }
}

/// Finds an object by its name.
pub struct Lookup<'a> {
    pub names: &'a Names,
    sorted: Vec<u32>,
    /// For each value of a name's first bits, where those names start in `sorted`. Most have none,
    /// so trying a position that holds no name is quick.
    starts: Vec<u32>,
    shift: u32,
}

impl<'a> Lookup<'a> {
    pub fn new(names: &'a Names) -> Self {
        let bits = (names.count().max(1).ilog2() + 4).min(22);
        let mut this = Self { names, sorted: names.sorted(), starts: Vec::new(), shift: 24 - bits };
        let mut starts = vec![0; (1 << bits) + 1];
        for name in names.bytes.chunks(names.width) {
            starts[this.bucket(name) + 1] += 1;
        }
        for bucket in 1..starts.len() {
            starts[bucket] += starts[bucket - 1];
        }
        this.starts = starts;
        this
    }

    fn bucket(&self, name: &[u8]) -> usize {
        (u32::from_be_bytes([0, name[0], name[1], name[2]]) >> self.shift) as usize
    }

    /// The object whose name `text` starts with.
    pub fn find(&self, text: &[u8]) -> Option<u32> {
        let name = text.get(..self.names.width)?;
        let bucket = self.bucket(name);
        let alike = &self.sorted[self.starts[bucket] as usize..self.starts[bucket + 1] as usize];
        alike.binary_search_by_key(&name, |&number| self.names.get(number)).ok().map(|at| alike[at])
    }

    pub fn find_hex(&self, text: &[u8]) -> Option<u32> {
        let value = |digit: u8| match digit {
            b'0'..=b'9' => Some(digit - b'0'),
            b'a'..=b'f' => Some(digit - b'a' + 10),
            _ => None,
        };
        let mut name = [0; LONGEST_NAME];
        let pairs = text.get(..2 * self.names.width)?.as_chunks().0;
        for (byte, &[high, low]) in name.iter_mut().zip(pairs) {
            *byte = value(high)? << 4 | value(low)?;
        }
        self.find(&name)
    }
}

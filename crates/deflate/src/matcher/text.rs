//! A piece's text, laid out so that reading it needs no bounds checks.

use std::ops::Range;

use crate::limits::{PIECE_BYTES, WINDOW};

/// Positions are taken modulo this, which shows the compiler that they are in bounds. Only the
/// pages that a text reaches are ever touched.
const SPAN: usize = (WINDOW + PIECE_BYTES).next_power_of_two();
/// The zeros after the text, which a hash or a comparison near its end may read.
const PADDING: usize = 16;

/// An array on the heap, whose pages the system supplies when they are first written.
pub fn zeroed<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    let zeros = vec![T::default(); N].into_boxed_slice();
    zeros.try_into().unwrap_or_else(|_| unreachable!("the vector has N items"))
}

pub struct Text {
    bytes: Box<[u8; SPAN + PADDING]>,
    pub end: usize,
    pub ends_stream: bool,
}

impl Default for Text {
    fn default() -> Self {
        Self { bytes: zeroed(), end: 0, ends_stream: false }
    }
}

impl Text {
    /// `text` is at most a window and a piece.
    pub fn set(&mut self, text: &[u8], ends_stream: bool) {
        self.ends_stream = ends_stream;
        self.end = text.len();
        self.bytes[..self.end].copy_from_slice(text);
        self.bytes[self.end..][..PADDING].fill(0);
    }

    pub fn as_slice(&self) -> &[u8] {
        &self.bytes[..self.end]
    }

    #[inline]
    pub fn byte(&self, position: usize) -> u8 {
        self.bytes[position % SPAN]
    }

    #[inline]
    fn chunk<const N: usize>(&self, position: usize) -> [u8; N] {
        self.bytes[position % SPAN..].first_chunk().copied().unwrap_or([0; N])
    }

    #[inline]
    pub fn four(&self, position: usize) -> u32 {
        u32::from_le_bytes(self.chunk(position))
    }

    #[inline]
    pub fn eight(&self, position: usize) -> u64 {
        u64::from_le_bytes(self.chunk(position))
    }

    #[inline]
    fn sixteen(&self, position: usize) -> u128 {
        u128::from_le_bytes(self.chunk(position))
    }

    /// The bytes at some positions, and the seven after them.
    #[inline]
    pub fn padded(&self, positions: Range<usize>) -> &[u8] {
        &self.bytes[positions.start..positions.end + 7]
    }

    /// The eight bytes at each of some positions in the text.
    #[inline]
    pub fn eights(&self, positions: Range<usize>) -> impl Iterator<Item = u64> {
        self.padded(positions).array_windows().map(|&eight| u64::from_le_bytes(eight))
    }

    #[inline(always)]
    pub fn common_of_eight(&self, first: usize, second: usize) -> usize {
        (self.eight(first) ^ self.eight(second)).trailing_zeros() as usize / 8
    }

    #[inline(always)]
    pub fn common_of_sixteen(&self, first: usize, second: usize) -> usize {
        (self.sixteen(first) ^ self.sixteen(second)).trailing_zeros() as usize / 8
    }

    /// For how many bytes, up to `most`, the text at two positions is equal.
    #[inline]
    pub fn common(&self, first: usize, second: usize, most: usize) -> usize {
        let mut length = 0;
        while length < most {
            let difference = self.sixteen(first + length) ^ self.sixteen(second + length);
            if difference != 0 {
                return most.min(length + difference.trailing_zeros() as usize / 8);
            }
            length += 16;
        }
        most
    }
}

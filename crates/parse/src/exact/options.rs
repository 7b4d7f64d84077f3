//! What the caller may choose, and what comes back.

use crate::Repeat;

/// A way to compute the LZ77 parse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// From the suffix array of the whole text, which is held in memory.
    SuffixArray,
    /// From a prefix-free parse, which holds each distinct block of the text once.
    PrefixFree,
}

/// The settings of a parse. Start from `Options::default()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Options {
    pub(super) method: Option<Method>,
    pub(super) memory: Option<u64>,
    pub(super) threads: usize,
}

impl Options {
    /// Allows only `method`. By default the quicker of those that fit is used.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Sets the most bytes of memory to take. By default there is no limit.
    pub fn memory(self, memory: u64) -> Self {
        Self { memory: Some(memory), ..self }
    }

    /// Sets the number of worker threads. The default, 0, is one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }
}

/// The LZ77 parse of a text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parse {
    /// The phrases of two bytes or more, in text order. Every other byte is a phrase by itself.
    pub repeats: Vec<Repeat>,
    /// The number of phrases, z.
    pub phrases: u64,
    /// How it was computed. The methods may give a phrase different sources.
    pub method: Method,
    /// The bytes of memory that were allowed for.
    pub memory: u64,
    /// The passes made over the text.
    pub passes: u64,
}

/// The longest text whose positions fit in 32-bit entries.
pub(super) const NARROW_LIMIT: u64 = i32::MAX as u64 - 1;

/// The bytes of one entry in the suffix array of a text of `size` bytes.
pub(super) fn entry_bytes(size: u64) -> u64 {
    if size <= NARROW_LIMIT { 4 } else { 8 }
}

/// The bytes of memory that [`Method::SuffixArray`] takes for a text of `size` bytes, the text
/// itself included. The list of repeats is built in what its tables have given back.
pub fn memory_needed(size: u64) -> u64 {
    size.saturating_mul(1 + 3 * entry_bytes(size))
}

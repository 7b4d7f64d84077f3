//! The true LZ77 parse, as the yardstick for the other parsers. It holds the text in memory.
//!
//! Each phrase is the longest match with any earlier position, or one new byte. Of all earlier
//! suffixes, the longest match is with one of the two that sort next to the current suffix. One
//! walk over the suffix array finds those two for every position, and the greedy parse then
//! compares bytes only where a phrase starts (KKP3, of Kärkkäinen, Kempa and Puglisi).

use crate::Repeat;

/// The LZ77 parse of a text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parse {
    /// The phrases of two bytes or more, in text order. Every other byte is a phrase by itself.
    pub repeats: Vec<Repeat>,
    /// The number of phrases, z.
    pub phrases: u64,
}

/// Why there is no exact parse.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An allocation failed.
    #[error("the exact parse needs at least {needed} bytes of memory, which are not available")]
    OutOfMemory {
        /// What [`memory_needed`] says of the text.
        needed: u64,
    },
    /// The suffix sorter failed for another reason.
    #[error("the suffix array could not be built")]
    SuffixArray,
    /// The crate was built without its `exact` feature.
    #[error("this build has no exact parser")]
    NotBuilt,
}

/// The longest text whose positions fit in 32-bit entries.
const NARROW_LIMIT: u64 = i32::MAX as u64 - 1;

/// The bytes of memory that parsing a text of `size` bytes takes, the text itself included.
///
/// The list of repeats is not counted: it is built after a third of this has been given back.
pub fn memory_needed(size: u64) -> u64 {
    let entry = if size <= NARROW_LIMIT { 4 } else { 8 };
    size.saturating_mul(1 + 3 * entry)
}

/// Computes the LZ77 parse of `text`.
///
/// A system that overcommits memory may grant what it cannot supply, so compare
/// [`memory_needed`] with the free memory first.
pub fn parse(text: &[u8]) -> Result<Parse, Error> {
    #[cfg(feature = "exact")]
    return match text.len() as u64 {
        ..=NARROW_LIMIT => suffixes::parse_with::<i32>(text),
        _ => suffixes::parse_with::<i64>(text),
    };
    #[cfg(not(feature = "exact"))]
    {
        let _ = text;
        Err(Error::NotBuilt)
    }
}

#[cfg(feature = "exact")]
mod suffixes {
    use libsais::{LibsaisError, OutputElement, SuffixArrayConstruction};

    use super::{Error, Parse, memory_needed};
    use crate::Repeat;
    use crate::phrases::{common_prefix, count_phrases};

    pub fn parse_with<Entry: OutputElement>(text: &[u8]) -> Result<Parse, Error> {
        let neighbours = earlier_neighbours::<Entry>(text)?;
        let mut repeats = Vec::new();
        let mut position = 0;
        while position < text.len() {
            let (length, source) = neighbours[position]
                .iter()
                .filter_map(|neighbour| neighbour.to_usize())
                .map(|source| (common_prefix(&text[source..], &text[position..]), source))
                .max()
                .unwrap_or_default();
            if length > 1 {
                repeats.try_reserve(1).map_err(|_| out_of_memory(text))?;
                repeats.push(Repeat {
                    position: position as u64,
                    source: source as u64,
                    length: length as u64,
                });
            }
            position += length.max(1);
        }
        let phrases = count_phrases(&repeats, text.len() as u64);
        Ok(Parse { repeats, phrases })
    }

    /// For each position, the earlier suffixes that sort just before and just after its own, or -1.
    fn earlier_neighbours<Entry: OutputElement>(text: &[u8]) -> Result<Vec<[Entry; 2]>, Error> {
        let none = Entry::zero() - Entry::one();
        let mut neighbours = table_for(text, [none; 2])?;
        let mut suffixes = table_for(text, none)?;
        SuffixArrayConstruction::for_text(text)
            .in_borrowed_buffer(&mut suffixes)
            .single_threaded()
            .run()
            .map_err(|error| match error {
                LibsaisError::OutOfMemory => out_of_memory(text),
                _ => Error::SuffixArray,
            })?;

        // A stack of rising positions, kept in the part of the array that has been read.
        let mut depth = 0;
        for rank in 0..=suffixes.len() {
            let after = suffixes.get(rank).copied().unwrap_or(none);
            while depth > 0 && suffixes[depth - 1] > after {
                depth -= 1;
                let before = suffixes[..depth].last().copied().unwrap_or(none);
                let position = suffixes[depth].to_usize().ok_or(Error::SuffixArray)?;
                neighbours[position] = [before, after];
            }
            if after != none {
                suffixes[depth] = after;
                depth += 1;
            }
        }
        Ok(neighbours)
    }

    fn table_for<T: Clone>(text: &[u8], value: T) -> Result<Vec<T>, Error> {
        let mut table = Vec::new();
        table.try_reserve_exact(text.len()).map_err(|_| out_of_memory(text))?;
        table.resize(text.len(), value);
        Ok(table)
    }

    fn out_of_memory(text: &[u8]) -> Error {
        Error::OutOfMemory { needed: memory_needed(text.len() as u64) }
    }
}

#[cfg(test)]
mod tests {
    use super::suffixes::parse_with;
    use super::*;

    #[test]
    fn wide_entries_give_the_same_parse() {
        let mut random = fastrand::Rng::with_seed(1);
        let text: Vec<u8> = (0..5000).map(|_| random.u8(..3)).collect();
        assert_eq!(parse_with::<i64>(&text).unwrap(), parse_with::<i32>(&text).unwrap());
    }

    #[test]
    fn memory_grows_with_the_entries() {
        assert_eq!(memory_needed(1000), 13_000);
        assert_eq!(memory_needed(1 << 31), 25 << 31);
        assert_eq!(memory_needed(u64::MAX), u64::MAX);
    }
}

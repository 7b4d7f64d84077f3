//! The LZ77 parse from the suffix array of the whole text.
//!
//! Of all earlier suffixes, the longest match is with one of the two that sort next to the current
//! suffix. One walk over the suffix array finds those two for every position, and the greedy parse
//! then compares bytes only where a phrase starts (KKP3, of Kärkkäinen, Kempa and Puglisi).

use libsais::{LibsaisError, OutputElement, SuffixArrayConstruction};

use super::options::{NARROW_LIMIT, memory_needed};
use super::{Error, Method, Parse};
use crate::Repeat;
use crate::phrases::common_prefix;

pub fn parse(text: &[u8]) -> Result<Parse, Error> {
    match text.len() as u64 {
        ..=NARROW_LIMIT => parse_with::<i32>(text),
        _ => parse_with::<i64>(text),
    }
}

pub fn parse_with<Entry: OutputElement>(text: &[u8]) -> Result<Parse, Error> {
    // Each phrase's length and source replace neighbours that have been used, to spare memory.
    let mut table = earlier_neighbours::<Entry>(text)?;
    let (mut position, mut phrases, mut copies) = (0, 0, 0);
    while position < text.len() {
        let (length, source) = table[position]
            .iter()
            .filter_map(|neighbour| neighbour.to_usize())
            .map(|source| (common_prefix(&text[source..], &text[position..]), source))
            .max()
            .unwrap_or_default();
        let entry = |value| Entry::from(value).ok_or(Error::SuffixArray);
        table[phrases] = [entry(length.max(1))?, entry(source)?];
        phrases += 1;
        copies += usize::from(length > 1);
        position += length.max(1);
    }
    table.truncate(phrases);
    table.shrink_to_fit();

    let mut repeats = Vec::new();
    repeats.try_reserve_exact(copies).map_err(|_| out_of_memory(text.len()))?;
    let mut position = 0;
    for [length, source] in table.into_iter().map(|pair| pair.map(|it| index(it) as u64)) {
        if length > 1 {
            repeats.push(Repeat { position, source, length });
        }
        position += length;
    }
    let memory = memory_needed(position);
    Ok(Parse { repeats, phrases: phrases as u64, method: Method::SuffixArray, memory, passes: 1 })
}

/// The suffix array of `text`.
pub fn sort_suffixes<Entry: OutputElement>(text: &[u8]) -> Result<Vec<Entry>, Error> {
    let mut suffixes = table_for(text, Entry::zero())?;
    SuffixArrayConstruction::for_text(text)
        .in_borrowed_buffer(&mut suffixes)
        .single_threaded()
        .run()
        .map_err(|error| sorting_failed(error, text.len()))?;
    Ok(suffixes)
}

/// The suffix array of a text of numbers, none of them negative. The sorter puts them back as it
/// found them.
pub fn sort_suffixes_of_numbers(text: &mut [i32]) -> Result<Vec<i32>, Error> {
    let size = text.len();
    let mut suffixes = table_for(text, 0)?;
    SuffixArrayConstruction::for_text_mut(text)
        .in_borrowed_buffer(&mut suffixes)
        .single_threaded()
        .run()
        .map_err(|error| sorting_failed(error, size))?;
    Ok(suffixes)
}

/// The position that an entry of a suffix array holds.
#[inline]
pub fn index(entry: impl OutputElement) -> usize {
    entry.to_usize().unwrap_or_default()
}

/// For each position, the earlier suffixes that sort just before and just after its own, or -1.
fn earlier_neighbours<Entry: OutputElement>(text: &[u8]) -> Result<Vec<[Entry; 2]>, Error> {
    let none = Entry::zero() - Entry::one();
    let mut neighbours = table_for(text, [none; 2])?;
    let mut suffixes = sort_suffixes::<Entry>(text)?;

    // A stack of rising positions, kept in the part of the array that has been read.
    let mut depth = 0;
    for rank in 0..=suffixes.len() {
        let after = suffixes.get(rank).copied().unwrap_or(none);
        while depth > 0 && suffixes[depth - 1] > after {
            depth -= 1;
            let before = suffixes[..depth].last().copied().unwrap_or(none);
            neighbours[index(suffixes[depth])] = [before, after];
        }
        if after != none {
            suffixes[depth] = after;
            depth += 1;
        }
    }
    Ok(neighbours)
}

fn table_for<Letter, T: Clone>(text: &[Letter], value: T) -> Result<Vec<T>, Error> {
    let mut table = Vec::new();
    table.try_reserve_exact(text.len()).map_err(|_| out_of_memory(text.len()))?;
    table.resize(text.len(), value);
    Ok(table)
}

fn sorting_failed(error: LibsaisError, size: usize) -> Error {
    match error {
        LibsaisError::OutOfMemory => out_of_memory(size),
        _ => Error::SuffixArray,
    }
}

fn out_of_memory(size: usize) -> Error {
    Error::OutOfMemory { needed: memory_needed(size as u64) }
}

//! The transform on two threads, with the same result as on one.
//!
//! Each half of the text is sorted by itself. Searching the front half backwards in the back half
//! then tells how many of its suffixes come before each of the back's, and so how to merge the two
//! columns. That adds about half to the work, so it is only for when a core would be idle.

use std::array::from_fn;

use memchr::memmem;

use super::occurrences::{Occurrences, TOGETHER};
use super::pages::Pages;
use super::sort::{Sorted, sort};
use crate::Result;
use crate::codec::parallel;

/// Lengths of text to try, where one is needed that occurs nowhere else.
const UNIQUE_LENGTHS: [usize; 3] = [64, 2 << 10, 32 << 10];
/// Rows of the back that are merged at a time. Their gaps fit in the cache.
const BAND: usize = 1 << u16::BITS;

/// Sorts the two halves of `text` in parallel and merges them. Returns `None` if the text is too
/// short, or has very long repeats.
pub fn sort_halves(text: &[u8], lane: usize) -> Result<Option<Sorted>> {
    let cut = (text.len() / 2).next_multiple_of(lane);
    // The front runs on until no comparison of two of its own suffixes can reach its end.
    let is_unique = |&end: &usize| {
        end < text.len() && memmem::find(&text[..end - 1], &text[cut..end]).is_none()
    };
    let Some(end) = UNIQUE_LENGTHS.map(|length| cut + length).into_iter().find(is_unique) else {
        return Ok(None);
    };
    let sort_part = |part: &[u8]| {
        let mut copy = Pages::new(part.len())?;
        copy.copy_from_slice(part);
        sort(copy, lane)
    };
    let (front, back) = parallel::join(|| sort_part(&text[..end]), || sort_part(&text[cut..]));
    let (front, back) = (front?, back?);
    let (overlap, search) =
        parallel::join(|| rows_of_end(&front, &text[cut..end]), || Occurrences::new(&back));
    let (overlap, search) = (overlap?, search?);

    let starts = (0..=cut).step_by(lane).map(|start| place(&search, &back, &text[start..cut]));
    let Some(places) = starts.collect::<Option<Vec<u32>>>() else { return Ok(None) };
    let groups = text[..cut].chunks(TOGETHER * lane).zip(places[1..].chunks(TOGETHER));
    let found = parallel::map(2, groups, |(text, ends)| find_places(&search, &back, text, ends));
    drop(search);

    let own_row = |row: u32| row - overlap.partition_point(|&other| other < row) as u32;
    let of_front = front.rows.iter().zip(&places[..cut / lane]);
    let mut rows = Vec::from_iter(of_front.map(|(&row, place)| own_row(row) + place));
    let mut front = with_whole(front, 0)?;
    let ends = overlap[1..].iter().map(|&row| row as usize).chain([front.len()]);
    for (dropped, (&row, end)) in overlap.iter().zip(ends).enumerate() {
        front.copy_within(row as usize + 1..end, row as usize - dropped);
    }
    let back_rows = back.rows.clone();
    let back = with_whole(back, text[cut - 1])?;

    let mut column = Pages::new(text.len() + 2)?;
    rows.extend(merge(&front, &back, &back_rows, &found, &mut column));
    column.copy_within(rows[0] as usize + 1.., rows[0] as usize);
    column.truncate(text.len());
    Ok(Some(Sorted { column, rows }))
}

/// The column with `byte` in the row of the whole text, and one more row at the end.
fn with_whole(sorted: Sorted, byte: u8) -> Result<Pages<u8>> {
    let mut column = Pages::new(sorted.column.len() + 2)?;
    let (before, after) = sorted.column.split_at(sorted.rows[0] as usize);
    column[..before.len()].copy_from_slice(before);
    column[before.len()] = byte;
    column[before.len() + 1..][..after.len()].copy_from_slice(after);
    Ok(column)
}

/// The rows, in order, of the suffixes of `end`, with which the `sorted` text ends.
fn rows_of_end(sorted: &Sorted, end: &[u8]) -> Result<Vec<u32>> {
    let search = Occurrences::new(sorted)?;
    let mut rows = vec![0];
    for &byte in end.iter().rev() {
        rows.push(search.prepend(byte, rows[rows.len() - 1]));
    }
    rows.sort_unstable();
    Ok(rows)
}

/// How many suffixes of the back are less than it is after `before`, if that is soon found.
fn place(search: &Occurrences, back: &Sorted, before: &[u8]) -> Option<u32> {
    let prepend =
        |bytes: &[u8], row| bytes.iter().rfold(row, |row, &byte| search.prepend(byte, row));
    UNIQUE_LENGTHS.into_iter().find_map(|length| match before.get(..length) {
        None => Some(prepend(before, back.rows[0])),
        Some(start) => {
            let [least, most] = [0, back.column.len() as u32 + 1].map(|row| prepend(start, row));
            (least == most).then_some(least)
        }
    })
}

/// For each band, the rows in it before which some suffixes of the front belong.
type BandRows = Vec<Vec<u16>>;

/// `text` is whole lanes, and `ends` has the place of what follows each.
fn find_places(search: &Occurrences, back: &Sorted, text: &[u8], ends: &[u32]) -> BandRows {
    let mut bands = vec![Vec::new(); (back.column.len() + 2).div_ceil(BAND)];
    let lanes = Vec::from_iter(text.chunks(text.len() / ends.len()));
    let mut places = ends.to_vec();
    for run in (0..lanes[0].len() / 8).rev() {
        // Lanes lie a power of two apart, and drive each other out of the cache.
        let eight = |lane: &&[u8]| lane.as_chunks::<8>().0[run];
        let runs: [_; TOGETHER] = from_fn(|lane| lanes.get(lane).map_or([0; 8], eight));
        for at in (0..8).rev() {
            search.prepend_each(&runs.map(|run| run[at]), &mut places);
            places.iter().for_each(|&place| bands[place as usize / BAND].push(place as u16));
        }
    }
    bands
}

/// Fills `merged`, and gives the rows that `marked` ones of the back have in it.
fn merge(
    mut front: &[u8],
    back: &[u8],
    marked: &[u32],
    found: &[BandRows],
    mut merged: &mut [u8],
) -> Vec<u32> {
    let mut bands = Vec::new();
    let mut start = 0;
    for (band, back) in back.chunks(BAND).enumerate() {
        let count: usize = found.iter().map(|places| places[band].len()).sum();
        let (part, rest) = merged.split_at_mut(count + back.len());
        bands.push((band, start, front, back, part));
        start += count + back.len();
        (front, merged) = (&front[count..], rest);
    }
    let moved = parallel::map(2, bands, |(band, start, front, back, merged)| {
        let mut gaps = vec![0; BAND];
        found.iter().flat_map(|places| &places[band]).for_each(|&row| gaps[usize::from(row)] += 1);
        interleave(front, back, &gaps, merged);
        let own = marked.iter().zip(0..).filter(|&(&row, _)| row as usize / BAND == band);
        Vec::from_iter(own.map(|(&row, number): (_, usize)| {
            let offset = row as usize % BAND;
            (number, (start + offset) as u32 + gaps[..=offset].iter().sum::<u32>())
        }))
    });
    let mut moved = moved.concat();
    moved.sort_unstable();
    moved.into_iter().map(|(_, row)| row).collect()
}

/// Puts before each byte of `back` as many of `front` as its gap says.
fn interleave(mut front: &[u8], back: &[u8], gaps: &[u32], mut merged: &mut [u8]) {
    const AT_ONCE: usize = 16;
    for (&byte, &gap) in back.iter().zip(gaps) {
        let gap = gap as usize;
        // Copying a few too many saves a branch.
        match (merged.first_chunk_mut::<AT_ONCE>(), front.first_chunk()) {
            (Some(to), Some(from)) if gap <= AT_ONCE => *to = *from,
            _ => merged[..gap].copy_from_slice(&front[..gap]),
        }
        merged[gap] = byte;
        (front, merged) = (&front[gap..], &mut merged[gap + 1..]);
    }
}

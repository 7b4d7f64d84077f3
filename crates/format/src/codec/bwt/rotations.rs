//! The transform as bzip2 has it, which sorts a text's rotations and not its suffixes.
//!
//! The two orders are the same for a Lyndon word, and every text is a rotation of a power of one.

use std::cmp::Ordering;

use super::pages::Pages;
use super::sort::{Sorted, sort};
use crate::Result;

/// The row of one suffix in so many is known. Each step back from there reads the column.
const LANE: usize = 16;

/// The rotations of a text, in order.
#[derive(Debug, PartialEq, Eq)]
pub struct Rotations {
    /// The last byte of each.
    pub column: Vec<u8>,
    /// The first that equals the text.
    pub first_row: usize,
    /// How many do.
    pub equal_rows: usize,
}

/// `text` must not be empty.
pub fn sort_rotations(text: &[u8]) -> Result<Rotations> {
    let twice = text.repeat(2);
    let (start, period) = least_rotation(&twice);
    let mut word = Pages::new(period)?;
    word.copy_from_slice(&twice[start..start + period]);
    let Sorted { column, rows } = sort(word, LANE)?;

    let own = (period - start % period) % period;
    let known = own.next_multiple_of(LANE).min(period);
    // The word itself is the first row, and the empty suffix is not counted here.
    let mut row = rows.get(own.div_ceil(LANE)).map_or(0, |&row| row as usize - 1);
    for _ in own..known {
        let byte = column[row];
        row = count(&column, |it| it < byte) + count(&column[..row], |it| it == byte);
    }
    let equal_rows = text.len() / period;
    let column = match equal_rows {
        1 => column.to_vec(),
        _ => column.iter().flat_map(|&byte| std::iter::repeat_n(byte, equal_rows)).collect(),
    };
    Ok(Rotations { column, first_row: row * equal_rows, equal_rows })
}

/// Sums of bytes are vectorised.
fn count(bytes: &[u8], counts: impl Fn(u8) -> bool) -> usize {
    let sum = |chunk: &[u8]| chunk.iter().map(|&byte| u8::from(counts(byte))).sum::<u8>();
    bytes.chunks(224).map(|chunk| usize::from(sum(chunk))).sum()
}

/// Where the least rotation of a text starts, and the text's period.
fn least_rotation(twice: &[u8]) -> (usize, usize) {
    let length = twice.len() / 2;
    let (mut least, mut rival) = (0, 1);
    while rival < length {
        let mut pairs = twice[least..][..length].iter().zip(&twice[rival..]);
        let Some(same) = pairs.position(|(a, b)| a != b) else { return (least, rival - least) };
        match twice[least + same].cmp(&twice[rival + same]) {
            Ordering::Less => rival += same + 1,
            _ => {
                least = rival.max(least + same + 1);
                rival = least + 1;
            }
        }
    }
    (least, length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_what_sorting_every_rotation_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let letters = rng.u8(1..4);
            let word =
                Vec::from_iter((0..rng.usize(1..70) >> rng.u8(..4)).map(|_| rng.u8(..letters)));
            let text = [&word[..], &[0]].concat().repeat(rng.usize(1..4));
            let rotation = |at| [&text[at..], &text[..at]].concat();
            let mut rows = Vec::from_iter((0..text.len()).map(rotation));
            rows.sort();
            let expected = Rotations {
                column: rows.iter().map(|row| row[text.len() - 1]).collect(),
                first_row: rows.iter().position(|row| *row == text).unwrap(),
                equal_rows: rows.iter().filter(|row| **row == text).count(),
            };
            assert_eq!(sort_rotations(&text), Ok(expected), "{text:?}");
        }
    }
}

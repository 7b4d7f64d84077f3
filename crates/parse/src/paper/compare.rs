//! Comparing the text with itself, byte for byte.

use std::io;

use super::Error;
use super::reader::Pair;
use super::work::{Work, split};
use crate::Repeat;
use crate::phrases::common_prefix;

/// The first stretch compared when a match may end at once. It doubles while the match lasts.
const FIRST_STRETCH: u64 = 64;

/// Whether every repeat equals its source.
pub fn all_true(work: &Work, repeats: &[Repeat]) -> Result<bool, Error> {
    let verdicts = work.map_each(
        repeats,
        || Pair::new(work),
        |readers, repeat| {
            for part in split(
                repeat.source..repeat.source + repeat.length,
                readers.capacity(),
            ) {
                let [source, copy] =
                    readers.bytes(part.start, repeat.distance(), part.end - part.start)?;
                if source != copy {
                    return Ok(false);
                }
            }
            Ok(true)
        },
    )?;
    Ok(!verdicts.contains(&false))
}

/// How many bytes after `repeat` go on matching, up to `limit`.
pub fn match_after(readers: &mut Pair, repeat: &Repeat, limit: u64) -> io::Result<u64> {
    measure(limit, readers.capacity(), |matched, count| {
        let from = repeat.source + repeat.length + matched;
        let [source, copy] = readers.bytes(from, repeat.distance(), count)?;
        Ok(common_prefix(source, copy))
    })
}

/// How many bytes before `repeat` match as well, up to `limit`.
pub fn match_before(readers: &mut Pair, repeat: &Repeat, limit: u64) -> io::Result<u64> {
    measure(
        limit.min(repeat.source),
        readers.capacity(),
        |matched, count| {
            let from = repeat.source - matched - count;
            let [source, copy] = readers.bytes(from, repeat.distance(), count)?;
            if source == copy {
                return Ok(source.len());
            }
            Ok(source
                .iter()
                .zip(copy)
                .rev()
                .take_while(|(a, b)| a == b)
                .count())
        },
    )
}

/// Grows a match. `equal` is given its length so far and says how many of so many more bytes agree.
fn measure(
    limit: u64,
    longest_stretch: u64,
    mut equal: impl FnMut(u64, u64) -> io::Result<usize>,
) -> io::Result<u64> {
    let mut matched = 0;
    while matched < limit {
        let count = matched
            .max(FIRST_STRETCH)
            .min(longest_stretch)
            .min(limit - matched);
        let more = equal(matched, count)? as u64;
        matched += more;
        if more < count {
            break;
        }
    }
    Ok(matched)
}

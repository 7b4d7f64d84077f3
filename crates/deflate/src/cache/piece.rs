//! A piece in the cache, and the test of which of its predictions hold for another text.

use crate::limits::WINDOW;
use crate::matcher::prediction::Prediction;
use crate::stream::token::LONGEST_MATCH;

/// How much text before a position, and from it on, can decide its prediction. The margin covers
/// the search one byte on, the bytes of a hash, and the models that never copy from position 0.
pub const BEHIND: usize = WINDOW + MARGIN;
const AHEAD: usize = LONGEST_MATCH + MARGIN;
const MARGIN: usize = 8;

/// A position that follows a rightly predicted match, so the model holds no deferred match there.
#[derive(Clone, Copy)]
pub struct Anchor {
    pub key: u64,
    pub position: u32,
    /// The index of the prediction that was made there.
    pub index: u32,
}

pub struct CachedPiece {
    pub model: u8,
    /// With the piece's window.
    pub text: Box<[u8]>,
    pub predictions: Box<[Prediction]>,
    /// The indices of the wrong predictions, rising. Those after one follow another token.
    pub misses: Box<[u32]>,
    /// Sorted by key.
    pub anchors: Box<[Anchor]>,
}

impl CachedPiece {
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.text.len()
            + size_of_val(&*self.predictions)
            + size_of_val(&*self.misses)
            + size_of_val(&*self.anchors)
    }

    /// The predictions from the anchor with `key` on that `model` is sure to make from `position`
    /// of `text` too, and how many bytes they cover. The model holds no deferred match after them.
    pub fn reusable(
        &self,
        key: u64,
        model: u8,
        text: &[u8],
        position: usize,
    ) -> Option<(&[Prediction], usize)> {
        let anchor = self.anchors[self.anchors.binary_search_by_key(&key, |each| each.key).ok()?];
        let ours = text.get(position.checked_sub(BEHIND)?..)?;
        let theirs = self.text.get((anchor.position as usize).checked_sub(BEHIND)?..)?;
        let last_offset = common_prefix(ours, theirs).checked_sub(BEHIND + AHEAD)?;
        if model != self.model {
            return None;
        }

        let next_miss = self.misses.get(self.misses.partition_point(|&miss| miss < anchor.index));
        let end = next_miss.map_or(self.predictions.len(), |&miss| miss as usize);
        let mut offset = 0;
        let run = &self.predictions[anchor.index as usize..end];
        let mut count = run
            .iter()
            .take_while(|prediction| {
                let holds = offset <= last_offset;
                offset += if holds { prediction.token().length() } else { 0 };
                holds
            })
            .count();
        while count > 0 && run[count - 1].is_deferred() {
            count -= 1;
            offset -= 1;
        }
        Some((&run[..count], offset))
    }
}

fn common_prefix(first: &[u8], second: &[u8]) -> usize {
    const STEP: usize = 256;
    let chunks = first.as_chunks::<STEP>().0.iter().zip(second.as_chunks::<STEP>().0);
    let start = STEP * chunks.take_while(|(first, second)| first == second).count();
    let rest = first[start..].iter().zip(&second[start..]);
    start + rest.take_while(|(first, second)| first == second).count()
}

//! Running a copy on from one chunk into the next, which was matched without knowing of it.

use super::compare::{Lookbehind, View};
use crate::Repeat;

/// Remembers the last copy. Give it the chunks of a text in order.
#[derive(Default)]
pub struct Seam(Option<Repeat>);

impl Seam {
    /// Starts the `repeats` of a chunk with as much as matches of a copy that ended the chunk
    /// before. That costs nothing, since the two are coded as one.
    pub fn join<H: Lookbehind>(&mut self, mut view: View<'_, H>, repeats: &mut Vec<Repeat>) {
        let start = view.start;
        if let Some(distance) =
            self.0.filter(|last| last.end() == start).map(|last| last.distance())
            && repeats
                .first()
                .is_none_or(|first| (first.position, first.distance()) != (start, distance))
            && let length @ 1.. = view.match_end(0, view.chunk.len(), distance) as u64
        {
            let open = Repeat { position: start, source: start - distance, length };
            let covered = repeats.partition_point(|repeat| repeat.end() <= open.end());
            if let Some(next) = repeats.get_mut(covered) {
                let overlap = open.end().saturating_sub(next.position);
                next.position += overlap;
                next.source += overlap;
                next.length -= overlap;
            }
            repeats.splice(..covered, [open]);
        }
        self.0 = repeats.last().copied();
    }
}

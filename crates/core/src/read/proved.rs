//! A sink that holds each content back until its CRC has proved it.

use super::reading::{Coverage, Reading};
use super::sink::{Piece, Sink, Wanted, WantedContent};
use crate::storage::{Resources, Scratch};
use crate::{Error, Result};

/// Bytes of a content that wait in memory to be proved. The rest wait in scratch space.
pub const HELD_IN_MEMORY: usize = 16 << 20;

struct Holder<F> {
    resources: Resources,
    held: Scratch,
    each: F,
}

/// Gives `each` the `wanted` contents that are good, and returns the users of the rest.
pub fn for_each_proved<E: From<Error>>(
    reading: &Reading,
    wanted: &Wanted,
    each: impl FnMut(WantedContent, Scratch) -> Result<(), E>,
) -> Result<Vec<u32>, E> {
    let resources = reading.resources();
    let mut holder = Holder { resources, held: Scratch::new(0, resources), each };
    reading.decode(wanted, Coverage::Needed, &mut holder)
}

impl<E: From<Error>, F: FnMut(WantedContent, Scratch) -> Result<(), E>> Sink<E> for Holder<F> {
    fn piece(&mut self, content: WantedContent, piece: Piece) -> Result<(), E> {
        if piece.offset == 0 {
            let budget = content.located.content.size.min(HELD_IN_MEMORY as u64);
            self.held = Scratch::new(budget as usize, self.resources);
        }
        Ok(self.held.append(&piece)?)
    }

    fn end(&mut self, content: WantedContent, is_good: bool) -> Result<(), E> {
        let held = std::mem::replace(&mut self.held, Scratch::new(0, self.resources));
        if is_good { (self.each)(content, held) } else { Ok(()) }
    }
}

//! A sink that holds each content back until it has passed its CRC check.

use std::ops::Deref;

use super::crc::{CrcMatch, Verdict};
use super::reading::{Coverage, Reading};
use super::sink::{Fragment, Sink, Wanted, WantedContent};
use crate::storage::{Resources, Scratch};
use crate::{Error, Result};

/// Bytes of a content that wait in memory for the CRC check. The rest wait in scratch space.
pub const HELD_IN_MEMORY: usize = 16 << 20;

/// All the bytes of a content that has passed its CRC check. They can be read but not changed.
pub struct VerifiedContent(Scratch);

impl VerifiedContent {
    fn new(bytes: Scratch, _: CrcMatch) -> Self {
        Self(bytes)
    }
}

impl Deref for VerifiedContent {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.0
    }
}

struct HoldingSink<F> {
    resources: Resources,
    held: Scratch,
    each: F,
}

/// Gives `each` the `wanted` contents that pass their CRC checks, and returns the users of the
/// rest.
pub fn for_each_verified<E: From<Error>>(
    reading: &Reading,
    wanted: &Wanted,
    each: impl FnMut(WantedContent, VerifiedContent) -> Result<(), E>,
) -> Result<Vec<u32>, E> {
    let resources = reading.resources();
    let mut sink = HoldingSink { resources, held: Scratch::new(0, resources), each };
    reading.decode(wanted, Coverage::Needed, &mut sink)
}

impl<E, F> Sink<E> for HoldingSink<F>
where
    E: From<Error>,
    F: FnMut(WantedContent, VerifiedContent) -> Result<(), E>,
{
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<(), E> {
        if fragment.offset == 0 {
            let budget = content.located.content.size.min(HELD_IN_MEMORY as u64);
            self.held = Scratch::new(budget as usize, self.resources);
        }
        Ok(self.held.append(&fragment)?)
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<(), E> {
        let held = std::mem::replace(&mut self.held, Scratch::new(0, self.resources));
        match verdict {
            Verdict::Verified(crc) => (self.each)(content, VerifiedContent::new(held, crc)),
            Verdict::Lost => Ok(()),
        }
    }
}

//! Contents that take up no text, but are rebuilt from other contents.

use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::wire::{Cursor, put_varint, unzigzag, zigzag};

/// What a wrapped content counts towards the limits on tables, beyond what any content does.
pub const WRAPPED_WEIGHT: u64 = 64;
/// What each of its parts counts.
pub const PART_WEIGHT: u64 = 16;

/// What a content is rebuilt from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wrapped {
    /// The content's number.
    pub number: u64,
    /// Earlier contents, the first of which is the recipe. An empty part has no content.
    pub parts: Box<[Option<u64>]>,
}

impl Wrapped {
    /// What it adds to its table's weight.
    pub fn weight(&self) -> u64 {
        WRAPPED_WEIGHT + PART_WEIGHT * self.parts.len() as u64
    }

    /// Appends the parts to `column`. `previous` is the last part that was written to it, and is
    /// updated.
    pub(crate) fn put(&self, column: &mut Vec<u8>, previous: &mut u64) {
        put_varint(column, self.parts.len() as u64);
        for &part in &self.parts {
            let step =
                |part: u64| zigzag(part.wrapping_sub(std::mem::replace(previous, part)) as i64);
            put_varint(column, part.map(step).map_or(0, |step| step + 1));
        }
    }

    /// Reads the parts of the content `number`. `spend` is given their weight before anything is
    /// allocated.
    pub(crate) fn read(
        column: &mut Cursor,
        number: u64,
        previous: &mut u64,
        spend: impl FnOnce(u64) -> Result<()>,
    ) -> Result<Self> {
        let count = column.bounded("a content's count of parts", limits::PARTS)?;
        ensure(count > 0, "a wrapped content has no recipe")?;
        spend(WRAPPED_WEIGHT + PART_WEIGHT * count)?;
        let part = |_| {
            let Some(step) = column.varint()?.checked_sub(1) else { return Ok(None) };
            *previous = previous.wrapping_add_signed(unzigzag(step));
            match *previous < number {
                true => Ok(Some(*previous)),
                false => Err(Error::Invalid("a part does not come before its content")),
            }
        };
        Ok(Self { number, parts: (0..count).map(part).collect::<Result<_>>()? })
    }
}

//! The payload of a block that says when a snapshot was made, and what went wrong meanwhile.

use std::ops::RangeInclusive;

use crate::error::{Error, Result};
use crate::wire::{Cursor, put_varints, unzigzag, zigzag};

/// From 0001-01-02 to 9999-12-29, so that the year has four digits in every time zone.
const SECONDS: RangeInclusive<i64> = -62_135_510_400..=253_402_041_600;
const OFFSETS: RangeInclusive<i32> = -86_399..=86_399;

/// A moment, and what the clocks showed where it was recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Date {
    seconds: i64,
    utc_offset: i32,
}

impl Date {
    /// The moment `seconds` from 1970, in a place that is `utc_offset` seconds ahead of UTC. There
    /// is none outside the years 1 to 9999, or with an offset of a day or more.
    pub fn new(seconds: i64, utc_offset: i32) -> Option<Self> {
        (SECONDS.contains(&seconds) && OFFSETS.contains(&utc_offset))
            .then_some(Self { seconds, utc_offset })
    }

    /// Seconds from 1970.
    pub fn seconds(self) -> i64 {
        self.seconds
    }

    /// Seconds ahead of UTC. It decides which day, week and month the moment belongs to.
    pub fn utc_offset(self) -> i32 {
        self.utc_offset
    }
}

/// What a snapshot says of its making. One that has no such block has the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Details {
    /// The inputs that are not in it, or not in full.
    pub skipped: u64,
    /// Those that changed while it was made.
    pub changed: u64,
    /// When that was, if it was given.
    pub date: Option<Date>,
}

impl Details {
    /// The payload, unless there is nothing to say.
    pub fn encode(&self) -> Option<Vec<u8>> {
        let date = self.date.map(|date| [date.seconds, date.utc_offset.into()].map(zigzag));
        let mut payload = Vec::new();
        put_varints(&mut payload, [self.skipped, self.changed]);
        put_varints(&mut payload, date.into_iter().flatten());
        (*self != Self::default()).then_some(payload)
    }

    /// Reads a payload.
    pub fn decode(payload: &[u8]) -> Result<Self> {
        let mut cursor = Cursor(payload);
        let mut details = Self { skipped: cursor.varint()?, changed: cursor.varint()?, date: None };
        if !cursor.0.is_empty() {
            let (seconds, offset) = (unzigzag(cursor.varint()?), unzigzag(cursor.varint()?));
            let date = offset.try_into().ok().and_then(|offset| Date::new(seconds, offset));
            details.date = Some(date.ok_or(Error::Invalid("a snapshot's date is out of range"))?);
        }
        cursor.finish().map(|()| details)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn details_have_the_bytes_of_the_spec() {
        let dated = Details { skipped: 1, changed: 0, date: Date::new(64, -1) };
        assert_eq!(dated.encode().unwrap(), [1, 0, 0x80, 1, 1]);
        assert_eq!(Details::decode(&[1, 0, 0x80, 1, 1]), Ok(dated));
        assert_eq!(Details::decode(&[1, 0]), Ok(Details { date: None, ..dated }));
        assert_eq!(Details::default().encode(), None);
        assert_eq!(Details::decode(&[1, 0, 0]), Err(Error::Truncated));
        let a_day_ahead = [0, 0, 0, 0x80, 0xc6, 0x0a];
        assert!(matches!(Details::decode(&a_day_ahead), Err(Error::Invalid(_))));
    }
}

//! The names and the records of the pieces of an archive that is a folder.
//!
//! A piece is a stretch of the archive's body, then a record and a footer, then any parity trailer.
//! With the *copies* and *links* in the records, a reader finds all the tables in a few pieces.

use crate::block::HEADER_LEN;
use crate::error::{Result, at_most, ensure};
use crate::index::FOOTER_LEN;
use crate::wire::{Cursor, put_bytes, put_varint, put_varints};
use crate::{limits, parity};

/// The file that has the number of the first piece, once that is not 1.
pub const FIRST: &str = "first";
const ENDING: &str = ".rfp";

/// The name of the piece with this number.
pub fn name(number: u64) -> String {
    format!("{number:08}{ENDING}")
}

/// The inverse of [`name`].
pub fn number(name: &str) -> Option<u64> {
    let digits = name.strip_suffix(ENDING).filter(|digits| digits.len() == 8)?;
    digits
        .bytes()
        .all(|byte| byte.is_ascii_digit())
        .then(|| digits.parse().ok())?
        .filter(|&it| it > 0)
}

/// Stands for a piece and all those before it.
pub type Id = [u8; 16];

/// What a piece says of itself and of those before it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Record {
    /// Its own number.
    pub number: u64,
    /// The number of the piece that starts the archive. Those before it are no part of it.
    pub first: u64,
    /// Where its stretch starts in the body.
    pub start: u64,
    /// The length of that.
    pub length: u64,
    /// How many of the last bytes of that are its *tail*: the blocks that open the archive.
    pub tail: u64,
    /// Its parity, in hundredths of a percent.
    pub parity: u16,
    /// Its own id.
    pub id: Id,
    /// That of the piece with the number before, or zeros.
    pub previous: Id,
    /// The pieces just before it, the latest first.
    pub copies: Vec<CopiedTail>,
    /// The pieces whose records cover those further back, the latest first.
    pub links: Vec<Link>,
}

/// All that is needed of a piece to open the archive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CopiedTail {
    /// The length of its stretch.
    pub length: u64,
    /// That of its file.
    pub size: u64,
    /// That of its parity trailer.
    pub trailer: u64,
    /// The bytes of its tail.
    pub tail: Vec<u8>,
}

/// Where to find the tail and the record of a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// How many pieces it covers: itself, and those of its copies.
    pub covered: u64,
    /// Its id.
    pub id: Id,
    /// The length of its stretch.
    pub length: u64,
    /// That of its tail.
    pub tail: u64,
    /// That of its record's payload.
    pub record: u64,
}

impl Link {
    /// Where its footer ends, and any parity trailer starts.
    pub fn footer_end(&self) -> u64 {
        self.length + HEADER_LEN as u64 + self.record + FOOTER_LEN
    }
}

impl Record {
    /// The block's payload.
    pub fn encode(&self) -> Vec<u8> {
        let mut payload = Vec::new();
        let &Self { number, first, start, length, tail, parity, .. } = self;
        put_varints(&mut payload, [number, first, start, length, tail, parity.into()]);
        payload.extend([self.id, self.previous].as_flattened());
        put_varint(&mut payload, self.copies.len() as u64);
        for copy in &self.copies {
            put_varints(&mut payload, [copy.length, copy.size, copy.trailer]);
            put_bytes(&mut payload, &copy.tail);
        }
        put_varint(&mut payload, self.links.len() as u64);
        for link in &self.links {
            payload.extend(link.id);
            put_varints(&mut payload, [link.covered, link.length, link.tail, link.record]);
        }
        payload
    }

    /// Reads the payload of the record at `offset` in its piece.
    pub fn decode(payload: &[u8], offset: u64) -> Result<Self> {
        at_most("a piece's record", payload.len() as u64, limits::RECORD_BYTES)?;
        let cursor = &mut Cursor(payload);
        let position = |cursor: &mut Cursor| cursor.bounded("a piece's length", limits::POSITION);
        let number = cursor.bounded("a piece's number", limits::PIECE_NUMBER)?;
        let mut record = Self {
            number,
            first: cursor.bounded("the first piece's number", number)?,
            start: position(cursor)?,
            length: position(cursor)?,
            tail: cursor.bounded("a piece's tail", offset)?,
            parity: cursor.bounded("the share of parity", 10_000)? as u16,
            id: cursor.array()?,
            previous: cursor.array()?,
            ..Self::default()
        };
        let fits = record.first > 0
            && record.length == offset
            && offset > 0
            && (record.first == number) == (record.start == 0);
        ensure(fits, "a record does not fit its piece")?;
        let mut earlier = number - record.first;
        for _ in 0..cursor.bounded("a record's count of copies", earlier)? {
            let [length, size, trailer] = [position(cursor)?, position(cursor)?, position(cursor)?];
            let tail = cursor.bytes("a piece's tail", length)?.into();
            record.copies.push(CopiedTail { length, size, trailer, tail });
            earlier -= 1;
        }
        for _ in 0..cursor.bounded("a record's count of links", earlier)? {
            let (id, covered) = (cursor.array()?, cursor.bounded("a link's pieces", earlier)?);
            ensure(covered > 0, "a link covers no piece")?;
            let length = position(cursor)?;
            let tail = cursor.bounded("a piece's tail", length)?;
            let payload = cursor.bounded("a piece's record", limits::RECORD_BYTES)?;
            record.links.push(Link { covered, id, length, tail, record: payload });
            earlier -= covered;
        }
        cursor.finish().map(|()| record)
    }

    /// The link by which a later piece leads to this one.
    pub fn link(&self) -> Link {
        let &Self { id, length, tail, .. } = self;
        let covered = 1 + self.copies.len() as u64;
        Link { covered, id, length, tail, record: self.encode().len() as u64 }
    }

    /// The length of the piece's file, and that of the parity trailer in it.
    pub fn size_and_trailer(&self) -> (u64, u64) {
        let body = self.link().footer_end();
        let size = parity::archive_bytes(body, self.parity);
        (size, size - body)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_has_one_name() {
        assert_eq!((name(365), number("00000365.rfp")), ("00000365.rfp".into(), Some(365)));
        for other in ["365.rfp", "+0000365.rfp", "00000000.rfp", "00000365.rfn", "100000000.rfp"] {
            assert_eq!(number(other), None, "{other}");
        }
    }

    #[test]
    fn a_record_reaches_no_further_back_than_the_first_piece() {
        let copy = CopiedTail { length: 5, size: 90, trailer: 0, tail: vec![7; 3] };
        let link = Link { covered: 2, id: [1; 16], length: 9, tail: 9, record: 40 };
        let record = |first| Record {
            number: 9,
            first,
            start: 30,
            length: 100,
            copies: vec![copy.clone()],
            links: vec![link],
            ..Record::default()
        };
        assert_eq!(Record::decode(&record(6).encode(), 100), Ok(record(6)));
        for (first, offset) in [(7, 100), (9, 100), (10, 100), (0, 100), (6, 101)] {
            assert!(Record::decode(&record(first).encode(), offset).is_err(), "{first} {offset}");
        }
    }
}

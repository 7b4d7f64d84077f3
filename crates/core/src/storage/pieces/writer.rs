//! Writing a piece.
//!
//! The records cover the pieces as the digits of a binary counter do: a new one takes over the
//! copies of the latest that covers no more pieces than it does so far, and so on while they fit. So
//! a reader needs few of the pieces, and no tail is copied often.

use std::io::{self, Write};

use refrain_format::block::{BlockKind, HEADER_LEN, Header};
use refrain_format::index::encode_footer;
use refrain_format::limits;
use refrain_format::piece::{CopiedTail, Link, Record};

use super::body::Pieces;
use super::file::{Piece, Window};
use crate::storage::folder::{Folder, Listing};
use crate::{Error, Failure, Refusal, Result};

/// With these two a record stays within its limit.
const MOST_COPIED: u64 = 48_000;
const MOST_LINKS: usize = 256;

fn after(last: Option<u64>) -> Result<u64> {
    let number = last.unwrap_or(0) + 1;
    if number <= limits::PIECE_NUMBER { Ok(number) } else { Err(Refusal::LastSnapshot.into()) }
}

/// The record, short of its own lengths and id, of a piece that starts an archive. That takes the
/// place of any archive in `listing`. Messages call the folder `label`.
pub fn first_record(folder: &dyn Folder, listing: &Listing, label: &[u8]) -> Result<Record> {
    let number = after(listing.last())?;
    let last = listing.sizes.last_key_value();
    let last = last.map_or(Ok(None), |(&number, &size)| Window::new(folder, number).record(size));
    let last = last.map_err(|source| Error::Read { label: label.into(), source })?;
    let previous = last.map(|last| last.id).unwrap_or_default();
    Ok(Record { number, first: number, previous, ..Record::default() })
}

/// The same, for the piece that follows `pieces`.
pub fn next_record(pieces: &Pieces, label: &[u8]) -> Result<Record> {
    let last = pieces.last_record().ok_or(Failure::ArchiveChanged)?;
    let mut record = Record {
        number: after(Some(last.number))?,
        first: last.first,
        start: last.start + last.length,
        previous: last.id,
        links: [&[last.link()], &last.links[..]].concat(),
        ..Record::default()
    };
    let mut copied = 0;
    while let Some(&link) = record.links.first()
        && link.covered <= 1 + record.copies.len() as u64
        && copied + link.tail + link.record <= MOST_COPIED
        && let number = last.number - record.copies.len() as u64
        && let Some(copies) = covered_by(&*pieces.folder, number, link)
            .map_err(|source| Error::Read { label: label.into(), source })?
    {
        record.copies.extend(copies);
        record.links.remove(0);
        copied += link.tail + link.record;
    }
    record.links.truncate(MOST_LINKS);
    Ok(record)
}

/// The tails that `link` leads to, unless any of them is not intact.
fn covered_by(folder: &dyn Folder, number: u64, link: Link) -> io::Result<Option<Vec<CopiedTail>>> {
    let mut window = Window::new(folder, number);
    let bytes = window.get(link.length - link.tail..link.footer_end())?;
    let Some(tail) = bytes.map(|bytes| bytes[..link.tail as usize].to_vec()) else {
        return Ok(None);
    };
    let record = window.record_before(link.footer_end())?.filter(|it| it.link() == link);
    let Some(record) = record else { return Ok(None) };
    let own = Piece::of(&record);
    let mut rest = &tail[..];
    while let Some((_, payload)) = Header::split_intact(rest, own.range.end - rest.len() as u64) {
        rest = &rest[HEADER_LEN + payload.len()..];
    }
    Ok(rest.is_empty().then(|| [vec![own.with_tail(tail)], record.copies].concat()))
}

/// Takes the snapshots of a piece.
pub struct PieceWriter<'a> {
    out: &'a mut dyn Write,
    record: Record,
    digest: blake3::Hasher,
}

impl<'a> PieceWriter<'a> {
    pub fn new(out: &'a mut dyn Write, record: Record) -> Self {
        let mut digest = blake3::Hasher::new();
        digest.update(&record.previous);
        Self { out, record, digest }
    }

    /// Adds the record and its footer, and gives the length of the piece short of its `parity`.
    /// `tail_start` is an offset in the archive's body.
    pub fn finish(self, tail_start: u64, parity: u16) -> Result<u64> {
        let mut record = Record { parity, ..self.record };
        record.tail = record.start + record.length - tail_start;
        self.digest.finalize_xof().fill(&mut record.id);
        let payload = record.encode();
        let footer = encode_footer(payload.len() as u32);
        let mut blocks = Vec::new();
        for (kind, payload) in
            [(BlockKind::PIECE_RECORD, &payload[..]), (BlockKind::FOOTER, &footer)]
        {
            let header = Header::new(kind, payload).map_err(Failure::Encoding)?;
            blocks.extend(header.encode(record.length + blocks.len() as u64));
            blocks.extend(payload);
        }
        self.out.write_all(&blocks).and_then(|()| self.out.flush()).map_err(Error::Output)?;
        Ok(record.length + blocks.len() as u64)
    }
}

impl Write for PieceWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        self.digest.update(&bytes[..count]);
        self.record.length += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

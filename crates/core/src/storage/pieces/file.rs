//! The file of one piece, and finding the record near its end.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use refrain_format::block::{BlockKind, HEADER_LEN, Header};
use refrain_format::index::{FOOTER_LEN, decode_footer};
use refrain_format::piece::{self, CopiedTail, Record};
use refrain_format::{limits, parity::Map};

use crate::storage::folder::Folder;
use crate::storage::ranges::Storage;

/// Bytes that are fetched before those that are wanted: enough for most records with their tails.
const LOOK_BACK: u64 = 16 << 10;

/// A piece that has its place in the archive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub number: u64,
    /// The stretch of the archive's body that its file starts with.
    pub range: Range<u64>,
    /// The length of its file.
    pub size: u64,
    /// That of the parity trailer in it, if its record says so.
    pub trailer: u64,
}

impl Piece {
    pub(super) fn of(record: &Record) -> Self {
        let (size, trailer) = record.size_and_trailer();
        let range = record.start..record.start + record.length;
        Self { number: record.number, range, size, trailer }
    }

    pub(super) fn with_tail(&self, tail: Vec<u8>) -> CopiedTail {
        let Self { size, trailer, .. } = *self;
        CopiedTail { length: self.range.end - self.range.start, size, trailer, tail }
    }
}

/// All of a piece's file, for its parity.
pub struct PieceFile {
    pub folder: Arc<dyn Folder>,
    pub piece: Piece,
}

impl Storage for PieceFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.piece.size)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.folder.read_at(&piece::name(self.piece.number), offset, buffer)
    }

    fn is_damage(&self, error: &io::Error) -> bool {
        self.folder.is_damage(error)
    }

    fn is_distant(&self) -> bool {
        self.folder.is_distant()
    }
}

/// The bytes of a piece that were read last, so that reading backwards takes few requests.
pub(super) struct Window<'a> {
    folder: &'a dyn Folder,
    name: String,
    start: u64,
    bytes: Vec<u8>,
}

impl<'a> Window<'a> {
    pub fn new(folder: &'a dyn Folder, number: u64) -> Self {
        Self { folder, name: piece::name(number), start: 0, bytes: Vec::new() }
    }

    /// The bytes of `range`, unless they are gone.
    pub fn get(&mut self, range: Range<u64>) -> io::Result<Option<&[u8]>> {
        self.get_with(range, 0)
    }

    /// If it has to read, it reads `extra` bytes before `range` too.
    fn get_with(&mut self, range: Range<u64>, extra: u64) -> io::Result<Option<&[u8]>> {
        if !(self.start..=self.start + self.bytes.len() as u64).contains(&range.end) {
            (self.start, self.bytes) = (range.end, Vec::new());
        }
        if range.start < self.start {
            let start = range.start.saturating_sub(extra);
            let mut bytes = vec![0; (self.start - start) as usize];
            match self.folder.read_at(&self.name, start, &mut bytes) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
                Err(error) if self.folder.is_damage(&error) => return Ok(None),
                read => read?,
            }
            bytes.append(&mut self.bytes);
            (self.start, self.bytes) = (start, bytes);
        }
        Ok(self.bytes.get((range.start - self.start) as usize..(range.end - self.start) as usize))
    }

    /// The offset and the payload of the intact block of `kind` and `length` that ends at `end`.
    fn block(
        &mut self,
        kind: BlockKind,
        length: u64,
        end: u64,
    ) -> io::Result<Option<(u64, &[u8])>> {
        let Some(start) = end.checked_sub(length) else { return Ok(None) };
        let extra = if self.folder.is_distant() { LOOK_BACK } else { 0 };
        let block =
            self.get_with(start..end, extra)?.and_then(|it| Header::split_intact(it, start));
        let is_wanted = |(header, payload): &(Header, &[u8])| {
            header.kind == kind && (HEADER_LEN + payload.len()) as u64 == length
        };
        Ok(block.filter(is_wanted).map(|(_, payload)| (start, payload)))
    }

    /// The record whose footer ends at `end`.
    pub fn record_before(&mut self, end: u64) -> io::Result<Option<Record>> {
        let Some((end, footer)) = self.block(BlockKind::FOOTER, FOOTER_LEN, end)? else {
            return Ok(None);
        };
        let length = decode_footer(footer).map(u64::from);
        let Ok(length @ ..=limits::RECORD_BYTES) = length else { return Ok(None) };
        let block = self.block(BlockKind::PIECE_RECORD, HEADER_LEN as u64 + length, end)?;
        Ok(block.and_then(|(offset, payload)| Record::decode(payload, offset).ok()))
    }

    /// The record of a piece of `size` bytes.
    pub fn record(&mut self, size: u64) -> io::Result<Option<Record>> {
        // A reply may have been spoilt on its way.
        for _ in 0..if self.folder.is_distant() { 3 } else { 1 } {
            let map = self.block(BlockKind::PARITY_MAP, Map::BLOCK_LEN, size)?;
            let map = map.and_then(|(offset, payload)| Map::decode(payload, offset).ok());
            if let Some(record) = self.record_before(map.map_or(size, |map| map.body))? {
                return Ok(Some(record));
            }
            self.bytes.clear();
        }
        Ok(None)
    }
}

//! Reading the members of ustar, GNU and pax streams. It serves both `--from-tar` and unwrapping.

use std::borrow::Cow;
use std::io::{self, Read};

use tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

use super::blocks::{TarBlocks, TarSource};
use super::extensions::{self, CONTINUED_FILE, Extensions, MOST_EXTENDED_BYTES, is_extension};
use super::header::{BLOCK, invalid, unsigned};
use super::pax::{self, Records};

const MOST_SPARSE_PARTS: usize = 1 << 20;

/// A sparse file's size, and the offset and length of each stretch of its data.
pub type SparseMap = (u64, Vec<u64>);

pub struct TarMember {
    pub header: Header,
    /// What the extended headers before it say of it.
    pub records: Records,
    old_sparse: Option<SparseMap>,
}

impl TarMember {
    pub fn flag(&self) -> u8 {
        self.header.entry_type().as_byte()
    }

    pub fn path(&self) -> Cow<'_, [u8]> {
        extensions::path(&self.header, &self.records)
    }

    /// Whether its data is the rest of a file from another volume.
    pub fn is_continued(&self) -> bool {
        self.flag() == b'M' || self.records.get(CONTINUED_FILE).is_some()
    }

    pub fn is_directory(&self) -> bool {
        let is_marked = match self.flag() {
            0 | b'0' => self.path().ends_with(b"/"),
            flag => b"5D".contains(&flag),
        };
        is_marked && !self.is_continued()
    }

    fn has_data(&self) -> bool {
        match self.flag() {
            // Only in pax may a hard link have data. Older writers put the file's size there, and none.
            b'1' => self.records.get("size").is_some(),
            b'2'..=b'6' => false,
            b'D' => true,
            _ => !self.is_directory(),
        }
    }
}

/// Gives members one by one.
pub struct TarReader<S> {
    /// Reads as the data of the latest member.
    pub blocks: TarBlocks<S>,
    extensions: Extensions,
}

impl<S: TarSource> TarReader<S> {
    pub fn new(source: S) -> Self {
        Self { blocks: TarBlocks::new(source), extensions: Extensions::default() }
    }

    pub fn next_member(&mut self) -> io::Result<Option<TarMember>> {
        let mut allowance = MOST_EXTENDED_BYTES;
        // Whether a header has been read that describes a member to come.
        let mut is_awaited = false;
        while let Some(header) = self.blocks.next_header()? {
            let flag = header.entry_type().as_byte();
            let size = unsigned(&header.as_old().size)?;
            if !is_extension(flag) {
                return self.begin_member(header, size).map(Some);
            }
            allowance = allowance
                .checked_sub(size)
                .ok_or_else(|| invalid("an extended header is over the limit of 8 MiB"))?;
            let mut bytes = Vec::new();
            self.blocks.begin_data(size)?;
            self.blocks.read_to_end(&mut bytes)?;
            self.extensions.add(flag, &bytes)?;
            is_awaited |= !b"gV".contains(&flag);
        }
        if is_awaited { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(None) }
    }

    fn begin_member(&mut self, header: Header, size: u64) -> io::Result<TarMember> {
        let mut member = TarMember { header, records: self.extensions.take(), old_sparse: None };
        if member.flag() == b'S' {
            member.old_sparse = Some(self.old_sparse_map(&member.header)?);
        }
        let size =
            if member.has_data() { member.records.number("size")?.unwrap_or(size) } else { 0 };
        self.blocks.begin_data(size).map(|()| member)
    }

    /// The map of the latest `member`, if that is sparse. It may be read from the start of its data.
    pub fn sparse_map(&mut self, member: &mut TarMember) -> io::Result<Option<SparseMap>> {
        let old = member.old_sparse.take();
        old.map_or_else(|| self.pax_sparse_map(&member.records), |map| Ok(Some(map)))
    }

    fn old_sparse_map(&mut self, header: &Header) -> io::Result<SparseMap> {
        let gnu = header.as_gnu().ok_or_else(|| invalid("a sparse member has no GNU header"))?;
        let mut numbers = Vec::new();
        let mut add = |parts: &[GnuSparseHeader]| {
            for part in parts.iter().filter(|part| !part.is_empty()) {
                numbers.extend([unsigned(&part.offset)?, unsigned(&part.numbytes)?]);
            }
            check_part_count(numbers.len() as u64 / 2)
        };
        add(&gnu.sparse)?;
        let mut is_extended = gnu.is_extended();
        while is_extended {
            let mut extension = GnuExtSparseHeader::new();
            self.blocks.read_extension(extension.as_mut_bytes())?;
            add(extension.sparse())?;
            is_extended = extension.is_extended();
        }
        Ok((unsigned(&gnu.realsize)?, numbers))
    }

    /// The pax forms 0.0 and 0.1 keep the map in records, and 1.0 before the data.
    fn pax_sparse_map(&mut self, records: &Records) -> io::Result<Option<SparseMap>> {
        let Some(size) =
            records.number("GNU.sparse.realsize")?.or(records.number("GNU.sparse.size")?)
        else {
            return Ok(None);
        };
        let numbers: io::Result<_> = if records.number("GNU.sparse.major")? == Some(1) {
            let before = self.blocks.data_left;
            let count = self.decimal_line()?;
            check_part_count(count)?;
            let numbers = (0..2 * count).map(|_| self.decimal_line()).collect();
            let used = (before - self.blocks.data_left) as usize;
            self.blocks.read_exact(&mut [0; BLOCK][..used.next_multiple_of(BLOCK) - used])?;
            numbers
        } else if let Some(map) = records.get("GNU.sparse.map") {
            map.split(|&byte| byte == b',').map(pax::number).collect()
        } else {
            let is_part = |record: &&(Vec<u8>, Vec<u8>)| {
                matches!(&record.0[..], b"GNU.sparse.offset" | b"GNU.sparse.numbytes")
            };
            records.0.iter().filter(is_part).map(|record| pax::number(&record.1)).collect()
        };
        Ok(Some((size, numbers?)))
    }

    fn decimal_line(&mut self) -> io::Result<u64> {
        pax::number(self.blocks.read_line(32)?.strip_suffix(b"\n").unwrap_or_default())
    }
}

fn check_part_count(count: u64) -> io::Result<()> {
    if count <= MOST_SPARSE_PARTS as u64 {
        Ok(())
    } else {
        Err(invalid("a sparse file has over a million parts"))
    }
}

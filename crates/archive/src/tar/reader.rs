//! Reading ustar, GNU and pax streams, plain or compressed.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ops::Range;

use refrain_core::sparse;
use refrain_format::entry::{Entry, Kind, Owner, Time, Xattr};
use tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

use super::blocks::TarBlocks;
use super::header::{BLOCK, invalid};
use super::incremental::Listing;
use super::pax::{self, Records};

/// The most bytes of long names and pax records for one member, and of global records.
const MOST_EXTENDED_BYTES: u64 = 8 << 20;
const MOST_LISTING_BYTES: u64 = 64 << 20;
const MOST_SPARSE_PARTS: usize = 1 << 20;
/// In the global header of a later volume, it names the file that the first member is the rest of.
const CONTINUED_FILE: &str = "GNU.volume.filename";
const TEXT_ACLS: [&str; 3] = ["SCHILY.acl.access", "SCHILY.acl.default", "SCHILY.acl.ace"];

pub enum What {
    Plain,
    HardLink(Vec<u8>),
    /// Such as "a device".
    Unstorable(&'static str),
}

pub struct Member {
    /// Its path is as the tar has it, and a file's content is not set.
    pub entry: Entry,
    pub what: What,
    /// The bytes that reading gives for it.
    pub data_bytes: u64,
    /// What a folder of an incremental tar says of the names in it.
    pub listing: Option<Listing>,
    pub has_text_acl: bool,
}

/// Gives members one by one.
pub struct TarReader<'a> {
    /// Reads as the data of the latest member.
    pub blocks: TarBlocks<'a>,
    global: Records,
}

impl<'a> TarReader<'a> {
    pub fn new(reader: &'a mut dyn Read) -> io::Result<Self> {
        Ok(Self { blocks: TarBlocks::new(reader)?, global: Records::default() })
    }

    pub fn next_member(&mut self) -> io::Result<Option<Member>> {
        let mut records = self.global.clone();
        let mut allowance = MOST_EXTENDED_BYTES;
        // Whether a header has been read that describes a member to come.
        let mut is_awaited = false;
        while let Some(header) = self.blocks.next_header()? {
            let flag = header.entry_type().as_byte();
            let size = unsigned(&header.as_old().size)?;
            if !b"LKxXgVA".contains(&flag) {
                return self.member(&header, size, &records).map(Some);
            }
            allowance = allowance
                .checked_sub(size)
                .ok_or_else(|| invalid("an extended header is over the limit of 8 MiB"))?;
            let mut bytes = Vec::new();
            self.blocks.begin_data(size)?;
            self.blocks.read_to_end(&mut bytes)?;
            let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
            match flag {
                b'L' => records.add("path", text),
                b'K' => records.add("linkpath", text),
                b'x' | b'X' => records.0.extend(Records::parse(&bytes)?.0),
                b'g' => self.set_global(Records::parse(&bytes)?, &mut records),
                // Solaris keeps an ACL in a header of its own.
                b'A' => records.add(TEXT_ACLS[0], bytes),
                _ => {}
            }
            is_awaited |= !b"gV".contains(&flag);
        }
        if is_awaited { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(None) }
    }

    /// Keeps the global records that can sensibly hold for many members.
    fn set_global(&mut self, new: Records, current: &mut Records) {
        for (key, value) in new.0 {
            if matches!(&key[..], b"mtime" | b"uid" | b"gid" | b"uname" | b"gname")
                && value.len() <= BLOCK
            {
                self.global.0.retain(|record| record.0 != key);
                self.global.add(&key, &value);
                current.add(key, value);
            } else if key == CONTINUED_FILE.as_bytes() {
                current.add(key, value);
            }
        }
    }

    fn member(&mut self, header: &Header, size: u64, records: &Records) -> io::Result<Member> {
        let flag = header.entry_type().as_byte();
        let (mut entry, what) = describe(header, records)?;
        let old_sparse = if flag == b'S' { Some(self.old_sparse_map(header)?) } else { None };
        let has_data = match flag {
            // Only in pax may a hard link have data. Older writers put the file's size there, and none.
            b'1' => records.get("size").is_some(),
            b'2'..=b'6' => false,
            b'D' => true,
            _ => entry.kind != Kind::Directory,
        };
        self.blocks.begin_data(if has_data {
            records.number("size")?.unwrap_or(size)
        } else {
            0
        })?;
        let listing = match flag {
            b'D' => Some(self.read_listing()?),
            _ => records.get("GNU.dumpdir").map(Listing::parse),
        };
        let is_file = entry.kind == Kind::File(None) && !matches!(what, What::Unstorable(_));
        if is_file
            && let Some((size, numbers)) =
                old_sparse.map_or_else(|| self.pax_sparse_map(records), |map| Ok(Some(map)))?
        {
            entry.extras_mut().holes = holes(size, &numbers, self.blocks.data_left)?;
        }
        let data_bytes = if is_file { self.blocks.data_left } else { 0 };
        let has_text_acl = TEXT_ACLS.iter().any(|key| records.get(key).is_some());
        Ok(Member { entry, what, data_bytes, listing, has_text_acl })
    }

    fn read_listing(&mut self) -> io::Result<Listing> {
        if self.blocks.data_left > MOST_LISTING_BYTES {
            return Err(invalid("a folder's listing is over the limit of 64 MiB"));
        }
        let mut bytes = Vec::new();
        self.blocks.read_to_end(&mut bytes)?;
        Ok(Listing::parse(&bytes))
    }

    /// A sparse file's size, and the offset and length of each stretch of its data.
    fn old_sparse_map(&mut self, header: &Header) -> io::Result<(u64, Vec<u64>)> {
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

    /// The same for the pax forms: 0.0 and 0.1 keep the map in records, and 1.0 before the data.
    fn pax_sparse_map(&mut self, records: &Records) -> io::Result<Option<(u64, Vec<u64>)>> {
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

/// All of a member that its headers give, but for its size and holes.
fn describe(header: &Header, records: &Records) -> io::Result<(Entry, What)> {
    const CONTINUED: What = What::Unstorable("the rest of a file from another volume");
    let continued = records.get(CONTINUED_FILE);
    let path = continued
        .or(records.get("GNU.sparse.name"))
        .or(records.get("path"))
        .map_or(header.path_bytes(), Into::into);
    let target =
        records.get("linkpath").map(Into::into).or(header.link_name_bytes()).unwrap_or_default();
    let (kind, what) = match header.entry_type().as_byte() {
        _ if continued.is_some() => (Kind::File(None), CONTINUED),
        b'1' => (Kind::File(None), What::HardLink(target.into())),
        b'2' => (Kind::Symlink(target.into()), What::Plain),
        b'3' | b'4' => (Kind::File(None), What::Unstorable("a device")),
        b'5' | b'D' => (Kind::Directory, What::Plain),
        b'6' => (Kind::Fifo, What::Plain),
        b'M' => (Kind::File(None), CONTINUED),
        0 | b'0' if path.ends_with(b"/") => (Kind::Directory, What::Plain),
        // POSIX has a reader take any other type for a regular file.
        _ => (Kind::File(None), What::Plain),
    };
    let mut entry = Entry::bare(path, kind);
    entry.mode = unsigned(&header.as_old().mode)? as u16 & 0o7777;
    entry.mtime = match records.get("mtime") {
        Some(text) => pax::parse_time(text)?,
        None => Time { seconds: numeric(&header.as_old().mtime)?, nanoseconds: 0 },
    };
    entry.owner = Some(owner(header, records)?.into());
    let xattrs: BTreeMap<_, _> = records
        .0
        .iter()
        .filter_map(|(key, value)| Some((pax::xattr_name(key)?, value.clone())))
        .collect();
    entry.extras_mut().xattrs =
        xattrs.into_iter().map(|(name, value)| Xattr { name, value }).collect();
    Ok((entry, what))
}

fn owner(header: &Header, records: &Records) -> io::Result<Owner> {
    let id = |key, field: &[u8]| {
        let number = match records.get(key) {
            Some(text) => pax::signed_number(text)?,
            None => numeric(field)?,
        };
        // Some systems write their largest numbers as -1 and -2.
        let wrapped = u32::try_from(number).or(i32::try_from(number).map(i32::cast_unsigned));
        wrapped.map_err(|_| invalid("an owner's number is too large"))
    };
    let name = |key, field: Option<&[u8]>| records.get(key).or(field).unwrap_or_default().to_vec();
    Ok(Owner {
        uid: id("uid", &header.as_old().uid)?,
        gid: id("gid", &header.as_old().gid)?,
        user: name("uname", header.username_bytes()),
        group: name("gname", header.groupname_bytes()),
    })
}

fn check_part_count(count: u64) -> io::Result<()> {
    if count <= MOST_SPARSE_PARTS as u64 {
        Ok(())
    } else {
        Err(invalid("a sparse file has over a million parts"))
    }
}

/// The holes of a file of `size`, from the offsets and lengths of its `data_bytes` of data.
fn holes(size: u64, numbers: &[u64], data_bytes: u64) -> io::Result<Vec<Range<u64>>> {
    let (pairs, odd) = numbers.as_chunks();
    let data: Vec<_> = pairs
        .iter()
        .map(|&[offset, length]| offset..offset.saturating_add(length))
        .filter(|data| !data.is_empty())
        .collect();
    let is_sound = odd.is_empty()
        && data.windows(2).all(|pair| pair[0].end <= pair[1].start)
        && data.last().is_none_or(|last| last.end <= size)
        && data.iter().map(|data| data.end - data.start).sum::<u64>() == data_bytes;
    if is_sound {
        Ok(sparse::between(&data, size).collect())
    } else {
        Err(invalid("a sparse file's map does not fit its data"))
    }
}

/// A header's number: octal and possibly blank, or GNU's signed base 256.
fn numeric(field: &[u8]) -> io::Result<i64> {
    let number = match field {
        [first @ 0x80..=0xff, rest @ ..] => {
            let top = i128::from((first << 1) as i8 >> 1);
            rest.iter().fold(top, |number, &byte| number << 8 | i128::from(byte)).try_into().ok()
        }
        _ => match field.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii() {
            b"" => Some(0),
            digits => {
                str::from_utf8(digits).ok().and_then(|digits| i64::from_str_radix(digits, 8).ok())
            }
        },
    };
    number.ok_or_else(|| invalid("a header's number is malformed"))
}

fn unsigned(field: &[u8]) -> io::Result<u64> {
    numeric(field)?.try_into().map_err(|_| invalid("a header's number is negative"))
}

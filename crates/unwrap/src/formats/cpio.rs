//! cpio files, after cpio(5): the binary, the old portable and the new portable forms.
//!
//! The crates for cpio each read only some of those forms, and none says where a member lies.

use std::collections::HashMap;
use std::mem::take;
use std::ops::Range;

use byteorder::{BE, ByteOrder, LE};
use refrain_format::entry::{Entry, EntryKind, Owner, Time};

use super::framed::{EachMember, Framed};
use crate::arena::Reader;
use crate::error::{Error, Result, at_most};
use crate::kind::RecipeKind;
use crate::limits::HEADER_BYTES;
use crate::members::{Data, Lister, Member, MemberKind};
use crate::skeleton::Skeleton;

const LONGEST_HEADER: usize = 110;
const TRAILER: &[u8] = b"TRAILER!!!";

struct Header {
    /// Its own length, and the unit to which its name and its data are padded.
    length: usize,
    alignment: u64,
    /// The device and the inode.
    inode: [u64; 2],
    mode: u64,
    uid: u64,
    gid: u64,
    links: u64,
    mtime: u64,
    /// It counts a zero byte at the end.
    name_bytes: u64,
    data_bytes: u64,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [b'0', b'7', b'0', b'7', b'0', b'1' | b'2', rest @ ..] => {
                let field = numbers(rest, [8; 13], 16)?;
                let inode = [field[7] << 32 | field[8], field[0]];
                Some(Self::new(110, 4, inode, [1, 2, 3, 4, 5, 11, 6].map(|at| field[at])))
            }
            [b'0', b'7', b'0', b'7', b'0', b'7', rest @ ..] => {
                let field = numbers(rest, [6, 6, 6, 6, 6, 6, 6, 11, 6, 11], 8)?;
                let inode = [field[0], field[1]];
                Some(Self::new(76, 1, inode, [2, 3, 4, 5, 7, 8, 9].map(|at| field[at])))
            }
            [0xc7, 0x71, ..] => Self::parse_binary::<LE>(bytes),
            [0x71, 0xc7, ..] => Self::parse_binary::<BE>(bytes),
            _ => None,
        }
    }

    fn parse_binary<Order: ByteOrder>(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.first_chunk::<26>()?;
        let word = |index: usize| u64::from(Order::read_u16(&bytes[2 * index..]));
        let long = |index| word(index) << 16 | word(index + 1);
        let fields = [word(3), word(4), word(5), word(6), long(8), word(10), long(11)];
        Some(Self::new(bytes.len(), 2, [word(1), word(2)], fields))
    }

    fn new(length: usize, alignment: u64, inode: [u64; 2], fields: [u64; 7]) -> Self {
        let [mode, uid, gid, links, mtime, name_bytes, data_bytes] = fields;
        Self { length, alignment, inode, mode, uid, gid, links, mtime, name_bytes, data_bytes }
    }

    fn describe(&self, path: &[u8]) -> (Entry, MemberKind) {
        let (entry_kind, kind) = match self.mode >> 12 & 0o17 {
            0o01 => (EntryKind::Fifo, MemberKind::Plain),
            0o02 | 0o06 => (EntryKind::File(None), MemberKind::Unstorable("a device")),
            0o04 => (EntryKind::Directory, MemberKind::Plain),
            0o12 => (EntryKind::Symlink(Box::default()), MemberKind::Plain),
            0o14 => (EntryKind::File(None), MemberKind::Unstorable("a socket")),
            _ => (EntryKind::File(None), MemberKind::Plain),
        };
        let owner = Owner { uid: self.uid as u32, gid: self.gid as u32, ..Owner::default() };
        let entry = Entry {
            mode: self.mode as u16 & 0o7777,
            mtime: Time { seconds: self.mtime as i64, nanoseconds: 0 },
            owner: Some(owner.into()),
            ..Entry::bare(path, entry_kind)
        };
        (entry, kind)
    }
}

/// Fields of these `widths`, end to end.
fn numbers<const N: usize>(mut bytes: &[u8], widths: [usize; N], radix: u32) -> Option<[u64; N]> {
    let mut numbers = [0; N];
    for (number, width) in numbers.iter_mut().zip(widths) {
        *number =
            u64::from_str_radix(str::from_utf8(bytes.split_off(..width)?).ok()?, radix).ok()?;
    }
    Some(numbers)
}

pub struct Cpio;

impl Framed for Cpio {
    const KIND: RecipeKind = RecipeKind(17);

    /// The binary form's magic number is short, so the first name must end where its header says.
    fn detect(head: &[u8]) -> bool {
        Header::parse(head).is_some_and(|header| {
            let name_bytes = memchr::memchr(0, &head[header.length..]).map(|end| end as u64 + 1);
            header.length > 26 || header.name_bytes > 1 && name_bytes == Some(header.name_bytes)
        })
    }

    fn heads(head: &[u8]) -> Option<Vec<&[u8]>> {
        let from = |offset: u64| &head[offset.min(head.len() as u64) as usize..];
        let mut start = 0;
        let data = std::iter::from_fn(|| {
            let header = Header::parse(from(start))?;
            let data = header.data(start, 0);
            start = data.end.next_multiple_of(header.alignment);
            Some(&from(data.start)[..from(data.start).len() - from(data.end).len()])
        });
        Some(data.collect())
    }

    fn members(file: &Skeleton, each: EachMember) -> Result<()> {
        let mut walk = Walk::new(file);
        while let Some(item) = walk.next()? {
            each(item.data, &item.name)?;
        }
        Ok(())
    }

    fn list(file: &Skeleton, lister: &mut Lister) -> Result<()> {
        let (mut walk, mut inodes) = (Walk::new(file), HashMap::new());
        loop {
            let start = walk.position;
            match walk.next().and_then(|it| {
                it.map(|it| list_item(file, start, it, &mut inodes, lister)).transpose()
            }) {
                Ok(Some(())) => {}
                Ok(None) => return lister.gap(file.rest(start)?),
                Err(error) => return lister.give_up(&file.rest(start)?, error),
            }
        }
    }
}

impl Header {
    /// Where its data lies if it is at `start`, in a cpio that starts at `origin`.
    fn data(&self, start: u64, origin: u64) -> Range<u64> {
        let name_end = start - origin + self.length as u64 + self.name_bytes;
        let start = origin + name_end.next_multiple_of(self.alignment);
        start..start + self.data_bytes
    }
}

/// A member, or a trailer.
struct Item {
    header: Header,
    name: Vec<u8>,
    data: Range<u64>,
    /// Where the padding after the data ends.
    end: u64,
}

/// Further cpios after the first are read too, as the kernel reads them.
struct Walk<'a> {
    file: &'a Skeleton,
    position: u64,
    /// Where the current cpio starts, from which padding is counted.
    origin: u64,
}

impl<'a> Walk<'a> {
    fn new(file: &'a Skeleton) -> Self {
        Self { file, position: 0, origin: 0 }
    }

    fn next(&mut self) -> Result<Option<Item>> {
        let Self { file, position, origin } = *self;
        let stretch = file.stretch(position)?;
        let head = stretch.read(0..LONGEST_HEADER as u64)?;
        let header = match Header::parse(&head) {
            _ if position == origin && origin > 0 && !Cpio::detect(&head) => return Ok(None),
            Some(header) => header,
            None if head.len() < LONGEST_HEADER => return Err(Error::CutOff),
            None => return Err(Error::Malformed("a header of a cpio is missing")),
        };
        at_most("bytes in a name", header.name_bytes, HEADER_BYTES)?;
        let name_end = header.length as u64 + header.name_bytes;
        let mut name = stretch.read(header.length as u64..name_end)?;
        name.truncate(memchr::memchr(0, &name).unwrap_or(name.len()));
        let start = header.data(position, origin).start.min(file.size());
        let data = start..start + if name == TRAILER { 0 } else { header.data_bytes };
        if name_end > stretch.len() || data.end > file.size() {
            return Err(Error::CutOff);
        }
        let end =
            (origin + (data.end - origin).next_multiple_of(header.alignment)).min(file.size());
        self.position = end;
        if name == TRAILER {
            let mut zeros = Reader::new(file.stretch(end)?);
            zeros.skip_zeros()?;
            self.position += zeros.position();
            self.origin = self.position;
        }
        Ok(Some(Item { header, name, data, end }))
    }
}

/// `inodes` has the index of the first member with each inode that has several names.
fn list_item(
    file: &Skeleton,
    start: u64,
    Item { header, name, data: place, end }: Item,
    inodes: &mut HashMap<[u64; 2], usize>,
    lister: &mut Lister,
) -> Result<()> {
    let headers = file.slice(start..place.start)?;
    if name == TRAILER {
        inodes.clear();
        return lister.headers(&headers);
    }
    let (entry, mut kind) = header.describe(&name);
    let mut data = file.data(place.clone())?;
    let earlier = lister.members();
    let is_file = entry.kind == EntryKind::File(None) && matches!(kind, MemberKind::Plain);
    if is_file && header.links > 1 {
        let first = *inodes.entry(header.inode).or_insert(earlier.len());
        if let Some(first) = earlier.get_mut(first) {
            kind = MemberKind::HardLink(first.entry.path.to_vec());
            // The new form has the data with the last name, and the others with each.
            match (&first.data, &data) {
                (own, _) if own.is_empty() => first.data = take(&mut data),
                (_, again) if again.is_empty() => {}
                (Data::Plain(own), Data::Plain(again)) if own.has_bytes_of(again)? => {
                    data = Data::default()
                }
                (Data::Plain(_), Data::Plain(_)) => {}
                _ => return Err(Error::Mismatch),
            }
        }
    }
    lister.add(Member { entry, kind, data })?;
    lister.headers(&headers)?;
    lister.headers(&file.slice(place.end..end)?)
}

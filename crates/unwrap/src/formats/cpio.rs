//! cpio files, after cpio(5): the binary, the old portable and the new portable forms.
//!
//! The crates for cpio each read only some of those forms, and none says where a member lies.

use std::collections::HashMap;
use std::mem::take;

use byteorder::{BE, ByteOrder, LE};
use refrain_format::entry::{Entry, EntryKind, Owner, Time};

use crate::arena::{Reader, Span};
use crate::error::{Error, Result, at_most};
use crate::limits::HEADER_BYTES;
use crate::members::{Data, Lister, Member, MemberKind};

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

/// The binary form's magic number is short, so the first name must end where its header says.
pub fn detect(head: &[u8]) -> bool {
    Header::parse(head).is_some_and(|header| {
        let name_bytes = memchr::memchr(0, &head[header.length..]).map(|end| end as u64 + 1);
        header.length > 26 || header.name_bytes > 1 && name_bytes == Some(header.name_bytes)
    })
}

/// Further cpios after the first are read too, as the kernel reads them.
pub fn list(file: &Span, lister: &mut Lister) -> Result<()> {
    let mut walk = Walk { input: Reader::new(file.clone()), origin: 0, inodes: HashMap::new() };
    loop {
        let start = walk.input.position();
        match walk.list_next(lister) {
            Ok(true) => {}
            Ok(false) => return lister.gap(walk.input.rest()?),
            Err(error) => return lister.give_up(&file.slice(start..u64::MAX), error),
        }
    }
}

struct Walk {
    input: Reader,
    /// Where the current cpio starts, from which padding is counted.
    origin: u64,
    /// The index of the first member with each inode that has several names.
    inodes: HashMap<[u64; 2], usize>,
}

impl Walk {
    /// Lists the next member or trailer, and returns whether another follows.
    fn list_next(&mut self, lister: &mut Lister) -> Result<bool> {
        let start = self.input.position();
        let header = match self.input.peek(LONGEST_HEADER)? {
            bytes if let Some(header) = Header::parse(bytes) => header,
            bytes if bytes.len() < LONGEST_HEADER => return Err(Error::CutOff),
            _ => return Err(Error::Malformed("a header of a cpio is missing")),
        };
        self.input.take(header.length)?;
        let name = self.input.take(at_most("bytes in a name", header.name_bytes, HEADER_BYTES)?)?;
        let (entry, mut kind) =
            header.describe(&name[..memchr::memchr(0, name).unwrap_or(name.len())]);
        self.pad(header.alignment)?;
        let headers = self.input.since(start);
        if *entry.path == *TRAILER {
            lister.headers(&headers)?;
            self.input.skip_zeros()?;
            self.origin = self.input.position();
            self.inodes.clear();
            return Ok(detect(self.input.peek(LONGEST_HEADER)?));
        }
        let mut data = self.input.span(header.data_bytes)?;
        let padding = self.pad(header.alignment)?;
        let earlier = lister.members();
        let is_file = entry.kind == EntryKind::File(None) && matches!(kind, MemberKind::Plain);
        if is_file && header.links > 1 {
            let first = *self.inodes.entry(header.inode).or_insert(earlier.len());
            if let Some(first) = earlier.get_mut(first) {
                kind = MemberKind::HardLink(first.entry.path.to_vec());
                // The new form has the data with the last name, and the others with each.
                match &first.data {
                    Data::Plain(own) if own.is_empty() => first.data = Data::Plain(take(&mut data)),
                    Data::Plain(own) if own.has_bytes_of(&data)? => data = Span::default(),
                    _ => {}
                }
            }
        }
        lister.add(Member { entry, kind, data: Data::Plain(data) })?;
        lister.headers(&headers)?;
        lister.headers(&padding).map(|()| true)
    }

    fn pad(&mut self, alignment: u64) -> Result<Span> {
        let offset = self.input.position() - self.origin;
        self.input.span((offset.next_multiple_of(alignment) - offset).min(self.input.left()))
    }
}

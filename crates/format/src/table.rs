//! One part of the file table, stored by columns.

use std::collections::HashMap;
use std::sync::Arc;

use byteorder::{ByteOrder, LE};

use crate::codec::Method;
use crate::entry::{ENTRY_WEIGHT, Entry, EntryKind, HOLE_WEIGHT, Owner, Time, XATTR_WEIGHT, Xattr};
use crate::error::{Error, Result, at_most, ensure};
use crate::limits;
use crate::stream::{self, Stream};
use crate::wire::{Cursor, put_bytes, put_varint, put_varints, unzigzag, zigzag};
use crate::wrapped::Wrapped;

/// The data of one or more files. Unless it is [`Wrapped`], it is a stretch of the text that starts
/// where the one before ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Content {
    /// Its length, at least 1.
    pub size: u64,
    /// Its CRC-32.
    pub crc: u32,
}

/// What each content counts towards the limits on tables.
pub const CONTENT_WEIGHT: u64 = 32;
/// What each owner counts: the longest names and their bookkeeping.
pub const OWNER_WEIGHT: u64 = 640;

/// The fields that open a table, and can be read without decoding its columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TableHeader {
    /// The snapshot that the table belongs to, from 1.
    pub snapshot: u64,
    /// The table's number in the archive, from 0.
    pub number: u64,
    /// The number of its first content.
    pub first_content: u64,
    /// Where that content starts in the text.
    pub first_position: u64,
}

/// Some contents and some entries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Table {
    /// Where it stands in the archive.
    pub header: TableHeader,
    /// The contents that it introduces.
    pub contents: Vec<Content>,
    /// The parts of those contents that are wrapped, in order.
    pub wrapped: Vec<Wrapped>,
    /// Entries in strictly ascending order of their paths' bytes.
    pub entries: Vec<Entry>,
}

/// Chooses entries by their paths.
pub type PathTest = dyn Fn(&[u8]) -> bool + Send + Sync;

/// Marks a wrapped content in the column of sizes, where no real size is 0.
const IS_WRAPPED: u8 = 0;
const EMPTY_FILE: u8 = 0;
const FILE: u8 = 1;
const DIRECTORY: u8 = 2;
const SYMLINK: u8 = 3;
const FIFO: u8 = 4;
const REMOVED: u8 = 5;
const HAS_HARD_LINK: u8 = 0x10;
const HAS_HOLES: u8 = 0x20;
const HAS_XATTRS: u8 = 0x40;

/// The first columns, which are all that contents need.
const CONTENT_COLUMNS: usize = 2;

/// The columns, in their order in the payload.
struct Columns<T> {
    sizes: T,
    crcs: T,
    owners: T,
    paths: T,
    attributes: T,
    times: T,
    references: T,
    extras: T,
}

impl<T> Columns<T> {
    fn from_array(
        [sizes, crcs, owners, paths, attributes, times, references, extras]: [T; 8],
    ) -> Self {
        Self { sizes, crcs, owners, paths, attributes, times, references, extras }
    }

    fn into_array(self) -> [T; 8] {
        let Self { sizes, crcs, owners, paths, attributes, times, references, extras } = self;
        [sizes, crcs, owners, paths, attributes, times, references, extras]
    }
}

/// The fields of the entry before, against which an entry is coded.
#[derive(Default)]
struct Previous {
    mtime: Time,
    content: u64,
}

impl Table {
    /// Each content, with its parts if it is wrapped.
    pub fn contents_and_parts(&self) -> impl Iterator<Item = (Content, Option<&Wrapped>)> {
        let mut wrapped = self.wrapped.iter().peekable();
        let numbered = (self.header.first_content..).zip(&self.contents);
        numbered.map(move |(number, &content)| (content, wrapped.next_if(|it| it.number == number)))
    }

    /// The length of its contents' text.
    pub fn text_bytes(&self) -> u64 {
        let in_text = self.contents_and_parts().filter(|(_, wrapped)| wrapped.is_none());
        in_text.map(|(content, _)| content.size).sum()
    }

    /// The payload of a table block, and the table's weight.
    pub fn encode(&self, method: Method) -> Result<(Vec<u8>, u64)> {
        let mut columns = Columns::from_array([const { Vec::new() }; 8]);
        let mut parts = Vec::new();
        let mut previous_part = self.header.first_content;
        for (content, wrapped) in self.contents_and_parts() {
            if let Some(wrapped) = wrapped {
                columns.sizes.push(IS_WRAPPED);
                wrapped.put(&mut parts, &mut previous_part);
            }
            put_varint(&mut columns.sizes, content.size);
            let mut crc = [0; 4];
            LE::write_u32(&mut crc, content.crc);
            columns.crcs.extend(crc);
        }
        let owner_count = self.put_entries(&mut columns)?;
        let content_count = self.contents.len() as u64;
        let entries_weight: u64 = self.entries.iter().map(Entry::weight).sum();
        let wrapped_weight: u64 = self.wrapped.iter().map(Wrapped::weight).sum();
        let weight = content_count * CONTENT_WEIGHT
            + owner_count * OWNER_WEIGHT
            + entries_weight
            + wrapped_weight;
        at_most("a table's weight", weight, limits::TABLE_WEIGHT)?;

        let TableHeader { snapshot, number, first_content, first_position } = self.header;
        let mut payload = Vec::new();
        put_varints(&mut payload, [snapshot, number, first_content, first_position, weight]);
        put_varints(&mut payload, [content_count, owner_count, self.entries.len() as u64]);
        for column in columns.into_array().into_iter().chain((!parts.is_empty()).then_some(parts)) {
            stream::put(&mut payload, &column, method)?;
        }
        Ok((payload, weight))
    }

    /// Writes the entries and their owners, and returns the number of owners.
    fn put_entries(&self, columns: &mut Columns<Vec<u8>>) -> Result<u64> {
        let mut owner_numbers = HashMap::new();
        let mut previous = Previous { content: self.header.first_content, ..Previous::default() };
        let mut previous_path: &[u8] = &[];
        // Neighbours mostly have one owner, so its number is looked up only when it changes.
        let mut owner = &None;
        let mut owner_number = 0;
        for entry in &self.entries {
            entry.check()?;
            put_path(&mut columns.paths, &entry.path, previous_path)?;
            previous_path = &entry.path;
            if *owner != entry.owner {
                owner = &entry.owner;
                let next = owner_numbers.len() as u64 + 1;
                owner_number = match owner.as_deref() {
                    None => 0,
                    Some(owner) => *owner_numbers.entry(owner).or_insert_with(|| {
                        put_owner(&mut columns.owners, owner);
                        next
                    }),
                };
            }
            put_entry(columns, entry, owner_number, &mut previous);
        }
        Ok(owner_numbers.len() as u64)
    }

    /// The header and weight of the table in `payload`, without decoding its columns.
    pub fn peek(payload: &[u8]) -> Result<(TableHeader, u64)> {
        read_header(&mut Cursor(payload))
    }

    /// Reads a table block, in memory bounded by the weight that it declares.
    pub fn decode(payload: &[u8]) -> Result<Self> {
        Self::decode_only(payload, &|_| true)
    }

    /// Like [`decode`](Self::decode), but keeps only the entries whose paths `keeps` accepts. The
    /// others are not fully checked.
    pub fn decode_only(payload: &[u8], keeps: &PathTest) -> Result<Self> {
        Self::read(payload, Some(keeps))
    }

    /// Like [`decode`](Self::decode), but reads only the contents. The entries are neither decoded
    /// nor checked.
    pub fn decode_contents(payload: &[u8]) -> Result<Self> {
        Self::read(payload, None)
    }

    fn read(payload: &[u8], keeps: Option<&PathTest>) -> Result<Self> {
        let mut cursor = Cursor(payload);
        let (header, weight) = read_header(&mut cursor)?;
        let mut unspent = Allowance(weight);
        let content_count = unspent.count(&mut cursor, CONTENT_WEIGHT)?;
        let owner_count = unspent.count(&mut cursor, OWNER_WEIGHT)?;
        let entry_count = unspent.count(&mut cursor, ENTRY_WEIGHT)?;
        let mut decoded = [const { Vec::new() }; 8];
        let mut column_bytes_left = weight;
        for (column, number) in decoded.iter_mut().zip(0..) {
            let stream = Stream::read(&mut cursor, column_bytes_left)?;
            if keeps.is_some() || number < CONTENT_COLUMNS {
                *column = stream.decode()?;
            }
            column_bytes_left -= stream.length() as u64;
        }
        let mut parts = Vec::new();
        if !cursor.0.is_empty() && decoded[0].contains(&IS_WRAPPED) {
            parts = Stream::read(&mut cursor, column_bytes_left)?.decode()?;
        }
        cursor.finish()?;
        let mut columns = Columns::from_array(decoded.each_ref().map(|column| Cursor(column)));

        let (contents, wrapped) =
            read_contents(&mut columns, Cursor(&parts), header, content_count, &mut unspent)?;
        let Some(keeps) = keeps else {
            return Ok(Self { header, contents, wrapped, entries: Vec::new() });
        };
        let owners = (0..owner_count)
            .map(|_| read_owner(&mut columns.owners))
            .collect::<Result<Vec<_>>>()?;
        let mut entries: Vec<Entry> = Vec::with_capacity(entry_count);
        let mut previous = Previous { content: header.first_content, ..Previous::default() };
        let contents_end = header.first_content + content_count as u64;
        let mut path = Vec::new();
        for _ in 0..entry_count {
            read_path(&mut columns.paths, &mut path, &mut unspent)?;
            let mut entry = read_entry(&mut columns, &owners, &mut previous, &mut unspent)?;
            let is_introduced = entry.content().is_none_or(|number| number < contents_end);
            ensure(is_introduced, "a file's content comes after it")?;
            if keeps(&path) {
                entry.path = path[..].into();
                entry.check()?;
                entries.push(entry);
            }
        }
        entries.shrink_to_fit();
        columns.into_array().iter().try_for_each(Cursor::finish)?;
        ensure(unspent.0 == 0, "a table weighs less than it declares")?;
        Ok(Self { header, contents, wrapped, entries })
    }
}

/// The part of a table's declared weight that is not yet accounted for.
struct Allowance(u64);

impl Allowance {
    fn spend(&mut self, weight: u64) -> Result<()> {
        ensure(weight <= self.0, "a table weighs more than it declares")?;
        self.0 -= weight;
        Ok(())
    }

    /// Reads a count of things that weigh `each`.
    fn count(&mut self, cursor: &mut Cursor, each: u64) -> Result<usize> {
        let count = cursor.varint()?;
        self.spend(count.saturating_mul(each))?;
        Ok(count as usize)
    }

    fn bytes(&mut self, cursor: &mut Cursor) -> Result<Vec<u8>> {
        let length = self.count(cursor, 1)?;
        Ok(cursor.take(length)?.to_vec())
    }
}

fn read_contents(
    columns: &mut Columns<Cursor>,
    mut parts: Cursor,
    header: TableHeader,
    count: usize,
    unspent: &mut Allowance,
) -> Result<(Vec<Content>, Vec<Wrapped>)> {
    let mut contents = Vec::with_capacity(count);
    let mut wrapped = Vec::new();
    let mut previous_part = header.first_content;
    let mut remaining = limits::POSITION - header.first_position;
    for number in (header.first_content..).take(count) {
        let mut size = columns.sizes.bounded("a content's size", remaining)?;
        remaining -= size;
        if size == IS_WRAPPED.into() && !parts.0.is_empty() {
            size = columns.sizes.bounded("a content's size", limits::POSITION)?;
            let spend = |weight| unspent.spend(weight);
            wrapped.push(Wrapped::read(&mut parts, number, &mut previous_part, spend)?);
        }
        ensure(size > 0, "a content is empty")?;
        contents.push(Content { size, crc: LE::read_u32(columns.crcs.take(4)?) });
    }
    parts.finish()?;
    Ok((contents, wrapped))
}

fn read_header(cursor: &mut Cursor) -> Result<(TableHeader, u64)> {
    let header = TableHeader {
        snapshot: cursor.bounded("a snapshot's number", limits::SNAPSHOTS)?,
        number: cursor.bounded("a table's number", limits::POSITION)?,
        first_content: cursor.bounded("a content's number", limits::POSITION)?,
        first_position: cursor.bounded("a content's position", limits::POSITION)?,
    };
    ensure(header.snapshot > 0, "a snapshot is numbered 0")?;
    Ok((header, cursor.bounded("a table's weight", limits::TABLE_WEIGHT)?))
}

fn put_owner(out: &mut Vec<u8>, owner: &Owner) {
    put_varints(out, [owner.uid.into(), owner.gid.into()]);
    put_bytes(out, &owner.user);
    put_bytes(out, &owner.group);
}

fn read_owner(cursor: &mut Cursor) -> Result<Arc<Owner>> {
    Ok(Arc::new(Owner {
        uid: cursor.varint_u32("a user's number")?,
        gid: cursor.varint_u32("a group's number")?,
        user: cursor.bytes("an owner's name", limits::NAME_BYTES)?.to_vec(),
        group: cursor.bytes("an owner's name", limits::NAME_BYTES)?.to_vec(),
    }))
}

/// Writes how many bytes to drop from the end of the `previous` path, and what to add.
fn put_path(out: &mut Vec<u8>, path: &[u8], previous: &[u8]) -> Result<()> {
    ensure(previous < path, "paths are repeated or out of order")?;
    let shared = previous.iter().zip(path).take_while(|(a, b)| a == b).count();
    put_varint(out, (previous.len() - shared) as u64);
    out.extend(&path[shared..]);
    out.push(0);
    Ok(())
}

/// Turns `path` into the next one.
fn read_path(cursor: &mut Cursor, path: &mut Vec<u8>, unspent: &mut Allowance) -> Result<()> {
    let dropped = cursor.bounded("a path's dropped length", path.len() as u64)?;
    let shared = path.len() - dropped as usize;
    let added = cursor.until_zero()?;
    ensure(&path[shared..] < added, "paths are repeated or out of order")?;
    unspent.spend((shared + added.len()) as u64)?;
    path.truncate(shared);
    path.extend_from_slice(added);
    Ok(())
}

fn put_entry(
    columns: &mut Columns<Vec<u8>>,
    entry: &Entry,
    owner_number: u64,
    previous: &mut Previous,
) {
    let extras = &mut columns.extras;
    let mut tag = match &entry.kind {
        EntryKind::File(None) => EMPTY_FILE,
        &EntryKind::File(Some(content)) => {
            let step = content.wrapping_sub(previous.content) as i64;
            put_varint(&mut columns.references, zigzag(step));
            previous.content = content;
            FILE
        }
        EntryKind::Directory => DIRECTORY,
        EntryKind::Symlink(target) => {
            put_bytes(extras, target);
            SYMLINK
        }
        EntryKind::Fifo => FIFO,
        EntryKind::Removed => REMOVED,
    };
    if let Some(first_name) = entry.hard_link() {
        tag |= HAS_HARD_LINK;
        put_bytes(extras, first_name);
    }
    if !entry.holes().is_empty() {
        tag |= HAS_HOLES;
        put_varint(extras, entry.holes().len() as u64);
        let mut end = 0;
        for hole in entry.holes() {
            put_varints(extras, [hole.start - end, hole.end - hole.start]);
            end = hole.end;
        }
    }
    if !entry.xattrs().is_empty() {
        tag |= HAS_XATTRS;
        put_varint(extras, entry.xattrs().len() as u64);
        for xattr in entry.xattrs() {
            put_bytes(extras, &xattr.name);
            put_bytes(extras, &xattr.value);
        }
    }
    columns.attributes.push(tag);
    put_varints(&mut columns.attributes, [entry.mode.into(), owner_number]);
    let seconds = entry.mtime.seconds.wrapping_sub(previous.mtime.seconds);
    let nanoseconds = i64::from(entry.mtime.nanoseconds) - i64::from(previous.mtime.nanoseconds);
    put_varints(&mut columns.times, [zigzag(seconds), zigzag(nanoseconds)]);
    previous.mtime = entry.mtime;
}

/// All of an entry but its path.
fn read_entry(
    columns: &mut Columns<Cursor>,
    owners: &[Arc<Owner>],
    previous: &mut Previous,
    unspent: &mut Allowance,
) -> Result<Entry> {
    let extras = &mut columns.extras;
    let tag = columns.attributes.byte()?;
    let kind = match tag & !(HAS_HARD_LINK | HAS_HOLES | HAS_XATTRS) {
        EMPTY_FILE => EntryKind::File(None),
        FILE => {
            previous.content =
                previous.content.wrapping_add_signed(unzigzag(columns.references.varint()?));
            EntryKind::File(Some(previous.content))
        }
        DIRECTORY => EntryKind::Directory,
        SYMLINK => EntryKind::Symlink(unspent.bytes(extras)?.into()),
        FIFO => EntryKind::Fifo,
        REMOVED => EntryKind::Removed,
        other => return Err(Error::Unsupported { what: "entry type", value: other.into() }),
    };
    let mut entry = Entry::bare([], kind);
    if tag & HAS_HARD_LINK != 0 {
        entry.extras_mut().hard_link = Some(unspent.bytes(extras)?.into());
    }
    if tag & HAS_HOLES != 0 {
        let mut end = 0;
        for _ in 0..unspent.count(extras, HOLE_WEIGHT)? {
            let start = end + extras.bounded("a hole's offset", limits::POSITION - end)?;
            end = start + extras.bounded("a hole's length", limits::POSITION - start)?;
            entry.extras_mut().holes.push(start..end);
        }
    }
    if tag & HAS_XATTRS != 0 {
        for _ in 0..unspent.count(extras, XATTR_WEIGHT)? {
            let xattr = Xattr { name: unspent.bytes(extras)?, value: unspent.bytes(extras)? };
            entry.extras_mut().xattrs.push(xattr);
        }
    }
    entry.mode = columns.attributes.bounded("a mode", 0o7777)? as u16;
    let owner_number = columns.attributes.bounded("an owner's number", owners.len() as u64)?;
    entry.owner = owner_number.checked_sub(1).map(|index| owners[index as usize].clone());
    let seconds = previous.mtime.seconds.wrapping_add(unzigzag(columns.times.varint()?));
    let nanoseconds =
        i64::from(previous.mtime.nanoseconds).wrapping_add(unzigzag(columns.times.varint()?));
    at_most("a time's nanoseconds", nanoseconds as u64, 999_999_999)?;
    entry.mtime = Time { seconds, nanoseconds: nanoseconds as u32 };
    previous.mtime = entry.mtime;
    Ok(entry)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Table {
        let mut file = Entry::bare(*b"dir/file", EntryKind::File(Some(7)));
        file.mode = 0o4755;
        file.mtime = Time { seconds: i64::MIN, nanoseconds: 999_999_999 };
        file.owner =
            Some(Arc::new(Owner { uid: 1, gid: u32::MAX, user: b"u".into(), group: vec![] }));
        file.extras_mut().holes = vec![0..4096, 5000..1 << 40];
        file.extras_mut().xattrs = vec![Xattr { name: b"user.a".into(), value: vec![0, 1] }];
        let mut link = Entry::bare(*b"dir/\xff", EntryKind::Symlink((*b"../x").into()));
        link.extras_mut().hard_link = Some((*b"other").into());
        let entries = vec![
            Entry::bare(*b"dir", EntryKind::Directory),
            file,
            link,
            Entry::bare(*b"gone", EntryKind::Removed),
        ];
        let header = TableHeader { snapshot: 2, number: 3, first_content: 7, first_position: 99 };
        let contents = vec![Content { size: 904, crc: 5 }, Content { size: 77, crc: 6 }];
        let wrapped = vec![Wrapped { number: 8, parts: [Some(7), None, Some(0)].into() }];
        Table { header, contents, wrapped, entries }
    }

    #[test]
    fn every_field_round_trips() {
        let (payload, weight) = sample().encode(Method::Zstd(1)).unwrap();
        assert_eq!(Table::peek(&payload), Ok((sample().header, weight)));
        assert_eq!(Table::decode(&payload), Ok(sample()));
    }

    #[test]
    fn whatever_decodes_after_a_change_is_a_legal_table() {
        let (payload, _) = sample().encode(Method::Stored).unwrap();
        for (offset, value) in
            (0..payload.len()).flat_map(|offset| (0..=255).map(move |value| (offset, value)))
        {
            let mut changed = payload.clone();
            changed[offset] = value;
            if let Ok(table) = Table::decode(&changed) {
                assert!(table.encode(Method::Stored).is_ok(), "byte {offset} = {value}");
            }
        }
    }

    #[test]
    fn a_count_is_checked_before_anything_is_allocated() {
        let mut payload = vec![1, 0, 0, 0, 0, 0, 0];
        put_varint(&mut payload, 1 << 50);
        assert_eq!(
            Table::decode(&payload),
            Err(Error::Invalid("a table weighs more than it declares"))
        );
    }
}

//! Making an entry of a tar's member.

use std::collections::BTreeMap;
use std::io::{self, BufReader, Read};
use std::ops::Range;

use refrain_core::sparse;
use refrain_core::tar::pax::{self, Records};
use refrain_core::tar::{TEXT_ACLS, TarMember, TarReader, invalid, numeric, unsigned};
use refrain_format::entry::{Entry, EntryKind, Owner, Time, Xattr};
use tar::Header;

use super::decompress::Decompressed;
use super::incremental::Listing;

const MOST_LISTING_BYTES: u64 = 64 << 20;

/// Reads a tar that may be compressed.
pub type TarStream<'a> = TarReader<BufReader<Decompressed<'a>>>;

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

pub fn open(reader: &mut dyn Read) -> io::Result<TarStream<'_>> {
    Ok(TarReader::new(BufReader::with_capacity(64 << 10, Decompressed::new(reader)?)))
}

/// Its data can then be read from the tar's blocks.
pub fn next_member(tar: &mut TarStream) -> io::Result<Option<Member>> {
    let Some(mut member) = tar.next_member()? else { return Ok(None) };
    let (mut entry, what) = describe(&member)?;
    let listing = match member.flag() {
        b'D' => Some(read_listing(tar)?),
        _ => member.records.get("GNU.dumpdir").map(Listing::parse),
    };
    let is_file = entry.kind == EntryKind::File(None) && !matches!(what, What::Unstorable(_));
    if is_file && let Some((size, numbers)) = tar.sparse_map(&mut member)? {
        entry.extras_mut().holes = holes(size, &numbers, tar.blocks.data_left)?;
    }
    let data_bytes = if is_file { tar.blocks.data_left } else { 0 };
    let has_text_acl = TEXT_ACLS.iter().any(|key| member.records.get(key).is_some());
    Ok(Some(Member { entry, what, data_bytes, listing, has_text_acl }))
}

fn read_listing(tar: &mut TarStream) -> io::Result<Listing> {
    if tar.blocks.data_left > MOST_LISTING_BYTES {
        return Err(invalid("a folder's listing is over the limit of 64 MiB"));
    }
    let mut bytes = Vec::new();
    tar.blocks.read_to_end(&mut bytes)?;
    Ok(Listing::parse(&bytes))
}

/// All of a member that its headers give, but for its size and holes.
fn describe(member: &TarMember) -> io::Result<(Entry, What)> {
    let TarMember { header, records, .. } = member;
    let target =
        records.get("linkpath").map(Into::into).or(header.link_name_bytes()).unwrap_or_default();
    let (kind, what) = match member.flag() {
        _ if member.is_continued() => {
            (EntryKind::File(None), What::Unstorable("the rest of a file from another volume"))
        }
        _ if member.is_directory() => (EntryKind::Directory, What::Plain),
        b'1' => (EntryKind::File(None), What::HardLink(target.into())),
        b'2' => (EntryKind::Symlink(target.into()), What::Plain),
        b'3' | b'4' => (EntryKind::File(None), What::Unstorable("a device")),
        b'6' => (EntryKind::Fifo, What::Plain),
        // POSIX has a reader take any other type for a regular file.
        _ => (EntryKind::File(None), What::Plain),
    };
    let mut entry = Entry::bare(member.path(), kind);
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

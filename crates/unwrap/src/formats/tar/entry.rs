//! Making an entry of a tar's member.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use refrain_format::entry::{Entry, EntryKind, Owner, Time, Xattr, between};
use tar::Header;

use super::blocks::TarSource;
use super::header::{invalid, numeric, unsigned};
use super::pax::{self, Records};
use super::reader::{TarMember, TarReader};
use crate::members::MemberKind;

/// The entry of the latest `member` of `tar`. It reads past a sparse member's map, so that only the
/// file's own data is left.
pub fn read_entry(
    tar: &mut TarReader<impl TarSource>,
    member: &mut TarMember,
) -> io::Result<(Entry, MemberKind)> {
    let (mut entry, kind) = describe(member)?;
    let is_file = entry.kind == EntryKind::File(None) && !matches!(kind, MemberKind::Unstorable(_));
    if is_file && let Some((size, numbers)) = tar.sparse_map(member)? {
        entry.extras_mut().holes = holes(size, &numbers, tar.blocks.data_left)?;
    }
    Ok((entry, kind))
}

/// All of a member that its headers give, but for its size and holes.
fn describe(member: &TarMember) -> io::Result<(Entry, MemberKind)> {
    let TarMember { header, records, .. } = member;
    let target =
        records.get("linkpath").map(Into::into).or(header.link_name_bytes()).unwrap_or_default();
    let (entry_kind, kind) = match member.flag() {
        _ if member.is_continued() => (
            EntryKind::File(None),
            MemberKind::Unstorable("the rest of a file from another volume"),
        ),
        _ if member.is_directory() => (EntryKind::Directory, MemberKind::Plain),
        b'1' => (EntryKind::File(None), MemberKind::HardLink(target.into())),
        b'2' => (EntryKind::Symlink(target.into()), MemberKind::Plain),
        b'3' | b'4' => (EntryKind::File(None), MemberKind::Unstorable("a device")),
        b'6' => (EntryKind::Fifo, MemberKind::Plain),
        // POSIX has a reader take any other type for a regular file.
        _ => (EntryKind::File(None), MemberKind::Plain),
    };
    let mut entry = Entry::bare(member.path(), entry_kind);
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
    if !xattrs.is_empty() {
        entry.extras_mut().xattrs =
            xattrs.into_iter().map(|(name, value)| Xattr { name, value }).collect();
    }
    Ok((entry, kind))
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
        Ok(between(&data, size).collect())
    } else {
        Err(invalid("a sparse file's map does not fit its data"))
    }
}

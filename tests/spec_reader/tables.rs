//! Section 8: file tables.

use std::ops::Range;

use refrain_fixtures::model::{Item, Owner, What};

use crate::fields::*;
use crate::streams::stream;

const EMPTY_FILE: u8 = 0;
const FILE: u8 = 1;
const DIRECTORY: u8 = 2;
const SYMLINK: u8 = 3;
const FIFO: u8 = 4;
const REMOVED: u8 = 5;
const HAS_HARD_LINK: u8 = 0x10;
const HAS_HOLES: u8 = 0x20;
const HAS_XATTRS: u8 = 0x40;

pub struct Entry {
    pub snapshot: u64,
    pub is_removed: bool,
    pub content: Option<u64>,
    pub holes: Vec<Range<u64>>,
    /// Its `hard_link` is the label as it is stored.
    pub item: Item,
}

/// What the tables so far have held, and so the place that the next must have.
#[derive(Default)]
pub struct Tables<'a> {
    pub snapshot: u64,
    pub number: u64,
    pub position: u64,
    pub weight: u64,
    pub contents: Vec<&'a [u8]>,
    pub entries: Vec<Entry>,
}

impl<'a> Tables<'a> {
    pub fn add(&mut self, mut payload: Fields, text: &'a [u8]) -> Result<()> {
        let (snapshot, first_content) = (payload.varint(SNAPSHOTS)?, self.contents.len() as u64);
        must((self.snapshot.max(1)..=self.snapshot + 1).contains(&snapshot), "a misplaced table")?;
        for expected in [self.number, first_content, self.position] {
            must(payload.varint(POSITION)? == expected, "a misplaced table")?;
        }
        let weight = payload.varint(TABLE_WEIGHT)?;
        (self.snapshot, self.number, self.weight) =
            (snapshot, self.number + 1, self.weight + weight);
        let content_count = payload.varint(weight / 32)?;
        let owner_count = payload.varint(weight / 640)?;
        let entry_count = payload.varint(weight / 128)?;
        let mut columns: Vec<Vec<u8>> = Vec::new();
        for _ in 0..8 {
            columns.push(stream(
                &mut payload,
                weight - columns.iter().map(|c| length(c)).sum::<u64>(),
            )?);
        }
        let mut columns: [_; 8] = std::array::from_fn(|i| Fields(&columns[i]));
        let [sizes, crcs, owners, paths, attributes, times, references, extras] = &mut columns;

        let mut rest = Fields(&text[self.position as usize..]);
        for _ in 0..content_count {
            let content = rest.take(sizes.varint(POSITION)?)?;
            must(!content.is_empty(), "an empty content")?;
            must(crcs.fixed(4)? == crc(content), "a content's CRC is wrong")?;
            self.position += length(content);
            self.contents.push(content);
        }
        let owners = (0..owner_count).map(|_| owner(owners)).collect::<Result<Vec<_>>>()?;

        let mut weighed = 32 * content_count + 640 * owner_count;
        let (mut path, mut seconds, mut nanoseconds) = (Vec::new(), 0i64, 0i64);
        let mut previous_content = first_content;
        for _ in 0..entry_count {
            path = next_path(paths, &path)?;
            let tag = attributes.u8()?;
            let kind = tag & 0x8f;
            if kind > REMOVED {
                return Err(Rejection::NeedsNewer);
            }
            let mode = attributes.varint(0o7777)? as u32;
            let owner = attributes.varint(owner_count)?.checked_sub(1);
            let owner = owner.map(|i| owners[i as usize].clone());
            seconds = seconds.wrapping_add(times.zigzag()?);
            nanoseconds = nanoseconds.saturating_add(times.zigzag()?);
            must((0..1_000_000_000).contains(&nanoseconds), "illegal nanoseconds")?;
            if kind == FILE {
                previous_content = previous_content.wrapping_add_signed(references.zigzag()?);
                must(previous_content < first_content + content_count, "no such content")?;
            }
            let content = (kind == FILE).then_some(previous_content);
            let target = when(kind == SYMLINK, || name(extras, PATH_BYTES))?;
            let hard_link =
                when(tag & HAS_HARD_LINK != 0, || legal(extras.bytes(PATH_BYTES)?).map(Some))?;
            must(hard_link.is_none() || kind != DIRECTORY, "a directory has a hard link")?;
            let holes = when(tag & HAS_HOLES != 0, || holes(extras))?;
            must(holes.is_empty() || kind <= FILE, "only files have holes")?;
            let xattrs = when(tag & HAS_XATTRS != 0, || xattrs(extras))?;

            let names = path.len() + target.len() + hard_link.as_ref().map_or(0, Vec::len);
            let values: usize =
                xattrs.iter().map(|(name, value)| 96 + name.len() + value.len()).sum();
            let entry_weight = (128 + names + 16 * holes.len() + values) as u64;
            must(entry_weight <= TABLE_WEIGHT / 2, "an entry is too heavy")?;
            weighed += entry_weight;

            let what = match kind {
                EMPTY_FILE | REMOVED => What::File(with_holes(&[], &holes)?),
                FILE => What::File(with_holes(self.contents[previous_content as usize], &holes)?),
                DIRECTORY => What::Directory,
                FIFO => What::Fifo,
                _ => What::Symlink(target),
            };
            let mtime = (seconds, nanoseconds as u32);
            let item = Item { path: path.clone(), what, mode, mtime, owner, hard_link, xattrs };
            self.entries.push(Entry {
                snapshot,
                is_removed: kind == REMOVED,
                content,
                holes,
                item,
            });
        }
        must(weighed == weight, "a table's weight is wrong")?;
        columns.iter().chain([&payload]).try_for_each(Fields::used_up)
    }
}

fn length(bytes: &[u8]) -> u64 {
    bytes.len() as u64
}

fn when<T: Default>(is_present: bool, read: impl FnOnce() -> Result<T>) -> Result<T> {
    if is_present { read() } else { Ok(T::default()) }
}

fn owner(owners: &mut Fields) -> Result<Owner> {
    let uid = owners.varint(u32::MAX.into())? as u32;
    let gid = owners.varint(u32::MAX.into())? as u32;
    Ok(Owner { user: (uid, owners.bytes(NAME_BYTES)?), group: (gid, owners.bytes(NAME_BYTES)?) })
}

fn next_path(paths: &mut Fields, previous: &[u8]) -> Result<Vec<u8>> {
    let dropped = paths.varint(length(previous))? as usize;
    let mut path = previous[..previous.len() - dropped].to_vec();
    while let byte @ 1.. = paths.u8()? {
        path.push(byte);
    }
    must(*path > *previous, "paths are out of order")?;
    legal(path)
}

fn legal(path: Vec<u8>) -> Result<Vec<u8>> {
    let is_odd = path.split(|&byte| byte == b'/').any(|part| matches!(part, b"" | b"." | b".."));
    must(length(&path) <= PATH_BYTES && !path.contains(&0) && !is_odd, "an illegal path")?;
    Ok(path)
}

fn name(extras: &mut Fields, limit: u64) -> Result<Vec<u8>> {
    let name = extras.bytes(limit)?;
    must(!name.is_empty() && !name.contains(&0), "an illegal target or attribute name")?;
    Ok(name)
}

fn holes(extras: &mut Fields) -> Result<Vec<Range<u64>>> {
    let (mut holes, mut end) = (Vec::new(), 0);
    for i in 0..extras.varint(u64::MAX)? {
        let (gap, length) = (extras.varint(POSITION)?, extras.varint(POSITION)?);
        end += gap + length;
        must(length >= 1 && (gap >= 1 || i == 0) && end <= POSITION, "an illegal hole")?;
        holes.push(end - length..end);
    }
    Ok(holes)
}

fn xattrs(extras: &mut Fields) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let count = extras.varint(u64::MAX)?;
    (0..count).map(|_| Ok((name(extras, NAME_BYTES)?, extras.bytes(XATTR_BYTES)?))).collect()
}

/// Section 8.5: what a file holds.
fn with_holes(content: &[u8], holes: &[Range<u64>]) -> Result<Vec<u8>> {
    let (mut content, mut file) = (Fields(content), Vec::new());
    for hole in holes {
        let before = content.take(hole.start - length(&file));
        file.extend(before.or(Err(Rejection::Damaged("a hole lies past the end of its file")))?);
        file.resize(hole.end as usize, 0);
    }
    Ok([&file, content.0].concat())
}

//! Section 8: file tables.

use std::ops::Range;

use refrain_fixtures::model::{Item, Owner, What};

use crate::content::Content;
use crate::fields::*;
use crate::streams::stream;
use crate::wrapped;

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
pub struct Tables {
    pub snapshot: u64,
    pub number: u64,
    pub position: u64,
    pub weight: u64,
    pub contents: Vec<Content>,
    pub entries: Vec<Entry>,
}

impl Tables {
    pub fn add(&mut self, mut payload: Fields, text: &[u8]) -> Result<()> {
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
        let remaining = weight - columns.iter().map(|c| length(c)).sum::<u64>();
        let mut columns: [_; 8] = std::array::from_fn(|i| Fields(&columns[i]));
        let [sizes, crcs, owners, paths, attributes, times, references, extras] = &mut columns;

        let sizes = (0..content_count).map(|_| size(sizes)).collect::<Result<Vec<_>>>()?;
        let has_wrapped = sizes.iter().any(|size| size.is_wrapped);
        let parts = when(has_wrapped, || stream(&mut payload, remaining))?;
        let mut weighed = self.add_contents(&sizes, crcs, Fields(&parts), text)?;
        let owners = (0..owner_count).map(|_| owner(owners)).collect::<Result<Vec<_>>>()?;

        weighed += 640 * owner_count;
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
                FILE => {
                    What::File(with_holes(&self.contents[previous_content as usize].bytes, &holes)?)
                }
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

    /// Section 8.2. Gives the weight of the contents.
    fn add_contents(
        &mut self,
        sizes: &[Size],
        crcs: &mut Fields,
        mut parts: Fields,
        text: &[u8],
    ) -> Result<u64> {
        let mut rest = Fields(&text[self.position as usize..]);
        let mut previous_part = self.contents.len() as u64;
        let mut weight = 0;
        for size in sizes {
            let content = if size.is_wrapped {
                let numbers = part_numbers(&mut parts, &mut previous_part, self.contents.len())?;
                weight += 32 + 64 + 16 * numbers.len() as u64;
                let none = Content::default();
                let part = |number: Option<usize>| number.map_or(&none, |n| &self.contents[n]);
                wrapped::rebuild(&numbers.into_iter().map(part).collect::<Vec<_>>(), size.bytes)?
            } else {
                weight += 32;
                self.position += size.bytes;
                Content::plain(rest.take(size.bytes)?)
            };
            must(length(&content.bytes) == size.bytes, "a recipe gives too few bytes")?;
            must(crcs.fixed(4)? == crc(&content.bytes), "a content's CRC is wrong")?;
            self.contents.push(content);
        }
        parts.used_up()?;
        Ok(weight)
    }
}

struct Size {
    bytes: u64,
    is_wrapped: bool,
}

fn size(sizes: &mut Fields) -> Result<Size> {
    let first = sizes.varint(POSITION)?;
    let is_wrapped = first == 0;
    let bytes = if is_wrapped { sizes.varint(POSITION)? } else { first };
    must(bytes >= 1, "an empty content")?;
    Ok(Size { bytes, is_wrapped })
}

/// The parts of the content numbered `own`. `None` is a part of no bytes.
fn part_numbers(parts: &mut Fields, previous: &mut u64, own: usize) -> Result<Vec<Option<usize>>> {
    let count = parts.varint(PARTS)?;
    must(count >= 1, "a wrapped content has no parts")?;
    let mut part = || {
        let Some(step) = parts.varint(u64::MAX)?.checked_sub(1) else { return Ok(None) };
        *previous = previous.wrapping_add_signed(signed(step));
        must(*previous < own as u64, "a part is not an earlier content")?;
        Ok(Some(*previous as usize))
    };
    (0..count).map(|_| part()).collect()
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

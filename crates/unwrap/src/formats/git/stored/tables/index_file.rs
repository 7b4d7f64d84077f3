//! What each kind of index is about, and where its tables lie.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use byteorder::{BE, ByteOrder};

use super::members::Members;
use super::predict::Table;
use crate::arena::{Span, Writer};
use crate::error::{Error, Result, at_most};
use crate::formats::git::ids::{Ids, checksums};
use crate::formats::git::object::{Id, WIDTHS, prefix};
use crate::formats::git::store::Store;
use crate::job::Job;
use crate::limits::STORED_OBJECTS;
use crate::part::Part;

/// Enough for a header, and for the longest table of chunks after it.
const HEAD: u64 = 12 + 12 * 256;
const FANOUT_BYTES: u64 = 256 * 4;
/// The flag of a bitmap that ends with a hash of each object's name.
const HAS_NAME_HASHES: u8 = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    /// It is first, since a bitmap or a reverse index may be about it.
    MultiPackIndex,
    CommitGraph,
    Index,
    ReverseIndex,
    Bitmap,
    Times,
}

impl Format {
    pub fn of(head: &[u8]) -> Option<Self> {
        Some(match head {
            [b'M', b'I', b'D', b'X', 1 | 2, 1 | 2, ..] => Self::MultiPackIndex,
            [b'C', b'G', b'P', b'H', 1, 1 | 2, ..] => Self::CommitGraph,
            [0xff, b't', b'O', b'c', 0, 0, 0, 2, ..] => Self::Index,
            [b'R', b'I', b'D', b'X', 0, 0, 0, 1, ..] => Self::ReverseIndex,
            [b'B', b'I', b'T', b'M', 0, 1, ..] => Self::Bitmap,
            [b'M', b'T', b'M', b'E', 0, 0, 0, 1, ..] => Self::Times,
            _ => return None,
        })
    }
}

pub struct IndexFile {
    pub format: Format,
    bytes: Span,
    head: Vec<u8>,
    /// It is known only for the two formats that list their own objects.
    pub width: Option<usize>,
}

/// The members of the packs and multi-pack indexes so far, by the checksums at their ends.
pub type Subjects = HashMap<Vec<u8>, Arc<Members>>;

impl IndexFile {
    pub fn open(bytes: &Span) -> Result<Option<Self>> {
        let head = bytes.read(0..HEAD)?;
        Ok(Format::of(&head).map(|format| {
            let width =
                (format <= Format::CommitGraph).then(|| WIDTHS[usize::from(head[5] - 1)].into());
            Self { format, bytes: bytes.clone(), head, width }
        }))
    }

    /// The checksum of the file that it is about, for each width that the hash may have.
    fn subject(&self) -> Result<Vec<Vec<u8>>> {
        match self.format {
            Format::MultiPackIndex | Format::CommitGraph => Ok(Vec::new()),
            Format::Bitmap => {
                WIDTHS.iter().map(|&it| self.bytes.read(12..12 + u64::from(it))).collect()
            }
            _ => checksums(&self.bytes, 1),
        }
    }

    /// The starts of the checksums and ids that it may share with the other files of its history.
    pub fn keys(&self) -> Result<Vec<u64>> {
        Ok(match self.format {
            Format::CommitGraph => {
                let ids = self.ids()?;
                ids.bytes.chunks_exact(ids.width).map(prefix).collect()
            }
            Format::MultiPackIndex => {
                let packs = self.pack_checksums()?.into_iter().flatten().map(|id| prefix(&id));
                packs.chain(checksums(&self.bytes, 0)?.iter().map(|it| prefix(it))).collect()
            }
            _ => self.subject()?.iter().map(|checksum| prefix(checksum)).collect(),
        })
    }

    fn chunk(&self, name: &[u8; 4]) -> Option<Range<u64>> {
        let start = if self.format == Format::CommitGraph { 8 } else { 12 };
        let rows =
            self.head.get(start..)?.as_chunks::<12>().0.get(..=usize::from(*self.head.get(6)?))?;
        let [own, next] = rows.array_windows().find(|[row, _]| row.starts_with(name))?;
        Some(BE::read_u64(&own[4..])..BE::read_u64(&next[4..]))
    }

    fn read_chunk(&self, name: &[u8; 4]) -> Result<Vec<u8>> {
        let range = self.chunk(name).unwrap_or_default();
        at_most("bytes in a table", range.end.saturating_sub(range.start), 32 * STORED_OBJECTS)?;
        self.bytes.read(range)
    }

    fn ids(&self) -> Result<Ids> {
        Ok(Ids { bytes: self.read_chunk(b"OIDL")?, width: self.width.ok_or(Error::Mismatch)? })
    }

    /// git names a pack by its checksum.
    fn pack_checksums(&self) -> Result<Vec<Option<Id>>> {
        let names = self.read_chunk(b"PNAM")?;
        let checksum = |name: &[u8]| name.split(|byte| b"-.".contains(byte)).find_map(Id::from_hex);
        Ok(names.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(checksum).collect())
    }

    /// What it is about. `number_of` looks up an id in `store`.
    pub fn members(
        &self,
        store: &Arc<Store>,
        number_of: &dyn Fn(&[u8]) -> Option<u32>,
        subjects: &mut Subjects,
    ) -> Result<Arc<Members>> {
        if self.width != Some(store.width) {
            let known = self.subject()?.into_iter().find_map(|checksum| subjects.get(&checksum));
            return known.cloned().ok_or(Error::NothingInside);
        }
        let ids = self.ids()?;
        let members = match self.members_in_packs(store, subjects)? {
            Some(members) if members.list.len() == ids.count() => members,
            _ => {
                let numbers: Option<HashSet<_>> =
                    ids.bytes.chunks(ids.width).map(number_of).collect();
                let numbers = numbers.filter(|it| !it.is_empty()).ok_or(Error::NothingInside)?;
                Members::choose(store, Vec::new(), |member| numbers.contains(&member.place.number))?
            }
        };
        let members = Arc::new(members);
        subjects.extend(checksums(&self.bytes, 0)?.into_iter().map(|it| (it, members.clone())));
        Ok(members)
    }

    /// Those of a multi-pack index whose packs are all at hand.
    fn members_in_packs(&self, store: &Arc<Store>, subjects: &Subjects) -> Result<Option<Members>> {
        let pack = |(checksum, label): (Option<Id>, u32)| {
            Some((subjects.get(&checksum?[..])?.packs.first()?.0.clone(), label))
        };
        let packs: Option<Vec<(Part, u32)>> =
            self.pack_checksums()?.into_iter().zip(0..).map(pack).collect();
        let Some(mut packs) = packs.filter(|packs| !packs.is_empty()) else { return Ok(None) };
        let places = self.read_chunk(b"OOFF")?;
        let places = Vec::from_iter(places.as_chunks().0.iter().map(|&it| u64::from_be_bytes(it)));
        // Its reverse index starts with the pack that is preferred.
        let first =
            self.chunk(b"RIDX").map(|it| self.bytes.read(it.start..it.start.saturating_add(4)));
        let first = first
            .transpose()?
            .and_then(|it| places.get(u32::from_be_bytes(*it.first_chunk()?) as usize));
        packs.sort_by_key(|&(_, label)| first.is_some_and(|first| first >> 32 != label.into()));
        let places = HashSet::<u64>::from_iter(places);
        Members::choose(store, packs, |it| {
            places.contains(&(u64::from(it.label) << 32 | it.place.offset))
        })
        .map(Some)
    }

    fn tables(&self, members: &Members) -> Vec<(u64, Table)> {
        let (count, width) = (members.list.len() as u64, members.store.width as u64);
        let has_packs = !members.packs.is_empty();
        let ids = 8 + FANOUT_BYTES;
        match self.format {
            Format::Index => vec![
                (8, Table::Fanout),
                (ids, Table::Ids),
                (ids + count * width, Table::Crcs),
                (ids + count * (width + 4), Table::Offsets),
            ],
            Format::ReverseIndex => Vec::from_iter(has_packs.then_some((12, Table::Ranks))),
            Format::Times => vec![(12, Table::Words)],
            Format::Bitmap => {
                let has_hashes = self.head.get(7).is_some_and(|flags| flags & HAS_NAME_HASHES != 0);
                let start = self.bytes.len().checked_sub(width + 4 * count).filter(|_| has_hashes);
                Vec::from_iter(start.map(|start| (start, Table::Words)))
            }
            Format::MultiPackIndex | Format::CommitGraph => {
                let chunks = [
                    (b"OIDF", Table::Fanout),
                    (b"OIDL", Table::Ids),
                    (b"CDAT", Table::Commits),
                    (b"GDA2", Table::DateOffsets),
                    (b"OOFF", if has_packs { Table::Places } else { Table::DoubleWords }),
                    (b"RIDX", Table::Ranks),
                ];
                let known = chunks.into_iter().filter(|it| has_packs || it.1 != Table::Ranks);
                let mut tables = Vec::from_iter(
                    known.filter_map(|(name, it)| Some((self.chunk(name)?.start, it))),
                );
                tables.sort_by_key(|&(offset, _)| offset);
                tables
            }
        }
    }

    /// The sections of its recipe.
    pub fn sections(&self, job: &Job, members: &Members) -> Result<Vec<Span>> {
        match &self.tables(members)[..] {
            [] => Err(Error::NothingInside),
            tables => sections(job, &self.bytes, members, tables),
        }
    }
}

/// The sections of the recipe of `file`, which has these `tables` at these offsets.
fn sections(
    job: &Job,
    file: &Span,
    members: &Members,
    tables: &[(u64, Table)],
) -> Result<Vec<Span>> {
    let [mut selection, mut frame, mut corrections] = [(); 3].map(|()| Writer::new(job.arena));
    members.write_selection(&mut selection)?;
    let mut done = 0;
    for &(offset, table) in tables {
        let predicted = table.predict(job, members)?;
        let end = offset.saturating_add(predicted.len() as u64);
        if offset < done || end > file.len() {
            continue;
        }
        let actual = file.read(offset..end)?;
        frame.counted_span(&file.slice(done..offset))?;
        frame.byte(2 * table as u8 + u8::from(actual != predicted))?;
        if actual != predicted {
            table.write_correction(members, actual, &predicted, &mut corrections)?;
        }
        done = end;
    }
    frame.counted_span(&file.slice(done..file.len()))?;
    Ok(vec![selection.take()?, frame.take()?, corrections.take()?])
}

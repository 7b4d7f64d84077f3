//! The tables of git's indexes, as they follow from the members.

use super::members::Members;
use crate::arena::{Reader, Writer};
use crate::error::{Error, Result};
use crate::formats::git::chains::Chains;
use crate::formats::git::parse::Commit;
use crate::job::Job;

/// An offset from here on goes in a table of its own.
const LARGE_OFFSET: u32 = 1 << 31;
const NO_PARENT: u32 = 0x7000_0000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Table {
    Fanout,
    Ids,
    Crcs,
    Offsets,
    /// Each member's pack and its offset there.
    Places,
    Ranks,
    Commits,
    DateOffsets,
    /// Four and eight bytes for each member, which are not predicted.
    Words,
    DoubleWords,
}

impl Table {
    pub fn of_code(code: u8) -> Result<Self> {
        use Table::*;
        let all =
            [Fanout, Ids, Crcs, Offsets, Places, Ranks, Commits, DateOffsets, Words, DoubleWords];
        all.get(usize::from(code)).copied().ok_or(Error::Malformed("a table's code is not known"))
    }

    pub fn predict(self, job: &Job, members: &Members) -> Result<Vec<u8>> {
        fn words(all: impl IntoIterator<Item = u32>) -> Vec<u8> {
            Vec::from_iter(all.into_iter().map(u32::to_be_bytes)).into_flattened()
        }
        let sorted = members.in_id_order();
        job.poll()?;
        Ok(match self {
            Self::Fanout => words((0..=u8::MAX).map(|first| {
                members.sorted.partition_point(|&index| members.id(index)[0] <= first) as u32
            })),
            Self::Ids => {
                Vec::from_iter(members.sorted.iter().map(|&index| members.id(index))).concat()
            }
            Self::Crcs => words(sorted.map(|member| member.place.crc)),
            Self::Offsets => offsets(sorted.map(|member| member.place.offset)),
            Self::Places => {
                words(sorted.flat_map(|member| [member.label, member.place.offset as u32]))
            }
            Self::Ranks => words(members.ranks()),
            Self::Commits | Self::DateOffsets => commit_rows(job, members, self)?,
            Self::Words => vec![0; 4 * members.list.len()],
            Self::DoubleWords => vec![0; 8 * members.list.len()],
        })
    }

    /// The length of its rows, and the order in which a correction has them. What is not predicted
    /// goes in the order of the store, where alike objects are side by side.
    fn rows(self, members: &Members, bytes: usize) -> (usize, Vec<u32>) {
        if !matches!(self, Self::Words | Self::DoubleWords) || bytes == 0 {
            return (bytes, vec![0]);
        }
        let mut order =
            Vec::from_iter(members.list.iter().map(|it| it.place.number).zip(members.ranks()));
        order.sort_unstable();
        (bytes / order.len(), order.into_iter().map(|(_, rank)| rank).collect())
    }

    pub fn write_correction(
        self,
        members: &Members,
        mut actual: Vec<u8>,
        predicted: &[u8],
        out: &mut Writer,
    ) -> Result<()> {
        xor(&mut actual, predicted);
        let (width, order) = self.rows(members, actual.len());
        order.into_iter().try_for_each(|row| out.write(&actual[row as usize * width..][..width]))
    }

    pub fn correct(
        self,
        members: &Members,
        table: &mut [u8],
        corrections: &mut Reader,
    ) -> Result<()> {
        let (width, order) = self.rows(members, table.len());
        for row in order {
            xor(&mut table[row as usize * width..], corrections.take(width)?);
        }
        Ok(())
    }
}

fn xor(bytes: &mut [u8], other: &[u8]) {
    bytes.iter_mut().zip(other).for_each(|(byte, other)| *byte ^= other);
}

/// The table of an `.idx` file that has these offsets, and the one after it for those that are large.
pub fn offsets(all: impl Iterator<Item = u64>) -> Vec<u8> {
    let (mut small, mut large) = (Vec::new(), Vec::new());
    for offset in all {
        let mut field = offset as u32;
        if offset >= LARGE_OFFSET.into() {
            field = LARGE_OFFSET + large.len() as u32;
            large.push(offset.to_be_bytes());
        }
        small.push(field.to_be_bytes());
    }
    [small.as_flattened(), large.as_flattened()].concat()
}

/// One of the two tables of a commit graph. Members come after their parents, as in a store.
fn commit_rows(job: &Job, members: &Members, table: Table) -> Result<Vec<u8>> {
    let Members { store, list, sorted, .. } = members;
    let width = if table == Table::Commits { store.width + 16 } else { 4 };
    let mut rows = vec![0; width * list.len()];
    // The level and the corrected date of each member so far, by its rank.
    let mut generations = vec![(0u32, 0u64); list.len()];
    for (member, rank) in list.iter().zip(members.ranks()) {
        let object = store.get(job, member.place.number)?;
        job.count_made(object.len())?;
        let commit =
            object.held().and_then(Commit::parse).filter(|it| it.tree.len() == store.width);
        let Some(Commit { tree, parents, time }) = commit else { continue };
        let rank_of = |id: &[u8]| {
            let rank = sorted.partition_point(|&index| members.id(index) < id);
            sorted.get(rank).filter(|&&index| members.id(index) == id).map(|_| rank)
        };
        let parents = Vec::from_iter(parents.iter().map(|id| rank_of(id)));
        let known = || parents.iter().flatten().map(|&parent| generations[parent]);
        let level = known().map(|it| it.0).max().unwrap_or(0) + 1;
        let date = known().map(|it| it.1).max().unwrap_or(0).saturating_add(1).max(time);
        generations[rank as usize] = (level, date);

        let parent =
            |index| parents.get(index).copied().flatten().map_or(NO_PARENT, |it: usize| it as u32);
        let fields = [parent(0), parent(1), level << 2 | (time >> 32) as u32 & 3, time as u32];
        rows[rank as usize * width..][..width].copy_from_slice(&match table {
            Table::Commits => [&tree, fields.map(u32::to_be_bytes).as_flattened()].concat(),
            _ => ((date - time) as u32).to_be_bytes().into(),
        });
    }
    Ok(rows)
}

//! ar files, such as Debian's packages and static libraries.

use std::ops::Range;

use object::ReadCache;
use object::read::archive::{ArchiveFile, ArchiveMember};
use refrain_format::entry::{Entry, EntryKind, Owner, Time};

use super::framed::{EachMember, Framed};
use crate::error::{Error, Result};
use crate::kind::RecipeKind;
use crate::members::{Lister, Member, MemberKind};
use crate::skeleton::Skeleton;

pub struct Ar;

impl Framed for Ar {
    const KIND: RecipeKind = RecipeKind(16);

    fn detect(head: &[u8]) -> bool {
        head.starts_with(&object::archive::MAGIC)
    }

    fn heads(head: &[u8]) -> Option<Vec<&[u8]>> {
        let members = ArchiveFile::parse(head).into_iter().flat_map(|it| it.members());
        let data = members.map_while(Result::ok).filter_map(|member| {
            let (start, size) = member.file_range();
            let rest = head.get(start.try_into().ok()?..)?;
            Some(&rest[..size.min(rest.len() as u64) as usize])
        });
        Some(data.collect())
    }

    fn members(file: &Skeleton, each: EachMember) -> Result<()> {
        walk(file, |place, member| each(place, member.name()))
    }

    fn list(file: &Skeleton, lister: &mut Lister) -> Result<()> {
        let mut end = 0;
        let walked = walk(file, |place, member| {
            let data = file.data(place.clone())?;
            lister.add(Member { entry: describe(member), kind: MemberKind::Plain, data })?;
            lister.headers(&file.slice(end..place.start)?).map(|()| end = place.end)
        });
        match walked {
            Ok(()) => lister.gap(file.rest(end)?),
            Err(error) => lister.give_up(&file.rest(end)?, error),
        }
    }
}

/// The tables of symbols and of long names are no members.
fn walk(
    file: &Skeleton,
    mut each: impl FnMut(Range<u64>, &ArchiveMember) -> Result<()>,
) -> Result<()> {
    let invalid = |error: object::Error| Error::Invalid(error.to_string());
    let cache = ReadCache::new(file.source());
    let mut end = 0;
    for member in ArchiveFile::parse(&cache).map_err(invalid)?.members() {
        let member = member.map_err(invalid)?;
        let (start, size) = member.file_range();
        if start < end || start.saturating_add(size) > file.size() {
            return Err(Error::CutOff);
        }
        end = start + size;
        each(start..end, &member)?;
    }
    Ok(())
}

fn describe(member: &ArchiveMember) -> Entry {
    let [uid, gid] = [member.uid(), member.gid()].map(|id| id.unwrap_or(0) as u32);
    Entry {
        mode: member.mode().unwrap_or(0o644) as u16 & 0o7777,
        mtime: Time { seconds: member.date().unwrap_or(0) as i64, nanoseconds: 0 },
        owner: Some(Owner { uid, gid, ..Owner::default() }.into()),
        ..Entry::bare(member.name(), EntryKind::File(None))
    }
}

//! ar files, such as Debian's packages and static libraries.

use object::ReadCache;
use object::read::archive::{ArchiveFile, ArchiveMember};
use refrain_format::entry::{Entry, EntryKind, Owner, Time};

use crate::arena::{Span, SpanStream};
use crate::error::{Error, Result};
use crate::members::{Data, Lister, Member, MemberKind};

pub fn detect(head: &[u8]) -> bool {
    head.starts_with(&object::archive::MAGIC)
}

/// The tables of symbols and of long names are no members.
pub fn list(file: &Span, lister: &mut Lister) -> Result<()> {
    let invalid = |error: object::Error| Error::Invalid(error.to_string());
    let cache = ReadCache::new(SpanStream::new(file));
    let mut end = 0;
    for member in ArchiveFile::parse(&cache).map_err(invalid)?.members() {
        let listed = member.map_err(invalid).and_then(|member| {
            let (start, size) = member.file_range();
            if start < end || start.saturating_add(size) > file.len() {
                return Err(Error::CutOff);
            }
            let data = Data::Plain(file.slice(start..start + size));
            lister.add(Member { entry: describe(&member), kind: MemberKind::Plain, data })?;
            lister.headers(&file.slice(end..start)).map(|()| start + size)
        });
        match listed {
            Ok(next_end) => end = next_end,
            Err(error) => return lister.give_up(&file.slice(end..u64::MAX), error),
        }
    }
    lister.gap(file.slice(end..u64::MAX))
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

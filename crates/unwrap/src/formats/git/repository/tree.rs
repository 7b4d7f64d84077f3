//! Listing a tree as the members of a container.

use refrain_format::entry::{Entry, EntryKind};
use refrain_format::limits::PATH_BYTES;

use super::Repository;
use crate::arena::Writer;
use crate::error::{Result, at_most};
use crate::formats::git::object::ObjectType;
use crate::formats::git::parse::{FOLDER, TreeEntry};
use crate::members::{Allowance, Data, Lister, Listing, Member, MemberKind};

const TYPE_MASK: u32 = 0o170_000;
const LINK: u32 = 0o120_000;
const SUBMODULE: u32 = 0o160_000;

impl Repository<'_> {
    /// What `git archive` would give of the tree `root`, but only the paths that start with `prefix`
    /// and the folders above them.
    pub fn list(&self, root: u32, prefix: &[u8], allowance: &mut Allowance) -> Result<Listing> {
        let Self { job, database, .. } = self;
        let mut lister = Lister::new(job.arena, &|_| Ok(()), false);
        let (mut blobs, mut pending) = (Vec::new(), vec![(Vec::new(), root)]);
        while let Some((folder, tree)) = pending.pop() {
            job.poll()?;
            let tree = database.object(job, tree)?;
            allowance.spend(tree.len())?;
            let Some(entries) = tree.held().and_then(|tree| TreeEntry::all(tree, database.width))
            else {
                let folder = folder.strip_suffix(b"/").unwrap_or_default();
                lister.add(member(folder, EntryKind::Directory, 0, Some("a malformed tree")))?;
                continue;
            };
            for entry in entries {
                let path = [&folder, entry.name()].concat();
                if !path.starts_with(prefix) && !prefix.starts_with(&[&path[..], b"/"].concat()) {
                    continue;
                }
                at_most("bytes in a path", path.len() as u64, PATH_BYTES)?;
                let (kind, mode, wanted) = match entry.mode() & TYPE_MASK {
                    FOLDER => (EntryKind::Directory, 0o755, Some(ObjectType::Tree)),
                    SUBMODULE => (EntryKind::Directory, 0o755, None),
                    LINK => (EntryKind::Symlink(Box::default()), 0o777, Some(ObjectType::Blob)),
                    _ if entry.mode() & 0o100 != 0 => {
                        (EntryKind::File(None), 0o755, Some(ObjectType::Blob))
                    }
                    _ => (EntryKind::File(None), 0o644, Some(ObjectType::Blob)),
                };
                let object = wanted.map(|wanted| database.find_typed(entry.id, wanted));
                let fault = match object {
                    _ if !is_safe(entry.name()) => Some("a name that git refuses to check out"),
                    Some(None) => Some("an object that the repository lacks"),
                    Some(Some(tree)) if kind == EntryKind::Directory => {
                        pending.push(([&path[..], b"/"].concat(), tree));
                        None
                    }
                    Some(Some(blob)) => {
                        blobs.push((blob, lister.members().len()));
                        None
                    }
                    None => None,
                };
                lister.add(member(&path, kind, mode, fault))?;
            }
        }
        // In this order, each is quickest to make.
        blobs.sort_unstable();
        let (mut all, mut ends) = (Writer::new(job.arena), Vec::new());
        for &(blob, _) in &blobs {
            allowance.spend(database.size(blob))?;
            database.object(job, blob)?.write_to(&mut all)?;
            ends.push(all.position());
        }
        let (all, mut start) = (all.take()?, 0);
        for ((_, index), end) in blobs.into_iter().zip(ends) {
            lister.members()[index].data =
                Data::Plain(all.slice(std::mem::replace(&mut start, end)..end));
        }
        lister.finish().map(|(listing, _)| listing)
    }
}

fn member(path: &[u8], kind: EntryKind, mode: u16, fault: Option<&'static str>) -> Member {
    let entry = Entry { mode, ..Entry::bare(path, kind) };
    Member {
        entry,
        kind: fault.map_or(MemberKind::Plain, MemberKind::Unstorable),
        data: Data::default(),
    }
}

fn is_safe(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..")
        && !name.eq_ignore_ascii_case(b".git")
        && !name.contains(&b'/')
}

//! Adding the entries of tar streams to a snapshot. Their names are not trusted.

use std::collections::{HashMap, HashSet};
use std::io;

use refrain_core::pack::{FileData, SnapshotBuilder};
use refrain_core::tar::{MemberKind, TarEnd};
use refrain_core::work::NoticeKind;
use refrain_format::entry::{Entry, EntryKind, Extras, check_path};
use refrain_format::limits;

use super::incremental::{Listing, Rename, path_before};
use super::member::{self, Member, TarStream};
use crate::fs::filter::Filter;
use crate::fs::{Kept, Pipe};
use crate::name::{self, escape};
use crate::report::{Error, Result};

/// What the tars so far have given.
#[derive(Default)]
pub struct Imported {
    members: HashMap<Box<[u8]>, Admitted>,
    /// The paths that have something under them.
    parents: HashSet<Box<[u8]>>,
}

impl Imported {
    pub fn paths(&self) -> impl Iterator<Item = &[u8]> {
        self.members.keys().map(|path| &path[..])
    }
}

/// An entry that has been added, with its data and the number of its tar.
struct Admitted {
    entry: Entry,
    data: FileData,
    tar: usize,
}

/// Why a member is left out.
#[derive(thiserror::Error, Debug)]
enum Unfit {
    #[error(transparent)]
    Entry(#[from] refrain_format::Error),
    #[error("{0} cannot be stored")]
    Type(&'static str),
    #[error("it is a hard link to {}, which is left out or is no file before it", name::show(.0))]
    Link(Vec<u8>),
    #[error("it lies under an entry that is not a folder")]
    UnderNoFolder,
    #[error("a folder with contents has its name")]
    OverFolder,
}

/// Reads one tar.
pub struct Importer<'i, 'a> {
    pub builder: &'i mut SnapshotBuilder<'a>,
    pub imported: &'i mut Imported,
    pub kept: Kept,
    pub filter: &'i Filter,
    pub number: usize,
    /// The folder that its entries go under.
    pub folder: &'i [u8],
    pub seen: Seen,
}

/// What has been learnt of the tar so far.
#[derive(Default)]
pub struct Seen {
    is_past_end: bool,
    renames: Vec<Rename>,
    /// What it lists as unchanged though nothing earlier has it. GNU tar lists excluded files so too.
    absent: Vec<Vec<u8>>,
    has_given_files: bool,
    has_acls: bool,
}

impl Importer<'_, '_> {
    pub fn import(mut self, Pipe { label, reader }: &mut Pipe) -> Result<()> {
        let bad_tar = |error: io::Error| match error.downcast() {
            Ok(not_built @ Error::NotBuilt { .. }) => not_built,
            Ok(other) => Error::BadTar(label.clone(), other.to_string()),
            Err(error) => Error::BadTar(label.clone(), describe(&error)),
        };
        if !self.folder.is_empty() {
            self.builder.replace_under(self.folder);
        }
        let mut tar = member::open(reader).map_err(bad_tar)?;
        if let Err(error) = self.add_members(&mut tar)? {
            // What lies past the end of a whole tar may be any remains.
            if !tar.blocks.is_past_end || tar.blocks.source().get_ref().has_failed {
                return Err(bad_tar(error));
            }
            tar.blocks.skip_rest().map_err(bad_tar)?;
            let reason = format!("the rest of what follows its end marker: {}", describe(&error));
            self.builder.reporter.notice(NoticeKind::Skipped, name::as_bytes(label), reason);
        }
        let mut ending = tar.blocks.ending();
        ending.junk_bytes += tar.blocks.source().get_ref().junk_bytes;
        if ending.lacks_marker {
            // What was cut off must not count as deleted.
            self.builder.keep_old(self.folder);
        }
        self.report_on(name::as_bytes(label), ending);
        Ok(())
    }

    fn report_on(&self, label: &[u8], ending: TarEnd) {
        let notice = |kind, reason: &str| self.builder.reporter.notice(kind, label, reason);
        if ending.lacks_marker {
            notice(
                NoticeKind::Skipped,
                "any later members: it has no end marker, so it may be cut off",
            );
        }
        if let count @ 1.. = ending.junk_bytes {
            let unit = if count == 1 { "byte" } else { "bytes" };
            notice(NoticeKind::Skipped, &format!("{count} {unit} after its end, in no member"));
        }
        if self.seen.is_past_end {
            notice(
                NoticeKind::Remark,
                "members follow its end marker; tar passes over them, but they are packed",
            );
        }
        if let [first, others @ ..] = &self.seen.absent[..] {
            let reason = format!(
                "it is incremental, and lists {} and {} more that neither it nor the archive holds",
                name::show(first),
                others.len()
            );
            notice(NoticeKind::Remark, &reason);
        }
        if self.seen.has_acls && self.kept.xattrs {
            notice(NoticeKind::Remark, "it has ACLs that are written as text, which are not kept");
        }
        if !self.seen.has_given_files {
            notice(NoticeKind::Remark, "it leaves no file to pack");
        }
    }

    /// The inner error is a failure to read the tar.
    fn add_members(&mut self, tar: &mut TarStream) -> Result<io::Result<()>> {
        loop {
            self.builder.meter.poll()?;
            let added = match member::next_member(tar) {
                Ok(Some(member)) => self.add_member(tar, member)?,
                ended => return Ok(ended.map(drop)),
            };
            if added.is_err() {
                return Ok(added);
            }
        }
    }

    fn add_member(&mut self, tar: &mut TarStream, mut member: Member) -> Result<io::Result<()>> {
        self.seen.is_past_end = tar.blocks.is_past_end;
        self.seen.has_acls |= member.has_text_acl;
        let typed = member.entry.path.clone();
        let path = self.stored_path(&typed);
        let listing = member.listing.take();
        let data_bytes = member.data_bytes;
        let is_folder = member.entry.kind == EntryKind::Directory;
        if path.is_empty() && is_folder {
            self.builder.replace_everything();
        } else if self.filter.keeps_name(&path, is_folder) {
            match self.admit(member, &path) {
                Ok((entry, Some(linked))) => self.add(entry, linked)?,
                Ok((entry, None)) if entry.kind == EntryKind::File(None) => {
                    match self.builder.add_data(&path, &mut tar.blocks, Some(data_bytes))? {
                        Ok(data) => self.add(entry, data)?,
                        Err(error) => return Ok(Err(error)),
                    }
                }
                Ok((entry, None)) => self.add(entry, FileData::stored(None, 0))?,
                Err(reason) => {
                    self.builder.reporter.notice(NoticeKind::Skipped, &typed, reason);
                    if !path.is_empty() {
                        self.builder.keep_old(&path);
                    }
                }
            }
        }
        if let Some(listing) = listing {
            self.keep_unchanged(&typed, listing)?;
        }
        Ok(Ok(()))
    }

    fn stored_path(&self, typed: &[u8]) -> Vec<u8> {
        name::join(self.folder, &name::tidy(typed))
    }

    /// Takes the files that an incremental tar lists as unchanged from the tars before it, or from
    /// the archive.
    fn keep_unchanged(&mut self, folder: &[u8], listing: Listing) -> Result<()> {
        self.seen.renames.extend(listing.renames);
        for child in listing.unchanged {
            let typed = name::tidy(&name::join(folder, &child));
            let path = self.stored_path(&typed);
            if !self.filter.keeps_name(&path, false) {
                continue;
            }
            let before = self.stored_path(&path_before(&self.seen.renames, &typed));
            let found = match self.imported.members.get(&before[..]) {
                Some(imported) => Some((imported.entry.clone(), imported.data)),
                None => self.builder.earlier(&before).map(|(entry, bytes)| {
                    (entry.clone(), FileData::stored(entry.content(), bytes))
                }),
            };
            let Some((entry, data)) = found else {
                self.seen.absent.push(typed);
                continue;
            };
            let entry = Entry { path: path.clone().into(), ..entry };
            match self.check_place(&entry) {
                Ok(()) if before == path && self.imported.members.contains_key(&path[..]) => {}
                Ok(()) => self.add(entry, data)?,
                Err(reason) => self.builder.reporter.notice(NoticeKind::Skipped, &typed, reason),
            }
            self.seen.has_given_files = true;
        }
        Ok(())
    }

    /// The entry for a member and, if it is a hard link, its data; or why there is none.
    fn admit(&self, member: Member, path: &[u8]) -> Result<(Entry, Option<FileData>), Unfit> {
        check_path(path)?;
        let (mut entry, linked) = match member.kind {
            MemberKind::Plain => (member.entry, None),
            MemberKind::Unstorable(what) => return Err(Unfit::Type(what)),
            MemberKind::HardLink(target) => {
                let first = self.imported.members.get(&self.stored_path(&target)[..]);
                match first.filter(|first| first.entry.kind != EntryKind::Directory) {
                    Some(first)
                        if member.data_bytes == 0 || member.data_bytes == first.data.size =>
                    {
                        let mut entry = first.entry.clone();
                        if entry.hard_link().is_none() && entry.path[..] != *path {
                            entry.extras_mut().hard_link = Some(first.entry.path.clone());
                        }
                        (entry, Some(first.data))
                    }
                    _ if member.data_bytes > 0 => (member.entry, None),
                    _ => return Err(Unfit::Link(target)),
                }
            }
        };
        entry.path = path.into();
        entry.mtime = self.kept.time(entry.mtime);
        self.keep_storable_attributes(&mut entry);
        self.check_place(&entry).map(|()| (entry, linked))
    }

    /// An attribute that the format has no room for costs only itself.
    fn keep_storable_attributes(&self, entry: &mut Entry) {
        let skip =
            |what: &str| self.builder.reporter.notice(NoticeKind::Skipped, &entry.path, what);
        entry.owner.take_if(|_| !self.kept.owners);
        let is_long = |name: &[u8]| name.len() as u64 > limits::NAME_BYTES;
        if let Some(owner) = &mut entry.owner
            && (is_long(&owner.user) || is_long(&owner.group))
        {
            skip("the name of its owner, which is too long; the number is kept");
            let owner = std::sync::Arc::make_mut(owner);
            for name in [&mut owner.user, &mut owner.group] {
                if is_long(name) {
                    name.clear();
                }
            }
        }
        if let Some(extras) = &mut entry.extras {
            extras.xattrs.retain(|xattr| {
                let report =
                    |error| skip(&format!("its attribute {}: {error}", name::show(&xattr.name)));
                self.kept.xattrs && xattr.check().map_err(report).is_ok()
            });
        }
        entry.extras.take_if(|extras| **extras == Extras::default());
    }

    /// Says why `entry` cannot join those before it, if it cannot.
    fn check_place(&self, entry: &Entry) -> Result<(), Unfit> {
        entry.check()?;
        let is_not_folder = |path: &[u8]| {
            self.imported
                .members
                .get(path)
                .is_some_and(|above| above.entry.kind != EntryKind::Directory)
        };
        if name::ancestors(&entry.path)
            .rev()
            .take_while(|path| !self.imported.parents.contains(*path))
            .any(is_not_folder)
        {
            return Err(Unfit::UnderNoFolder);
        }
        if entry.kind != EntryKind::Directory && self.imported.parents.contains(&entry.path) {
            return Err(Unfit::OverFolder);
        }
        Ok(())
    }

    /// Within one tar a later member is meant to replace an earlier one. Across two that is a loss.
    /// And what follows an end marker may be left from an older tar, so it replaces nothing.
    fn add(&mut self, mut entry: Entry, data: FileData) -> Result<()> {
        let is_file = entry.kind == EntryKind::File(entry.content());
        if is_file {
            entry.kind = EntryKind::File(None);
        }
        if let Some(old) = self.imported.members.get(&entry.path) {
            let differs = old.entry.kind != entry.kind
                || old.data.content != data.content
                || old.entry.holes() != entry.holes()
                || old.entry.mode != entry.mode && entry.kind != EntryKind::Directory;
            let is_in_tail = self.seen.is_past_end && old.tar == self.number;
            let loser = match is_in_tail {
                true => "another version, which follows the tar's end marker",
                false => "an earlier tar's version, which a later tar replaces",
            };
            if differs && (is_in_tail || old.tar != self.number) {
                self.builder.reporter.notice(NoticeKind::Skipped, &entry.path, loser);
            }
            if is_in_tail {
                return Ok(());
            }
        }
        name::add_ancestors(&entry.path, |folder| self.imported.parents.insert(folder.into()));
        self.seen.has_given_files |= entry.kind != EntryKind::Directory;
        let new = Admitted { entry: entry.clone(), data, tar: self.number };
        self.imported.members.insert(entry.path.clone(), new);
        Ok(if is_file {
            self.builder.add_file(entry, data)
        } else {
            self.builder.add_entry(entry, 0)
        }?)
    }
}

fn describe(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => "it is cut off".into(),
        _ => escape(&error.to_string()).to_string(),
    }
}

//! Adding the entries of tar streams to a snapshot. Their names are not trusted.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::path::Path;

use refrain_format::entry::{Entry, Extras, Kind, check_path};
use refrain_format::limits;

use super::options::PackOptions;
use super::snapshot::Snapshot;
use crate::filter::Filter;
use crate::name::{self, escape};
use crate::observer::{Meter, NoticeKind, Reporter};
use crate::tar::{Ending, Listing, Member, Rename, TarReader, What, path_before};
use crate::{Error, Result};

/// An entry that has been added, with the size of its data and where it came from.
struct Imported {
    entry: Entry,
    data_bytes: u64,
    origin: Origin,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Origin {
    /// The tar's number.
    tar: usize,
    is_past_end: bool,
}

pub struct Importer<'a> {
    options: &'a PackOptions,
    filter: &'a Filter,
    reporter: &'a Reporter<'a>,
    meter: &'a Meter<'a>,
    imported: HashMap<Box<[u8]>, Imported>,
    /// The paths that have something under them.
    parents: HashSet<Box<[u8]>>,
    current: Current,
}

/// What is known of the tar that is being read.
#[derive(Default)]
struct Current {
    origin: Origin,
    /// The folder that its entries go under.
    folder: Vec<u8>,
    renames: Vec<Rename>,
    /// What it lists as unchanged though nothing earlier has it. GNU tar lists excluded files so too.
    absent: Vec<Vec<u8>>,
    has_given_files: bool,
    has_acls: bool,
}

impl<'a> Importer<'a> {
    pub fn new(
        options: &'a PackOptions,
        filter: &'a Filter,
        reporter: &'a Reporter<'a>,
        meter: &'a Meter<'a>,
    ) -> Self {
        let (imported, parents, current) = Default::default();
        Self { options, filter, reporter, meter, imported, parents, current }
    }

    pub fn paths(&self) -> impl Iterator<Item = &[u8]> {
        self.imported.keys().map(|path| &path[..])
    }

    /// Adds the members of one tar under `folder`.
    pub fn import(
        &mut self,
        snapshot: &mut Snapshot,
        label: &Path,
        reader: &mut dyn Read,
        folder: &[u8],
    ) -> Result<()> {
        let bad_tar = |error: io::Error| Error::BadTar(label.into(), describe(&error));
        let origin = Origin { tar: self.current.origin.tar + 1, is_past_end: false };
        self.current = Current { origin, folder: folder.into(), ..Current::default() };
        if !folder.is_empty() {
            snapshot.replace_under(folder);
        }
        let mut tar = TarReader::new(reader).map_err(bad_tar)?;
        if let Err(error) = self.add_members(snapshot, &mut tar)? {
            if !tar.blocks.abandon_tail().map_err(bad_tar)? {
                return Err(bad_tar(error));
            }
            let reason = format!("the rest of what follows its end marker: {}", describe(&error));
            self.reporter.notice(NoticeKind::Skipped, name::as_bytes(label), reason);
        }
        let ending = tar.blocks.ending();
        if ending.lacks_marker {
            // What was cut off must not count as deleted.
            snapshot.keep_old(folder);
        }
        self.report_on(name::as_bytes(label), ending);
        Ok(())
    }

    fn report_on(&self, label: &[u8], ending: Ending) {
        let notice = |kind, reason: &str| self.reporter.notice(kind, label, reason);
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
        if self.current.origin.is_past_end {
            notice(
                NoticeKind::Remark,
                "members follow its end marker; tar passes over them, but they are packed",
            );
        }
        if let [first, others @ ..] = &self.current.absent[..] {
            let reason = format!(
                "it is incremental, and lists {} and {} more that neither it nor the archive holds",
                escape(name::as_path(first)),
                others.len()
            );
            notice(NoticeKind::Remark, &reason);
        }
        if self.current.has_acls && self.options.xattrs {
            notice(NoticeKind::Remark, "it has ACLs that are written as text, which are not kept");
        }
        if !self.current.has_given_files {
            notice(NoticeKind::Remark, "it leaves no file to pack");
        }
    }

    /// The inner error is a failure to read the tar.
    fn add_members(
        &mut self,
        snapshot: &mut Snapshot,
        tar: &mut TarReader,
    ) -> Result<io::Result<()>> {
        loop {
            self.meter.poll()?;
            let added = match tar.next_member() {
                Ok(Some(member)) => self.add_member(snapshot, tar, member)?,
                ended => return Ok(ended.map(drop)),
            };
            if added.is_err() {
                return Ok(added);
            }
        }
    }

    fn add_member(
        &mut self,
        snapshot: &mut Snapshot,
        tar: &mut TarReader,
        mut member: Member,
    ) -> Result<io::Result<()>> {
        self.current.origin.is_past_end = tar.blocks.is_past_end;
        self.current.has_acls |= member.has_text_acl;
        let (typed, data_bytes) = (member.entry.path.clone(), member.data_bytes);
        let (path, listing) = (self.stored_path(&typed), member.listing.take());
        let is_folder = member.entry.kind == Kind::Directory;
        if path.is_empty() && is_folder {
            snapshot.replace_everything();
        } else if self.filter.keeps_name(&path, is_folder) {
            match self.admit(member, &path) {
                Ok((entry, Some(linked_bytes))) => self.add(snapshot, entry, linked_bytes)?,
                Ok((mut entry, None)) => {
                    if let Kind::File(content) = &mut entry.kind {
                        let earlier = snapshot.earlier_content(&path);
                        let data = &mut tar.blocks;
                        match snapshot.contents.add(data, Some(data_bytes), earlier, self.meter)? {
                            Ok(added) => *content = added.number,
                            Err(error) => return Ok(Err(error)),
                        }
                    }
                    self.add(snapshot, entry, data_bytes)?;
                }
                Err(reason) => {
                    self.reporter.notice(NoticeKind::Skipped, &typed, reason);
                    if !path.is_empty() {
                        snapshot.keep_old(&path);
                    }
                }
            }
        }
        listing.map_or(Ok(()), |listing| self.keep_unchanged(snapshot, &typed, listing)).map(Ok)
    }

    fn stored_path(&self, typed: &[u8]) -> Vec<u8> {
        name::join(&self.current.folder, &name::tidy(typed))
    }

    /// Takes the files that an incremental tar lists as unchanged from the tars before it, or from
    /// the archive.
    fn keep_unchanged(
        &mut self,
        snapshot: &mut Snapshot,
        folder: &[u8],
        listing: Listing,
    ) -> Result<()> {
        self.current.renames.extend(listing.renames);
        for child in listing.unchanged {
            let typed = name::tidy(&name::join(folder, &child));
            let path = self.stored_path(&typed);
            if !self.filter.keeps_name(&path, false) {
                continue;
            }
            let before = self.stored_path(&path_before(&self.current.renames, &typed));
            let found = match self.imported.get(&before[..]) {
                Some(imported) => Some((imported.entry.clone(), imported.data_bytes)),
                None => snapshot.earlier(&before).map(|entry| {
                    let content = snapshot.earlier_content(&before);
                    (entry.clone(), content.map_or(0, |located| located.content.size))
                }),
            };
            let Some((entry, data_bytes)) = found else {
                self.current.absent.push(typed);
                continue;
            };
            let entry = Entry { path: path.clone().into(), ..entry };
            match self.check_place(&entry) {
                Ok(()) if before == path && self.imported.contains_key(&path[..]) => {}
                Ok(()) => self.add(snapshot, entry, data_bytes)?,
                Err(reason) => self.reporter.notice(NoticeKind::Skipped, &typed, reason),
            }
            self.current.has_given_files = true;
        }
        Ok(())
    }

    /// The entry for a member and, if it is a hard link, the size of its data; or why there is none.
    fn admit(
        &self,
        member: Member,
        path: &[u8],
    ) -> std::result::Result<(Entry, Option<u64>), String> {
        check_path(path).map_err(|error| error.to_string())?;
        let (mut entry, linked_bytes) = match member.what {
            What::Plain => (member.entry, None),
            What::Unstorable(what) => return Err(format!("{what} cannot be stored")),
            What::HardLink(target) => {
                let first = self.imported.get(&self.stored_path(&target)[..]);
                match first.filter(|first| first.entry.kind != Kind::Directory) {
                    Some(first)
                        if member.data_bytes == 0 || member.data_bytes == first.data_bytes =>
                    {
                        let mut entry = first.entry.clone();
                        if entry.hard_link().is_none() && entry.path[..] != *path {
                            entry.extras_mut().hard_link = Some(first.entry.path.clone());
                        }
                        (entry, Some(first.data_bytes))
                    }
                    _ if member.data_bytes > 0 => (member.entry, None),
                    _ => {
                        let target = escape(name::as_path(&target));
                        return Err(format!(
                            "it is a hard link to {target}, which is left out or is no file before it"
                        ));
                    }
                }
            }
        };
        entry.path = path.into();
        entry.mtime = self.options.stored_time(entry.mtime);
        self.keep_storable_attributes(&mut entry);
        self.check_place(&entry).map(|()| (entry, linked_bytes))
    }

    /// An attribute that the format has no room for costs only itself.
    fn keep_storable_attributes(&self, entry: &mut Entry) {
        let skip = |what: &str| self.reporter.notice(NoticeKind::Skipped, &entry.path, what);
        entry.owner.take_if(|_| !self.options.owners);
        let is_long = |name: &[u8]| name.len() as u64 > limits::NAME_BYTES;
        if let Some(owner) = &mut entry.owner
            && (is_long(&owner.user) || is_long(&owner.group))
        {
            skip("the name of its owner, which is too long; the number is kept");
            let owner = std::sync::Arc::make_mut(owner);
            [&mut owner.user, &mut owner.group]
                .into_iter()
                .filter(|name| is_long(name))
                .for_each(Vec::clear);
        }
        if let Some(extras) = &mut entry.extras {
            extras.xattrs.retain(|xattr| {
                let report = |error| {
                    skip(&format!("its attribute {}: {error}", escape(name::as_path(&xattr.name))))
                };
                self.options.xattrs && xattr.check().map_err(report).is_ok()
            });
        }
        entry.extras.take_if(|extras| **extras == Extras::default());
    }

    /// Says why `entry` cannot join those before it, if it cannot.
    fn check_place(&self, entry: &Entry) -> std::result::Result<(), String> {
        entry.check().map_err(|error| error.to_string())?;
        let is_not_folder = |path: &[u8]| {
            self.imported.get(path).is_some_and(|above| above.entry.kind != Kind::Directory)
        };
        if name::ancestors(&entry.path)
            .rev()
            .take_while(|path| !self.parents.contains(*path))
            .any(is_not_folder)
        {
            return Err("it lies under an entry that is not a folder".into());
        }
        if entry.kind != Kind::Directory && self.parents.contains(&entry.path) {
            return Err("a folder with contents has its name".into());
        }
        Ok(())
    }

    /// Within one tar a later member is meant to replace an earlier one. Across two that is a loss.
    /// And what follows an end marker may be left from an older tar, so it replaces nothing.
    fn add(&mut self, snapshot: &mut Snapshot, entry: Entry, data_bytes: u64) -> Result<()> {
        let origin = self.current.origin;
        if let Some(old) = self.imported.get(&entry.path) {
            let differs = old.entry.kind != entry.kind
                || old.entry.holes() != entry.holes()
                || old.entry.mode != entry.mode && entry.kind != Kind::Directory;
            let is_in_tail = origin.is_past_end && old.origin.tar == origin.tar;
            let loser = match is_in_tail {
                true => "another version, which follows the tar's end marker",
                false => "an earlier tar's version, which a later tar replaces",
            };
            if differs && (is_in_tail || old.origin.tar != origin.tar) {
                self.reporter.notice(NoticeKind::Skipped, &entry.path, loser);
            }
            if is_in_tail {
                return Ok(());
            }
        }
        for folder in name::ancestors(&entry.path).rev() {
            if !self.parents.insert(folder.into()) {
                break;
            }
        }
        self.current.has_given_files |= entry.kind != Kind::Directory;
        let new = Imported { entry: entry.clone(), data_bytes, origin };
        self.imported.insert(entry.path.clone(), new);
        snapshot.add_entry(entry, data_bytes, self.meter)
    }
}

fn describe(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => "it is cut off".into(),
        _ => escape(&error.to_string()).to_string(),
    }
}

//! Adding the entries of tar streams to a snapshot. Their names are not trusted.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::path::Path;

use refrain_format::entry::{Entry, Extras, Kind, check_path};

use super::exclude::Excludes;
use super::options::PackOptions;
use super::snapshot::Snapshot;
use crate::name::{self, escape};
use crate::observer::{Meter, NoticeKind, Reporter};
use crate::tar::{Member, TarReader, What};
use crate::{Error, Result};

/// An entry that has been added, with the size of its data and the tar that it came from.
struct Imported {
    entry: Entry,
    data_bytes: u64,
    tar: usize,
}

pub struct Importer<'a> {
    options: &'a PackOptions,
    excludes: &'a Excludes,
    reporter: &'a Reporter<'a>,
    meter: &'a Meter<'a>,
    tars: usize,
    imported: HashMap<Box<[u8]>, Imported>,
    /// The paths that have something under them.
    parents: HashSet<Box<[u8]>>,
}

impl<'a> Importer<'a> {
    pub fn new(
        options: &'a PackOptions,
        excludes: &'a Excludes,
        reporter: &'a Reporter<'a>,
        meter: &'a Meter<'a>,
    ) -> Self {
        Self {
            options,
            excludes,
            reporter,
            meter,
            tars: 0,
            imported: HashMap::new(),
            parents: HashSet::new(),
        }
    }

    /// Adds the members of one tar under `folder`.
    pub fn import(
        &mut self,
        snapshot: &mut Snapshot,
        label: &Path,
        reader: &mut dyn Read,
        folder: &[u8],
    ) -> Result<()> {
        let bad_tar = |error: io::Error| {
            let is_cut = error.kind() == io::ErrorKind::UnexpectedEof;
            Error::BadTar(
                label.into(),
                if is_cut {
                    "it is cut off".into()
                } else {
                    escape(&error.to_string()).to_string()
                },
            )
        };
        self.tars += 1;
        if !folder.is_empty() {
            snapshot.replace_under(folder);
        }
        let mut tar = TarReader::new(reader).map_err(bad_tar)?;
        while let Some(member) = tar.next_member().map_err(bad_tar)? {
            self.meter.poll()?;
            let (typed, data_bytes) = (member.entry.path.clone(), member.data_bytes);
            let path = name::join(folder, &name::tidy(&typed));
            let is_folder = member.entry.kind == Kind::Directory;
            if path.is_empty() && is_folder {
                snapshot.replace_everything();
            } else if !self.excludes.covers(&path, is_folder) {
                match self.admit(member, path, folder) {
                    Ok((entry, Some(linked_bytes))) => self.add(snapshot, entry, linked_bytes)?,
                    Ok((mut entry, None)) => {
                        if let Kind::File(content) = &mut entry.kind {
                            *content = snapshot
                                .contents
                                .add(&mut tar, Some(data_bytes), self.meter)?
                                .map_err(bad_tar)?
                                .number;
                        }
                        self.add(snapshot, entry, data_bytes)?;
                    }
                    Err(reason) => self.reporter.notice(NoticeKind::Skipped, &typed, reason),
                }
            }
        }
        Ok(())
    }

    pub fn paths(&self) -> impl Iterator<Item = &[u8]> {
        self.imported.keys().map(|path| &path[..])
    }

    /// The entry for a member and, if it is a hard link, the size of its data; or why there is none.
    fn admit(
        &self,
        member: Member,
        path: Vec<u8>,
        folder: &[u8],
    ) -> std::result::Result<(Entry, Option<u64>), String> {
        check_path(&path).map_err(|error| error.to_string())?;
        let (mut entry, linked_bytes) = match member.what {
            What::Plain => (member.entry, None),
            What::Unstorable(what) => return Err(format!("{what} cannot be stored")),
            What::HardLink(target) => {
                let first = self.imported.get(&name::join(folder, &name::tidy(&target))[..]);
                let first = first.filter(|first| first.entry.kind != Kind::Directory);
                let first = first.ok_or_else(|| {
                    format!(
                        "it is a hard link to {}, which is not a file before it",
                        escape(name::as_path(&target))
                    )
                })?;
                let mut entry = first.entry.clone();
                if entry.hard_link().is_none() && entry.path[..] != path {
                    entry.extras_mut().hard_link = Some(first.entry.path.clone());
                }
                (entry, Some(first.data_bytes))
            }
        };
        entry.path = path.into();
        entry.mtime = self.options.mtime.unwrap_or(entry.mtime);
        entry.owner = entry.owner.filter(|_| self.options.owners);
        if !self.options.xattrs {
            entry.extras.iter_mut().for_each(|extras| extras.xattrs.clear());
        }
        entry.extras = entry.extras.filter(|extras| **extras != Extras::default());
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
        Ok((entry, linked_bytes))
    }

    fn add(&mut self, snapshot: &mut Snapshot, entry: Entry, data_bytes: u64) -> Result<()> {
        for folder in name::ancestors(&entry.path).rev() {
            if !self.parents.insert(folder.into()) {
                break;
            }
        }
        let new = Imported { entry: entry.clone(), data_bytes, tar: self.tars };
        // Within one tar a later member is meant to replace an earlier one. Across two it is a loss.
        if let Some(old) = self.imported.insert(entry.path.clone(), new)
            && old.tar != self.tars
            && (old.entry.kind != entry.kind
                || old.entry.holes() != entry.holes()
                || old.entry.mode != entry.mode && entry.kind != Kind::Directory)
        {
            self.reporter.notice(
                NoticeKind::Skipped,
                &entry.path,
                "an earlier tar's version, which a later tar replaces",
            );
        }
        snapshot.add_entry(entry, data_bytes, self.meter)
    }
}

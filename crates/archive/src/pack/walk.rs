//! Finding everything under the inputs, a folder to a job.
//!
//! `walkdir` builds whole paths for the system, which fails past 4,096 bytes, so this walks by
//! directory handle instead.

use std::collections::HashMap;
use std::io;
use std::sync::{Mutex, PoisonError};

use rayon::Scope;
use rayon::prelude::*;
use refrain_format::entry::{Entry, Kind, Time};

use super::exclude::{Excludes, GitRules};
use super::inputs::{Base, Inputs, Root};
use super::options::PackOptions;
use super::output::Output;
use crate::observer::{Meter, NoticeKind, Reporter, Stage};
use crate::sys::{self, Dir, FileType, Inode, Owners, Stat};
use crate::{Result, name};

/// The most holes kept for one file. Any further ones are stored as zeros.
const MOST_HOLES: usize = 1 << 19;

/// An entry to be packed, and how its file looked when it was found.
pub struct Node {
    /// A file's content is not known yet.
    pub entry: Entry,
    pub base: Base,
    /// A file's size, less its holes.
    pub data_bytes: u64,
    pub inode: Inode,
    pub has_other_names: bool,
    stamp: u64,
}

impl Node {
    pub fn is_file(&self) -> bool {
        matches!(self.entry.kind, Kind::File(_))
    }

    /// Whether `stat` shows the file as it was found.
    pub fn is_unchanged(&self, stat: &Stat) -> bool {
        self.stamp == stamp(stat)
    }
}

/// A digest of all that a change to a file would change, a fifth the size of the fields.
fn stamp(stat: &Stat) -> u64 {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    let time = |time: Time| (time.seconds, time.nanoseconds);
    BuildHasherDefault::<DefaultHasher>::new().hash_one((
        stat.inode,
        stat.size,
        time(stat.mtime),
        time(stat.ctime),
    ))
}

/// What the walk found.
#[derive(Default)]
pub struct Tree {
    pub inputs: Inputs,
    pub nodes: Vec<Node>,
    /// Paths that could not be looked at or into.
    pub unreadable: Vec<Vec<u8>>,
}

impl Tree {
    pub fn on_disk(&self, node: &Node) -> Vec<u8> {
        self.inputs.on_disk(node.base, &node.entry.path)
    }

    /// Marks each further name of an inode as a hard link to its first.
    pub fn link_names(&mut self) {
        let mut first_names: HashMap<Inode, Box<[u8]>> = HashMap::new();
        for node in self.nodes.iter_mut().filter(|node| node.has_other_names) {
            let first = first_names.entry(node.inode).or_insert_with(|| node.entry.path.clone());
            if *first != node.entry.path {
                node.entry.extras_mut().hard_link = Some(first.clone());
            }
        }
    }
}

struct Walker<'a> {
    inputs: &'a Inputs,
    options: &'a PackOptions,
    excludes: &'a Excludes,
    /// The archive being written, which is never packed.
    output: Option<Output>,
    owners: Owners,
    reporter: &'a Reporter<'a>,
    meter: Meter<'a>,
    found: Mutex<Tree>,
}

/// Walks `inputs` on the current pool. The nodes come back in [`name::tree_order`].
pub fn walk(
    inputs: Inputs,
    options: &PackOptions,
    excludes: &Excludes,
    output: Option<Output>,
    reporter: &Reporter,
) -> Result<Tree> {
    let meter = reporter.meter(Stage::Walking, None);
    let walker = Walker {
        inputs: &inputs,
        options,
        excludes,
        output,
        owners: Owners::default(),
        reporter,
        meter,
        found: Mutex::default(),
    };
    rayon::scope(|scope| inputs.roots.par_iter().for_each(|root| walker.visit_root(scope, root)));
    walker.meter.poll()?;
    let mut tree = walker.found.into_inner().unwrap_or_else(PoisonError::into_inner);
    tree.nodes.par_sort_unstable_by(|a, b| name::tree_order(&a.entry.path, &b.entry.path));
    Ok(Tree { inputs, ..tree })
}

impl Walker<'_> {
    fn found(&self) -> std::sync::MutexGuard<'_, Tree> {
        self.found.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn skip(&self, base: Base, stored: &[u8], reason: impl ToString) {
        self.reporter.notice(NoticeKind::Skipped, &self.inputs.on_disk(base, stored), reason);
        self.found().unreadable.push(stored.to_vec());
    }

    fn visit_root<'s>(&'s self, scope: &Scope<'s>, root: &Root) {
        let mut path = self.inputs.on_disk(root.base, &root.stored);
        if root.follows_link {
            path = name::join(&path, b".");
        }
        let stat = match Dir::WORKING.stat(&path) {
            Ok(stat) => stat,
            Err(error) => return self.skip(root.base, &root.stored, error),
        };
        let is_folder = stat.kind == FileType::Directory;
        if !root.stored.is_empty() {
            let on_disk = || self.inputs.on_disk(root.base, &root.stored);
            if self.excludes.covers(&root.stored, is_folder)
                || self.excludes.matches_on_disk(on_disk, is_folder)
            {
                return;
            }
            let node = self.describe(&Dir::WORKING, &path, root.base, &root.stored, stat);
            self.found().nodes.extend(node);
        }
        if is_folder {
            let rules = self
                .options
                .gitignore
                .then(|| GitRules::at(name::as_path(&path), self.reporter))
                .flatten();
            self.visit_folder(scope, root.base, &root.stored, &path, rules);
        }
    }

    fn visit_folder<'s>(
        &'s self,
        scope: &Scope<'s>,
        base: Base,
        stored: &[u8],
        path: &[u8],
        rules: Option<GitRules>,
    ) {
        let (names, folder) = match Dir::WORKING
            .open_folder(path)
            .and_then(|folder| Ok((folder.names()?, folder)))
        {
            Ok(listed) => listed,
            Err(error) => return self.skip(base, stored, format_args!("its contents: {error}")),
        };
        if self.meter.advance(names.len() as u64).is_err() {
            return;
        }
        let mut nodes = Vec::with_capacity(names.len());
        for child in names {
            let stored = name::join(stored, &child);
            if self.inputs.is_root(&stored) {
                continue;
            }
            let stat = folder.stat(&child);
            let is_folder = stat.as_ref().is_ok_and(|stat| stat.kind == FileType::Directory);
            let is_excluded = self.excludes.matches(&stored, is_folder)
                || self.excludes.matches_on_disk(|| self.inputs.on_disk(base, &stored), is_folder);
            if is_excluded || rules.as_ref().is_some_and(|rules| rules.ignores(&child, is_folder)) {
                continue;
            }
            let node = stat.map_err(|error| self.skip(base, &stored, error)).ok();
            let Some(node) =
                node.and_then(|stat| self.describe(&folder, &child, base, &stored, stat))
            else {
                continue;
            };
            nodes.push(node);
            if is_folder {
                let rules = rules.as_ref().and_then(|rules| rules.enter(&child, self.reporter));
                scope.spawn(move |scope| {
                    self.visit_folder(
                        scope,
                        base,
                        &stored,
                        &self.inputs.on_disk(base, &stored),
                        rules,
                    )
                });
            }
        }
        self.found().nodes.append(&mut nodes);
    }

    fn describe(
        &self,
        folder: &Dir,
        child: &[u8],
        base: Base,
        stored: &[u8],
        stat: Stat,
    ) -> Option<Node> {
        let on_disk = || name::owned(&self.inputs.on_disk(base, stored));
        if self.output.as_ref().is_some_and(|output| output.is(&stat, on_disk)) {
            return None;
        }
        let entry = self
            .entry(folder, child, stored, &stat)
            .map_err(|error| self.skip(base, stored, error))
            .ok()?;
        let data_bytes =
            if stat.kind == FileType::RegularFile { stat.size - entry.hole_bytes() } else { 0 };
        let has_other_names = stat.has_other_names && stat.kind != FileType::Directory;
        Some(Node {
            entry,
            base,
            data_bytes,
            inode: stat.inode,
            has_other_names,
            stamp: stamp(&stat),
        })
    }

    fn entry(&self, folder: &Dir, child: &[u8], stored: &[u8], stat: &Stat) -> io::Result<Entry> {
        let kind = match stat.kind {
            FileType::RegularFile => Kind::File(None),
            FileType::Directory => Kind::Directory,
            FileType::Symlink => Kind::Symlink(folder.read_link(child)?.into()),
            FileType::Fifo => Kind::Fifo,
            FileType::Socket => return Err(io::Error::other("a socket cannot be stored")),
            _ => return Err(io::Error::other("a device cannot be stored")),
        };
        let mut entry = Entry::bare(stored, kind);
        (entry.mode, entry.mtime) = (stat.mode, self.options.mtime.unwrap_or(stat.mtime));
        entry.owner = self.options.owners.then(|| self.owners.name(stat.ids));
        if stat.kind == FileType::RegularFile && stat.may_have_holes {
            let holes = sys::holes(&folder.open_file(child)?, stat.size, MOST_HOLES);
            if !holes.is_empty() {
                entry.extras_mut().holes = holes;
            }
        }
        if self.options.xattrs {
            match folder.xattrs(child) {
                Ok(xattrs) if xattrs.is_empty() => {}
                Ok(xattrs) => entry.extras_mut().xattrs = xattrs,
                Err(error) => self.reporter.notice(
                    NoticeKind::Skipped,
                    stored,
                    format_args!("its extended attributes: {error}"),
                ),
            }
        }
        entry.check().map_err(io::Error::other)?;
        Ok(entry)
    }
}

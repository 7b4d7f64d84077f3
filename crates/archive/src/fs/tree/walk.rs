//! Finding everything under the inputs, a folder to a job.
//!
//! `walkdir` builds whole paths for the system, which fails past 4,096 bytes, so this walks by
//! directory handle instead.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::prelude::*;
use refrain_core::work::{Meter, NoticeKind, Reporter, Stage};
use refrain_format::entry::{Entry, EntryKind};

use super::found::{ListedFolder, Node, Stamp, Tree, settled_at};
use super::listings::Listings;
use super::output::OutputFile;
use super::roots::{Base, Root, Roots};
use crate::fs::filter::{Filter, FilterOutcome};
use crate::fs::kept::Kept;
use crate::name;
use crate::report::{Misuse, Result};
use crate::sys::{self, Dir, FileType, Inode, Links, Owners, Stat};

/// The most holes kept for one file. Any further ones are stored as zeros.
const MOST_HOLES: usize = 1 << 19;

/// A path that the walk has come to.
struct Visit {
    base: Base,
    stored: Vec<u8>,
    stat: Stat,
    links: Links,
    /// The folders that led here, if links are followed and so could lead back to one.
    trail: Option<Arc<Trail>>,
}

struct Trail {
    folder: Inode,
    above: Option<Arc<Trail>>,
}

struct Walker<'a> {
    roots: &'a Roots,
    kept: Kept,
    filter: &'a Filter,
    /// The archive being written, which is never packed.
    output: Option<&'a OutputFile>,
    /// The path at which the walk met the output, if that holds data that must not be left out.
    output_with_data: OnceLock<PathBuf>,
    owners: Owners,
    reporter: &'a Reporter<'a>,
    meter: Meter<'a>,
    found: Mutex<Tree>,
    listings: Mutex<Listings>,
}

/// Walks `roots` on the current pool.
pub fn walk(
    roots: Roots,
    kept: Kept,
    filter: &Filter,
    output: Option<&OutputFile>,
    reporter: &Reporter,
) -> Result<Tree> {
    let walker = Walker {
        roots: &roots,
        kept,
        filter,
        output,
        output_with_data: OnceLock::new(),
        owners: Owners::default(),
        reporter,
        meter: reporter.meter(Stage::Walking, None),
        found: Mutex::default(),
        listings: Mutex::default(),
    };
    rayon::scope(|jobs| roots.all.par_iter().for_each(|root| walker.visit_root(jobs, root)));
    walker.meter.poll()?;
    if let Some(path) = walker.output_with_data.get() {
        return Err(Misuse::OutputIsInput(path.clone()).into());
    }
    let mut tree = walker.found.into_inner().unwrap_or_else(PoisonError::into_inner);
    walker.listings.into_inner().unwrap_or_else(PoisonError::into_inner).sort(&mut tree.nodes);
    tree.unreadable.sort_unstable();
    tree.link_names();
    Ok(Tree { roots, ..tree })
}

impl Walker<'_> {
    fn found(&self) -> std::sync::MutexGuard<'_, Tree> {
        self.found.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn skip(&self, base: Base, stored: &[u8], reason: impl ToString) {
        self.reporter.notice(NoticeKind::Skipped, &self.roots.on_disk(base, stored), reason);
        self.found().unreadable.push(stored.to_vec());
    }

    fn on_disk(&self, visit: &Visit) -> Vec<u8> {
        self.roots.on_disk(visit.base, &visit.stored)
    }

    fn visit_root<'s>(&'s self, jobs: &rayon::Scope<'s>, root: &Root) {
        let &Root { base, ref stored, links } = root;
        let path = self.roots.on_disk(base, stored);
        let stat = match Dir::WORKING.stat_with(&path, links) {
            Ok(stat) => stat,
            Err(error) => return self.skip(base, stored, error),
        };
        let mut visit = Visit { base, stored: stored.clone(), stat, links, trail: None };
        let not_followed = self.follow(&Dir::WORKING, &path, &mut visit);
        let base_path = self.roots.on_disk(base, b"");
        let outcome = self.filter.start(&base_path, stored, &visit.stat, self.reporter);
        if let Some(line) = outcome.ignored_by().filter(|_| visit.stat.kind == FileType::Directory)
            && self.roots.is_outermost(stored)
        {
            let reason =
                format!("git ignores it, by {line}, but for what is tracked or taken back");
            self.reporter.notice(NoticeKind::Remark, name::or_dot(&path), reason);
        }
        let is_output_folder = visit.stat.kind == FileType::Directory
            && self.output.is_some_and(|output| output.stat.inode == visit.stat.inode);
        if !outcome.is_kept() || is_output_folder {
            return;
        }
        let node =
            (!stored.is_empty()).then(|| self.describe(&Dir::WORKING, &path, &visit, not_followed));
        let added = self.add(None, node.into_iter().flatten().collect());
        if visit.stat.kind == FileType::Directory {
            self.visit_folder(jobs, added.last(), visit, outcome);
        }
    }

    /// Adds `nodes`, which are in the folder whose node is `parent`, and gives their indices.
    fn add(&self, parent: Option<usize>, mut nodes: Vec<Node>) -> Range<usize> {
        let mut found = self.found();
        let added = found.nodes.len()..found.nodes.len() + nodes.len();
        found.nodes.append(&mut nodes);
        self.listings.lock().unwrap_or_else(PoisonError::into_inner).add(parent, added.clone());
        added
    }

    /// If links are followed, changes `visit` to describe the target of its link. Returns the error
    /// if that fails.
    fn follow(&self, folder: &Dir, child: &[u8], visit: &mut Visit) -> Option<io::Error> {
        if visit.stat.kind != FileType::Symlink || !self.filter.options.dereference {
            return None;
        }
        let mut above = std::iter::successors(visit.trail.as_ref(), |trail| trail.above.as_ref());
        match folder.stat_with(child, Links::Follow) {
            Ok(target) if above.any(|trail| trail.folder == target.inode) => {
                Some(io::Error::other("it leads to a folder that holds it"))
            }
            Ok(target) => {
                visit.stat = target;
                visit.links = Links::Follow;
                None
            }
            Err(error) => Some(error),
        }
    }

    fn visit_folder<'s>(
        &'s self,
        jobs: &rayon::Scope<'s>,
        own_node: Option<usize>,
        visit: Visit,
        outcome: FilterOutcome,
    ) {
        let path = self.on_disk(&visit);
        let Visit { base, stored, stat, links, trail } = visit;
        let Some(scope) = self.filter.enter(outcome, &path, &stat, self.reporter) else { return };
        let opened = Dir::WORKING.open_folder(&path, links);
        let (mut names, folder) = match opened.and_then(|folder| Ok((folder.names()?, folder))) {
            Ok(listed) => listed,
            Err(error) => return self.skip(base, &stored, format_args!("its contents: {error}")),
        };
        if self.meter.advance(names.len() as u64).is_err() {
            return;
        }
        let trail = (self.filter.options.dereference)
            .then(|| Arc::new(Trail { folder: stat.inode, above: trail }));
        names.sort_unstable_by(|a, b| name::tree_order(a, b));
        let (mut nodes, mut inner) = (Vec::with_capacity(names.len()), Vec::new());
        for child in &names {
            let stored = name::join(&stored, child);
            if self.roots.contains(&stored) {
                continue;
            }
            let stat = match folder.stat(child) {
                Ok(stat) => stat,
                Err(_) if !self.filter.evaluate(&scope, &stored, false).is_kept() => continue,
                Err(error) => {
                    self.skip(base, &stored, error);
                    continue;
                }
            };
            let mut visit = Visit { base, stored, stat, links: Links::Keep, trail: trail.clone() };
            let not_followed = self.follow(&folder, child, &mut visit);
            let is_folder = visit.stat.kind == FileType::Directory;
            let outcome = self.filter.evaluate(&scope, &visit.stored, is_folder);
            if outcome.is_kept()
                && let Some(node) = self.describe(&folder, child, &visit, not_followed)
            {
                if is_folder {
                    inner.push((nodes.len(), visit, outcome));
                }
                nodes.push(node);
            }
        }
        let first = self.add(own_node, nodes).start;
        for (place, visit, outcome) in inner {
            jobs.spawn(move |jobs| self.visit_folder(jobs, Some(first + place), visit, outcome));
        }
        let times = Stamp::of_times(&stat);
        let names = Stamp::of_names(&names);
        self.found().folders.insert(Stamp::of_path(&stored), ListedFolder { scope, times, names });
    }

    fn describe(
        &self,
        folder: &Dir,
        child: &[u8],
        visit: &Visit,
        not_followed: Option<io::Error>,
    ) -> Option<Node> {
        let &Visit { base, ref stored, ref stat, links, .. } = visit;
        let on_disk = || name::owned(&self.on_disk(visit));
        if let Some(output) = self.output.filter(|output| output.is(stat, on_disk)) {
            if output.would_lose_data() {
                self.output_with_data.get_or_init(on_disk);
            }
            return None;
        }
        if let Some(error) = not_followed {
            // A link that dangles or loops hides no data, but one that we may not follow does.
            let is_hidden = error.kind() == io::ErrorKind::PermissionDenied;
            let kind = if is_hidden { NoticeKind::Skipped } else { NoticeKind::Remark };
            let reason = format!("it cannot be followed, and is stored as a link: {error}");
            self.reporter.notice(kind, &self.on_disk(visit), reason);
        }
        let entry = self
            .entry(folder, child, visit)
            .map_err(|error| self.skip(base, stored, error))
            .ok()?;
        let data_bytes =
            if stat.kind == FileType::RegularFile { stat.size - entry.hole_bytes() } else { 0 };
        Some(Node {
            entry,
            base,
            links,
            data_bytes,
            inode: stat.inode,
            has_other_names: stat.has_other_names && stat.kind != FileType::Directory,
            stamp: Stamp::of(stat),
            settled_at: settled_at(stat.ctime),
        })
    }

    fn entry(&self, folder: &Dir, child: &[u8], visit: &Visit) -> io::Result<Entry> {
        let stat = &visit.stat;
        let kind = match stat.kind {
            FileType::RegularFile => EntryKind::File(None),
            FileType::Directory => EntryKind::Directory,
            FileType::Symlink => EntryKind::Symlink(folder.read_link(child)?.into()),
            FileType::Fifo => EntryKind::Fifo,
            FileType::Socket => return Err(io::Error::other("a socket cannot be stored")),
            _ => return Err(io::Error::other("a device cannot be stored")),
        };
        let mut entry = Entry::bare(&visit.stored[..], kind);
        entry.mode = stat.mode;
        entry.mtime = self.kept.time(stat.mtime);
        entry.owner = self.kept.owners.then(|| self.owners.name(stat.ids)).flatten();
        if stat.kind == FileType::RegularFile && stat.allocated < stat.size {
            let holes = sys::holes(&folder.open_file(child, visit.links)?, stat.size, MOST_HOLES);
            if !holes.is_empty() {
                entry.extras_mut().holes = holes;
            }
        }
        if self.kept.xattrs {
            match folder.xattrs(child, visit.links) {
                Ok(xattrs) if xattrs.is_empty() => {}
                Ok(xattrs) => entry.extras_mut().xattrs = xattrs,
                Err(error) => self.reporter.notice(
                    NoticeKind::Skipped,
                    &self.on_disk(visit),
                    format_args!("its extended attributes: {error}"),
                ),
            }
        }
        entry.check().map_err(io::Error::other)?;
        Ok(entry)
    }
}

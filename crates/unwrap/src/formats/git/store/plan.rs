//! The order of the objects in a new increment, and the base of each.
//!
//! A walk of the history says which version of a file each blob replaced. Those chains are then
//! turned round, so that the newest version is the whole one: it is what a work tree or a release
//! beside the repository has too.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;

use super::Store;
use crate::error::Result;
use crate::formats::git::database::{
    Change, CommitNode, Commits, Database, Visit, Walk, dependencies_first,
};
use crate::formats::git::object::{Id, ObjectType};
use crate::job::Job;

/// Paths only say which objects are alike, so the end of a long one will do.
const KEPT_PATH: usize = 256;

/// What an entry of a tree is given as.
#[derive(Clone, Copy)]
pub enum Target {
    /// The object with this number in the store.
    Numbered(u32),
    /// This entry of the database, which has no number there yet.
    New(u32),
}

pub struct TreeChange {
    pub kept: u32,
    pub old: Option<Target>,
    pub new: Option<Target>,
    /// The head of an inserted entry, in [`Plan::names`].
    pub name: Range<usize>,
}

/// What is known of an entry of the database.
#[derive(Clone, Default)]
struct Placed {
    base: Option<u32>,
    /// The index of its path.
    path: u32,
    /// A well-formed tree's, in [`Plan::changes`].
    changes: Option<Range<u32>>,
    /// Its number in the store.
    number: u32,
}

pub struct Plan<'p> {
    database: &'p Database,
    /// The number of the increment's first object.
    first: u32,
    /// The ids that trees have and the store lacks. They come first.
    pub missing: Vec<Id>,
    /// The numbers of those, and of the ones in earlier increments.
    placeholders: HashMap<Id, u32>,
    /// The entries of the database that follow, in order.
    pub objects: Vec<u32>,
    pub commits: Commits,
    pub names: Vec<u8>,
    changes: Vec<TreeChange>,
    placed: Vec<Placed>,
    paths: HashMap<Box<[u8]>, u32>,
}

impl<'p> Plan<'p> {
    /// `store` is the only one in the `database`.
    pub fn new(job: &Job, database: &'p Database, store: &Store) -> Result<Self> {
        let end = database.entry_count();
        let mut new = database.objects();
        new.truncate(new.partition_point(|&number| number < end));
        let of_type = |wanted| {
            new.iter().copied().filter(move |&it| database.object_type(it) == Some(wanted))
        };
        let lacking = (0..store.count()).rev().filter(|&it| store.object_type(it).is_none());
        let mut this = Self {
            database,
            first: store.count(),
            missing: Vec::new(),
            placeholders: lacking.map(|number| (Id::new(store.id(number)), number)).collect(),
            objects: Vec::new(),
            commits: Commits(Vec::new()),
            names: Vec::new(),
            changes: Vec::new(),
            placed: vec![Placed::default(); end as usize],
            paths: [(Box::default(), 0)].into(),
        };

        let commits = Commits::read(job, database, &new)?;
        let mut walk = Walk::new(job, database, end);
        let mut visited = Vec::new();
        let mut add = |visit: Visit| {
            visited.push(visit.number);
            this.place(visit);
            Ok(())
        };
        walk.history(&commits, |_, visit| add(visit).map(|()| true))?;
        for tree in of_type(ObjectType::Tree) {
            let like = base_in_pack(database, tree).filter(|&base| walk.is_seen(base));
            walk.tree(tree, like, &mut add)?;
        }
        let is_tree = |&number: &u32| database.object_type(number) == Some(ObjectType::Tree);
        let (trees, mut blobs): (Vec<_>, Vec<_>) = visited.into_iter().partition(is_tree);
        this.turn_round(job, &commits, &blobs)?;
        blobs.reverse();
        // No tree has these, so git's own choice of a base is all that is known.
        for blob in of_type(ObjectType::Blob).filter(|&blob| !walk.is_seen(blob)) {
            this.placed[blob as usize].base = base_in_pack(database, blob);
            blobs.push(blob);
        }
        this.order(blobs, trees);
        this.objects
            .extend(commits.0.iter().map(|commit| commit.number).chain(of_type(ObjectType::Tag)));
        for (&object, number) in this.objects.iter().zip(this.first + this.missing.len() as u32..) {
            this.placed[object as usize].number = number;
        }
        Ok(Self { commits, ..this })
    }

    fn path_index(&mut self, path: &[u8]) -> u32 {
        let path = &path[path.len().saturating_sub(KEPT_PATH)..];
        let next = self.paths.len() as u32;
        self.paths
            .get(path)
            .copied()
            .unwrap_or_else(|| *self.paths.entry(path.into()).or_insert(next))
    }

    fn place(&mut self, Visit { number, path, earlier, changes }: Visit) {
        let start = self.changes.len() as u32;
        for Change { kept, head, old, new } in changes.unwrap_or_default() {
            let name_start = self.names.len();
            self.names.extend(if old.is_none() { &head[..] } else { &[] });
            let [old, new] = [old, new].map(|id| id.map(|id| self.target(id)));
            self.changes.push(TreeChange {
                kept: *kept,
                old,
                new,
                name: name_start..self.names.len(),
            });
        }
        let changes = changes.map(|_| start..self.changes.len() as u32);
        self.placed[number as usize] =
            Placed { base: earlier, path: self.path_index(path), changes, number: 0 };
    }

    /// An id keeps the first number that a tree gave it, even if its object comes later, since a
    /// change counts from that number.
    fn target(&mut self, id: Id) -> Target {
        if let Some(&number) = self.placeholders.get(&id) {
            return Target::Numbered(number);
        }
        let found = self.database.find(&id);
        if let Some((_, number)) = found.and_then(|found| self.database.stored(found)) {
            return Target::Numbered(number);
        }
        // Commits are numbered after the trees, so a submodule's counts as missing.
        let is_before = |&it: &u32| {
            matches!(self.database.object_type(it), Some(ObjectType::Blob | ObjectType::Tree))
        };
        found.filter(is_before).map(Target::New).unwrap_or_else(|| {
            let number = self.first + self.missing.len() as u32;
            self.missing.push(id);
            self.placeholders.insert(id, number);
            Target::Numbered(number)
        })
    }

    /// The base of `object`, if that is new too.
    fn new_base(&self, object: u32) -> Option<u32> {
        self.placed[object as usize].base.filter(|&base| base < self.database.entry_count())
    }

    /// For each of `objects`, whose bases come first, the one that its chain starts with here.
    fn roots(&self, objects: &[u32]) -> Vec<u32> {
        let mut roots = vec![0; self.placed.len()];
        for &object in objects {
            roots[object as usize] =
                self.new_base(object).map_or(object, |base| roots[base as usize]);
        }
        roots
    }

    /// Makes each blob of the newest commit the start of its chain, and likewise the last version of
    /// a file that has gone. A chain that starts in an earlier increment stays as it is.
    fn turn_round(&mut self, job: &Job, commits: &Commits, blobs: &[u32]) -> Result<()> {
        let mut newest = Vec::new();
        if let Some(tree) = tip(commits) {
            Walk::new(job, self.database, self.database.entry_count()).tree(
                tree,
                None,
                &mut |visit| {
                    if self.database.object_type(visit.number) == Some(ObjectType::Blob) {
                        self.placed[visit.number as usize].path = self.path_index(visit.path);
                        newest.push(visit.number);
                    }
                    Ok(())
                },
            )?;
        }
        let roots = self.roots(blobs);
        let starts_here = Vec::from_iter(self.placed.iter().map(|it| it.base.is_none()));
        let mut is_turned = vec![false; self.placed.len()];
        let starts =
            newest.iter().map(|&it| (it, true)).chain(blobs.iter().rev().map(|&it| (it, false)));
        for (start, is_current) in starts {
            let root = roots[start as usize] as usize;
            if !starts_here[root] || !is_current && is_turned[root] {
                continue;
            }
            let (mut later, mut next) = (None, Some(start));
            while let Some(blob) = next.filter(|&blob| blob == start || !is_turned[blob as usize]) {
                let base = std::mem::replace(&mut self.placed[blob as usize].base, later);
                let was_turned = std::mem::replace(&mut is_turned[blob as usize], true);
                next = base.filter(|_| !was_turned);
                later = Some(blob);
            }
        }
        Ok(())
    }

    /// Puts the versions of each file together, and alike files side by side.
    fn order(&mut self, blobs: Vec<u32>, mut trees: Vec<u32>) {
        let count = self.placed.len();
        let mut paths = vec![&[][..]; self.paths.len()];
        self.paths.iter().for_each(|(path, &index)| paths[index as usize] = path);
        let path = |object: u32| paths[self.placed[object as usize].path as usize];

        let mut blobs = dependencies_first(blobs, count, |blob| self.new_base(blob).into_iter());
        let roots = self.roots(&blobs);
        let root = |&blob: &u32| roots[blob as usize];
        blobs
            .sort_by_cached_key(|blob| (extension(path(root(blob))), path(root(blob)), root(blob)));

        let depth =
            |path: &[u8]| memchr::memchr_iter(b'/', path).count() + usize::from(!path.is_empty());
        trees.sort_by_cached_key(|&tree| (Reverse(depth(path(tree))), path(tree)));
        let needs = |object: u32| {
            let entries =
                self.changes(object).unwrap_or_default().iter().filter_map(|it| match it.new {
                    Some(Target::New(entry)) => Some(entry),
                    _ => None,
                });
            self.new_base(object).into_iter().chain(entries)
        };
        self.objects = dependencies_first(blobs.into_iter().chain(trees), count, needs);
    }

    /// Frees what only writing the increment needs.
    pub fn keep_only_numbers(&mut self) {
        (self.missing, self.placeholders, self.objects, self.commits.0) = Default::default();
        (self.names, self.changes, self.paths) = Default::default();
    }

    /// The base of a new `object`, by its number in the database.
    pub fn base(&self, object: u32) -> Option<u32> {
        self.placed[object as usize].base
    }

    pub fn changes(&self, tree: u32) -> Option<&[TreeChange]> {
        let Range { start, end } = self.placed[tree as usize].changes.clone()?;
        Some(&self.changes[start as usize..end as usize])
    }

    /// The number in the store of any `object` of the database.
    pub fn number(&self, object: u32) -> u32 {
        let first = self.database.find(self.database.id(object)).unwrap_or(object);
        self.database.stored(first).map_or_else(|| self.placed[first as usize].number, |it| it.1)
    }

    pub fn number_of_target(&self, target: Target) -> u32 {
        match target {
            Target::Numbered(number) => number,
            Target::New(object) => self.placed[object as usize].number,
        }
    }
}

/// What git made `object` a delta against, unless that comes later.
fn base_in_pack(database: &Database, object: u32) -> Option<u32> {
    let base = database.find(database.id(database.base(object)?))?;
    Some(base).filter(|&base| base < object || database.stored(base).is_some())
}

/// The tree of the commit with the longest line of ancestors, which is on the main branch or near it.
fn tip(commits: &Commits) -> Option<u32> {
    let mut generations = HashMap::new();
    let generation = |commit: &&CommitNode| {
        let highest = commit.parents.iter().filter_map(|parent| generations.get(parent)).max();
        let own = highest.map_or(0u32, |highest| highest + 1);
        generations.insert(commit.number, own);
        own
    };
    commits.0.iter().max_by_key(generation)?.tree
}

fn extension(path: &[u8]) -> &[u8] {
    let end = memchr::memrchr2(b'.', b'/', path).map_or(&[][..], |at| &path[at..]);
    end.strip_prefix(b".").unwrap_or_default()
}

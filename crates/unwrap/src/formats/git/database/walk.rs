//! Walking a history from its start, to find where each object first came and what it replaced.

use std::cmp::Ordering;
use std::collections::HashMap;

use twox_hash::XxHash3_64;

use super::Database;
use crate::error::Result;
use crate::formats::git::object::{Id, Object, ObjectType};
use crate::formats::git::parse::{Commit, TreeEntry, name_in};
use crate::job::Job;
use crate::parallel::map_weighed;

/// `items` in their order, except that each comes after those that it `needs`. All are below `count`.
pub fn dependencies_first<N: Iterator<Item = u32>>(
    items: impl IntoIterator<Item = u32>,
    count: usize,
    needs: impl Fn(u32) -> N,
) -> Vec<u32> {
    let mut is_met = vec![false; count];
    let (mut ordered, mut open) = (Vec::new(), Vec::<(u32, N)>::new());
    for item in items {
        let mut next = Some(item);
        loop {
            match next {
                Some(item) if std::mem::replace(&mut is_met[item as usize], true) => {}
                Some(item) => open.push((item, needs(item))),
                None => ordered.extend(open.pop().map(|(item, _)| item)),
            }
            let Some((_, needed)) = open.last_mut() else { break };
            next = needed.next();
        }
    }
    ordered
}

pub struct CommitNode {
    pub number: u32,
    pub tree: Option<u32>,
    /// Those that the database has.
    pub parents: Box<[u32]>,
    time: u64,
}

/// Commits by their times, but each after its parents.
pub struct Commits(pub Vec<CommitNode>);

impl Commits {
    /// Reads those of `objects` that are commits.
    pub fn read(job: &Job, database: &Database, objects: &[u32]) -> Result<Self> {
        let is_commit = |&number: &u32| database.object_type(number) == Some(ObjectType::Commit);
        let numbers = Vec::from_iter(objects.iter().copied().filter(is_commit));
        let read = |&number: &u32| CommitNode::read(job, database, number);
        let mut nodes = map_weighed(&numbers, |&number| database.size(number), read)?;
        nodes.sort_unstable_by_key(|node| (node.time, database.id(node.number)));
        let indices = HashMap::<u32, u32>::from_iter(nodes.iter().map(|it| it.number).zip(0..));
        let parents = |index: u32| {
            nodes[index as usize].parents.iter().filter_map(|it| indices.get(it).copied())
        };
        let order = dependencies_first(0..nodes.len() as u32, nodes.len(), parents);
        let mut nodes = Vec::from_iter(nodes.into_iter().map(Some));
        Ok(Self(order.into_iter().filter_map(|index| nodes[index as usize].take()).collect()))
    }
}

impl CommitNode {
    fn read(job: &Job, database: &Database, number: u32) -> Result<Self> {
        let Some(commit) = database.object(job, number)?.held().and_then(Commit::parse) else {
            return Ok(Self { number, tree: None, parents: Box::default(), time: 0 });
        };
        let parents = commit.parents.iter();
        Ok(Self {
            number,
            tree: database.find_typed(&commit.tree, ObjectType::Tree),
            parents: parents.filter_map(|id| database.find_typed(id, ObjectType::Commit)).collect(),
            time: commit.time,
        })
    }
}

/// An entry that a tree drops from an earlier one, adds to it, or gives another id.
pub struct Change {
    /// The entries that stay between this change and the one before.
    pub kept: u32,
    pub head: Box<[u8]>,
    pub old: Option<Id>,
    pub new: Option<Id>,
}

/// A blob or a tree that is met for the first time. A tree comes after all that is in it.
pub struct Visit<'v> {
    pub number: u32,
    pub path: &'v [u8],
    /// The object of the same type that it seems to be a version of. That was visited before.
    pub earlier: Option<u32>,
    /// For a well-formed tree, how it differs from that.
    pub changes: Option<&'v [Change]>,
}

pub type EachVisit<'e> = &'e mut dyn FnMut(Visit) -> Result<()>;

/// A tree whose changes are being followed.
struct OpenTree {
    number: u32,
    earlier: Option<u32>,
    changes: Vec<Change>,
    followed: usize,
    /// The length of its path, and where its name starts in that.
    path_bytes: usize,
    name_start: usize,
}

pub struct Walk<'w> {
    job: &'w Job<'w>,
    database: &'w Database,
    is_seen: Vec<bool>,
    /// The blob and the tree that last had each name, in any folder.
    by_name: [HashMap<Box<[u8]>, u32>; 2],
    /// The last new blob at each path, by the hash of that.
    by_path: HashMap<u64, u32>,
    is_merge: bool,
    path: Vec<u8>,
    open: Vec<OpenTree>,
}

impl<'w> Walk<'w> {
    /// It visits only the objects with numbers below `end`.
    pub fn new(job: &'w Job, database: &'w Database, end: u32) -> Self {
        let is_seen = (0..database.count()).map(|number| number >= end).collect();
        let (by_name, by_path, is_merge, path, open) = Default::default();
        Self { job, database, is_seen, by_name, by_path, is_merge, path, open }
    }

    pub fn is_seen(&self, number: u32) -> bool {
        self.is_seen[number as usize]
    }

    /// Visits what each commit adds to its first parent, for as long as `each` gives `true`.
    pub fn history(
        &mut self,
        commits: &Commits,
        mut each: impl FnMut(&CommitNode, Visit) -> Result<bool>,
    ) -> Result<()> {
        let trees = HashMap::<_, _>::from_iter(commits.0.iter().map(|it| (it.number, it.tree)));
        let (job, mut goes_on) = (self.job, true);
        job.shared.objects.widened(|| {
            for commit in &commits.0 {
                let Some(tree) = commit.tree.filter(|&tree| goes_on && !self.is_seen(tree)) else {
                    continue;
                };
                let earlier = match commit.parents.first() {
                    None => None,
                    Some(parent) if let Some(&tree) = trees.get(parent) => tree,
                    Some(&parent) => CommitNode::read(job, self.database, parent)?.tree,
                };
                self.is_merge = commit.parents.len() > 1;
                self.tree(tree, earlier, &mut |visit| each(commit, visit).map(|it| goes_on = it))?;
            }
            Ok(())
        })
    }

    /// Visits the tree `root` and all that is in it. `earlier` must have been visited.
    pub fn tree(&mut self, root: u32, earlier: Option<u32>, each: EachVisit) -> Result<()> {
        self.path.clear();
        self.enter(root, earlier, 0, each)?;
        while let Some(open) = self.open.last_mut() {
            self.path.truncate(open.path_bytes);
            let Some(Change { head, old, new, .. }) = open.changes.get(open.followed) else {
                let Some(OpenTree { number, earlier, changes, name_start, .. }) = self.open.pop()
                else {
                    break;
                };
                each(Visit { number, path: &self.path, earlier, changes: Some(&changes) })?;
                self.remember(true, name_start, number);
                continue;
            };
            open.followed += 1;
            let Some(number) = new.and_then(|id| self.database.find(&id)) else { continue };
            let earlier = old.and_then(|id| self.database.find(&id));
            self.path.extend((open.path_bytes > 0).then_some(b'/'));
            let name_start = self.path.len();
            self.path.extend(name_in(head));
            self.enter(number, earlier, name_start, each)?;
        }
        Ok(())
    }

    /// What a merge makes of a file is often more like the latest version on another branch.
    fn nearest_version(&mut self, blob: u32, earlier: Option<u32>) -> Option<u32> {
        let latest = self.by_path.insert(XxHash3_64::oneshot(&self.path), blob);
        let distance = |&other: &u32| self.database.size(other).abs_diff(self.database.size(blob));
        earlier.into_iter().chain(latest.filter(|_| self.is_merge)).min_by_key(distance)
    }

    fn remember(&mut self, is_tree: bool, name_start: usize, number: u32) {
        let (by_name, name) = (&mut self.by_name[usize::from(is_tree)], &self.path[name_start..]);
        match by_name.get_mut(name) {
            Some(last) => *last = number,
            None => _ = by_name.insert(name.into(), number),
        }
    }

    fn enter(
        &mut self,
        number: u32,
        earlier: Option<u32>,
        name_start: usize,
        each: EachVisit,
    ) -> Result<()> {
        let Self { job, database, .. } = *self;
        let own_type = database.object_type(number);
        let is_tree = match own_type {
            Some(ObjectType::Tree) => true,
            Some(ObjectType::Blob) => false,
            _ => return Ok(()),
        };
        if !std::mem::replace(&mut self.is_seen[number as usize], true) {
            let namesake =
                || self.by_name[usize::from(is_tree)].get(&self.path[name_start..]).copied();
            let earlier =
                earlier.filter(|&it| database.object_type(it) == own_type).or_else(namesake);
            let earlier = if is_tree { earlier } else { self.nearest_version(number, earlier) };
            if is_tree && let Some((earlier, changes)) = compare(job, database, number, earlier)? {
                let path_bytes = self.path.len();
                self.open.push(OpenTree {
                    number,
                    earlier,
                    changes,
                    followed: 0,
                    path_bytes,
                    name_start,
                });
                return Ok(());
            }
            each(Visit {
                number,
                path: &self.path,
                earlier: earlier.filter(|_| !is_tree),
                changes: None,
            })?;
        }
        self.remember(is_tree, name_start, number);
        Ok(())
    }
}

/// The changes from `earlier` to the tree `number`, unless that is malformed. If `earlier` is, they
/// are from no tree.
fn compare(
    job: &Job,
    database: &Database,
    number: u32,
    earlier: Option<u32>,
) -> Result<Option<(Option<u32>, Vec<Change>)>> {
    fn entries<'t>(tree: &'t Object, database: &Database) -> Option<Vec<TreeEntry<'t>>> {
        TreeEntry::all(tree.held()?, database.width)
    }
    let old = earlier.map(|earlier| database.object(job, earlier)).transpose()?;
    let new = database.object(job, number)?;
    let old = old.as_ref().and_then(|old| entries(old, database));
    let earlier = earlier.filter(|_| old.is_some());
    Ok(entries(&new, database).map(|new| (earlier, changes(&old.unwrap_or_default(), &new))))
}

fn changes<'t>(mut old: &'t [TreeEntry<'t>], mut new: &'t [TreeEntry<'t>]) -> Vec<Change> {
    let mut changes = Vec::new();
    loop {
        let kept = old.iter().zip(new).take_while(|(old, new)| old == new).count();
        (old, new) = (&old[kept..], &new[kept..]);
        let (takes_old, takes_new) = match (old.first(), new.first()) {
            (Some(old), Some(new)) if old.head == new.head => (true, true),
            (Some(old), Some(new)) if old.order(new) == Ordering::Greater => (false, true),
            (Some(_), _) => (true, false),
            (None, Some(_)) => (false, true),
            (None, None) => return changes,
        };
        let head = if takes_new { new[0].head.into() } else { Box::default() };
        let [old, new] = [(&mut old, takes_old), (&mut new, takes_new)].map(|(entries, takes)| {
            takes.then(|| entries.split_off_first())?.map(|it| Id::new(it.id))
        });
        changes.push(Change { kept: kept as u32, head, old, new });
    }
}

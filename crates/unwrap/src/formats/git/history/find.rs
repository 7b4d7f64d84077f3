//! Finding the files that share a history: those of one repository, and of its forks and bundles.

use std::collections::{BTreeMap, HashMap};

use super::keys;
use crate::container::Container;
use crate::error::{Result, unless_failed};
use crate::formats::git::database::{Scan, ScanLimits};
use crate::formats::git::ids::checksums;
use crate::formats::git::object::prefix;
use crate::formats::git::parts::{INDEX, PACK, REVERSE_INDEX, TABLES};
use crate::formats::git::stored::IndexFile;
use crate::formats::gzip::Zlib;
use crate::job::Job;
use crate::limits::{EXPANSION, SMALL_PACK_BYTES, SMALL_PACK_EXPANSION};
use crate::parallel::each_file;
use crate::part::{Part, Role};

/// Fewer objects do not pay for a store of their own.
const FEWEST_OBJECTS: usize = 4;

/// The stores that there are already: for each of their keys, a number of the caller's.
pub type Lineages = HashMap<u64, usize>;

pub struct History {
    pub(super) width: usize,
    /// By their indices.
    pub(super) object_files: Vec<(usize, Scan)>,
    pub(super) index_files: Vec<(usize, IndexFile)>,
    /// Those of its repositories' folders.
    pub(super) keys: Vec<u64>,
    /// The store that it has most in common with.
    pub lineage: Option<usize>,
}

impl History {
    pub(crate) fn bytes(&self) -> u64 {
        self.object_files.iter().map(|(_, scan)| scan.bytes.len()).sum()
    }
}

enum GitFile {
    Objects(Scan),
    Index(IndexFile),
}

struct Found {
    index: usize,
    file: GitFile,
    width: Option<usize>,
    folder: Option<u64>,
    keys: Vec<u64>,
}

/// The histories among `files`. Those may expand only as far as the file of `job` allows.
pub fn find_histories(job: &Job, files: &[Part], lineages: &Lineages) -> Result<Vec<History>> {
    let kinds = [PACK, INDEX, REVERSE_INDEX, TABLES, Zlib.kind()].map(Some);
    let is_candidate =
        |&index: &usize| files[index].may_be_split() && kinds.contains(&files[index].kind);
    let candidates = Vec::from_iter((0..files.len()).filter(is_candidate));
    let total: u64 = candidates.iter().map(|&index| files[index].size).sum();
    let shrinkage = total.div_ceil(job.size().max(1)).max(1);
    let look = |&index: &usize| unless_failed(look(job, index, &files[index], shrinkage));
    let found = each_file(&candidates, |_| false, look)?;
    let found = Vec::from_iter(found.into_iter().flatten().flatten());

    let mut groups = Groups((0..found.len()).collect());
    let mut firsts = HashMap::new();
    for (own, file) in found.iter().enumerate() {
        file.keys.iter().for_each(|key| groups.join(own, *firsts.entry(key).or_insert(own)));
    }
    let mut votes = BTreeMap::<_, BTreeMap<_, usize>>::new();
    for (key, &first) in &firsts {
        if let Some(&lineage) = lineages.get(key) {
            *votes.entry(groups.root(first)).or_default().entry(lineage).or_default() += 1;
        }
    }
    // A store grows by one increment at a time.
    let mut chosen = BTreeMap::new();
    for (group, votes) in votes {
        let best = votes.into_iter().max_by_key(|&(_, count)| count);
        best.into_iter().for_each(|(it, _)| groups.join(group, *chosen.entry(it).or_insert(group)));
    }
    let chosen =
        HashMap::<_, _>::from_iter(chosen.into_iter().map(|(it, group)| (groups.root(group), it)));

    let mut grouped = BTreeMap::<_, Vec<_>>::new();
    found
        .into_iter()
        .enumerate()
        .for_each(|(own, file)| grouped.entry(groups.root(own)).or_default().push(file));
    Ok(grouped
        .into_iter()
        .filter_map(|(root, files)| history(files, chosen.get(&root).copied()))
        .collect())
}

fn look(job: &Job, index: usize, part: &Part, shrinkage: u64) -> Result<Option<Found>> {
    let Role::Member(path) = &part.role else { return Ok(None) };
    let (width, mut keys, file) = match IndexFile::open(&part.bytes)? {
        Some(file) => (file.width, file.keys()?, GitFile::Index(file)),
        None => {
            let times = |factor| (part.size / shrinkage).saturating_mul(factor);
            let extra = times(SMALL_PACK_EXPANSION).min(SMALL_PACK_BYTES);
            let limits =
                ScanLimits { inflated: times(EXPANSION), expanded: times(EXPANSION).max(extra) };
            let mut scan = Scan::new(job, &part.bytes, path, limits)?;
            if scan.problem.is_some() || scan.entries.is_empty() {
                return Ok(None);
            }
            let mut keys = std::mem::take(&mut scan.commits);
            if !scan.is_loose {
                keys.extend(checksums(&scan.bytes, 0)?.iter().map(|checksum| prefix(checksum)));
            }
            (Some(scan.width), keys, GitFile::Objects(scan))
        }
    };
    let folder = width.and_then(|width| keys::of_folder(path, width));
    keys.extend(folder);
    Ok(Some(Found { index, file, width, folder, keys }))
}

fn history(files: Vec<Found>, lineage: Option<usize>) -> Option<History> {
    let width = files.iter().find_map(|file| file.width)?;
    let (object_files, index_files, keys) = Default::default();
    let mut history = History { width, object_files, index_files, keys, lineage };
    for found in files.into_iter().filter(|file| file.width.is_none_or(|own| own == width)) {
        history.keys.extend(found.folder.filter(|key| history.keys.last() != Some(key)));
        match found.file {
            GitFile::Objects(scan) => history.object_files.push((found.index, scan)),
            GitFile::Index(file) => history.index_files.push((found.index, file)),
        }
    }
    let objects: usize = history.object_files.iter().map(|(_, scan)| scan.entries.len()).sum();
    (lineage.is_some() || objects >= FEWEST_OBJECTS).then_some(history)
}

/// Disjoint sets, each known by its lowest member.
struct Groups(Vec<usize>);

impl Groups {
    fn root(&mut self, mut item: usize) -> usize {
        while self.0[item] != item {
            self.0[item] = self.0[self.0[item]];
            item = self.0[item];
        }
        item
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b)] = a.min(b);
    }
}

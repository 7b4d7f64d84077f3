//! Guessing, from names and sizes, which old contents some new files are like.
//!
//! A file is most like what its path held before. A file with a new path may be like its closest
//! namesakes, as in other releases, or like a file of about its size that the inputs lack, as after
//! a renaming.

use rustc_hash::{FxHashMap, FxHashSet};

use super::archive::OldArchive;
use super::candidate::Candidate;
use crate::catalog::Located;
use crate::name;
use crate::pack::order::compare_endings;

/// A base may be this many times as large as its file, and as large as this in any case. More would
/// take far longer to decode than the file does to pack.
const MOST_GROWTH: u64 = 64;
const SMALL_BASE: u64 = 1 << 20;
/// How many namesakes on either side of a new path are taken.
const NEIGHBOURS: usize = 3;
/// A smaller file has so many others of about its size that the nearest is seldom like it.
const TELLING_SIZE: u64 = 64 << 10;

/// The contents that the `new` ones of `candidates` may be like.
pub fn guess(old: OldArchive, candidates: &[Candidate], new: &[Candidate]) -> Vec<u64> {
    let mut bases = Vec::new();
    let mut propose = |candidate: &Candidate, base: Located| {
        if base.content.size <= candidate.size.saturating_mul(MOST_GROWTH).max(SMALL_BASE) {
            bases.push(base.number);
        }
    };
    let mut strangers = Vec::new();
    for candidate in new {
        match old.content_at(candidate.path) {
            Some(earlier) => propose(candidate, earlier),
            None => strangers.push(candidate),
        }
    }
    if strangers.is_empty() {
        return bases;
    }
    let namesakes = Namesakes::new(old, &strangers);
    let sizes = Sizes::new(old, candidates);
    for candidate in strangers {
        let by_name = namesakes.closest(candidate.path);
        let by_size = by_name.is_empty().then(|| sizes.nearest(candidate)).flatten();
        by_name.into_iter().chain(by_size).for_each(|base| propose(candidate, base));
    }
    bases
}

/// An old file's path and content.
type OldFile<'a> = (&'a [u8], Located);

fn old_files<'a>(old: OldArchive<'a>) -> impl Iterator<Item = OldFile<'a>> {
    let catalog = old.reading.catalog;
    old.entries.iter().filter_map(|&entry| Some((&entry.path[..], catalog.content_of(entry)?)))
}

/// The old files that have the names of some new ones, in the order of their paths' endings.
struct Namesakes<'a>(Vec<OldFile<'a>>);

impl<'a> Namesakes<'a> {
    fn new(old: OldArchive<'a>, new: &[&Candidate]) -> Self {
        let names = FxHashSet::from_iter(new.iter().map(|candidate| name::split(candidate.path).1));
        let mut files = Vec::from_iter(old_files(old));
        files.retain(|(path, _)| names.contains(name::split(path).1));
        files.sort_by(|a, b| compare_endings(a.0, b.0).0);
        Self(files)
    }

    /// The contents of the nearest few whose paths end most like `path`. Among releases,
    /// those are the ones just before and after.
    fn closest(&self, path: &[u8]) -> Vec<Located> {
        let after = self.0.partition_point(|file| compare_endings(file.0, path).0.is_lt());
        let near = &self.0[after.saturating_sub(NEIGHBOURS)..self.0.len().min(after + NEIGHBOURS)];
        let namesakes = near.iter().filter(|file| name::split(file.0).1 == name::split(path).1);
        let likeness = |file: &OldFile| compare_endings(file.0, path).1;
        let most = namesakes.clone().map(likeness).max();
        namesakes.filter(|file| Some(likeness(file)) == most).map(|file| file.1).collect()
    }
}

/// Old contents in the order of their sizes.
struct Sizes<'a> {
    /// The contents of the old files that the inputs lack, by their folders.
    gone: FxHashMap<&'a [u8], Vec<Located>>,
    /// The contents of all the old files that have a telling size.
    large: Vec<Located>,
}

impl<'a> Sizes<'a> {
    fn new(old: OldArchive<'a>, candidates: &[Candidate]) -> Self {
        let present = FxHashSet::from_iter(candidates.iter().map(|candidate| candidate.path));
        let mut this = Self { gone: FxHashMap::default(), large: Vec::new() };
        for (path, located) in old_files(old) {
            if located.content.size >= TELLING_SIZE / 2 {
                this.large.push(located);
            }
            if !present.contains(path) {
                this.gone.entry(name::split(path).0).or_default().push(located);
            }
        }
        for contents in this.gone.values_mut().chain([&mut this.large]) {
            contents.sort_unstable_by_key(|located| (located.content.size, located.number));
        }
        this
    }

    /// One that has gone from the file's folder or, failing that, any other if the file is large.
    fn nearest(&self, candidate: &Candidate) -> Option<Located> {
        let gone = self.gone.get(name::split(candidate.path).0);
        let large = Some(&self.large).filter(|_| candidate.size >= TELLING_SIZE);
        gone.into_iter().chain(large).find_map(|contents| nearest(contents, candidate.size))
    }
}

/// The one of `contents` that is nearest to `size`, if that is within a factor of two.
fn nearest(contents: &[Located], size: u64) -> Option<Located> {
    let after = contents.partition_point(|located| located.content.size <= size);
    let neighbours = contents[..after].last().into_iter().chain(contents.get(after));
    let nearest = neighbours.min_by_key(|located| located.content.size.abs_diff(size))?;
    (size / 2..=size.saturating_mul(2)).contains(&nearest.content.size).then_some(*nearest)
}

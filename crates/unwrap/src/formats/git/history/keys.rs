//! The keys by which a later batch or snapshot finds the store of its history.

use std::collections::HashSet;

use twox_hash::XxHash3_64;

use crate::formats::git::database::{Commits, Database};
use crate::formats::git::object::{WIDTHS, prefix};
use crate::formats::git::paths::repository_of;

/// The most keys for the last commits of an increment, on which the next are likely to build, and
/// for a sample of all, which a fork is likely to have.
const TIPS: usize = 4;
const SAMPLES: usize = 8;
/// An increment that starts no history has one sample for this many commits.
const COMMITS_FOR_A_SAMPLE: usize = 32;

/// That of the repository which the file at `path` lies in.
pub fn of_folder(path: &[u8], width: usize) -> Option<u64> {
    repository_of(path).map(|folder| XxHash3_64::oneshot_with_seed(width as u64, folder))
}

/// The same, for each width that its ids may have.
pub fn folder_keys(path: &[u8]) -> impl Iterator<Item = u64> {
    WIDTHS.into_iter().filter_map(|width| of_folder(path, width.into()))
}

pub fn of_commits(database: &Database, Commits(commits): &Commits) -> Vec<u64> {
    let key = |number| prefix(database.id(number));
    let parents = HashSet::<&u32>::from_iter(commits.iter().flat_map(|commit| &commit.parents));
    let tips = commits.iter().rev().filter(|commit| !parents.contains(&commit.number)).take(TIPS);
    let mut keys = Vec::from_iter(commits.iter().map(|commit| key(commit.number)));
    keys.sort_unstable();
    let is_first = database.count() == database.entry_count();
    keys.truncate(SAMPLES.min(if is_first {
        SAMPLES
    } else {
        commits.len() / COMMITS_FOR_A_SAMPLE
    }));
    keys.extend(tips.map(|commit| key(commit.number)));
    keys
}

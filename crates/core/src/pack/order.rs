//! Putting the versions of each file next to each other.
//!
//! Two folders are versions of one another when a good share of their files have the same path
//! below them and about the same size. Such folders are found at any depth, from the files whose
//! paths share the longest endings, and are then walked as one. All else stays in tree order.

use std::cmp::Ordering;
use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::name::{self, tree_order};

/// Folders are versions when one in this many of the larger one's files has a twin in the other.
/// More would join versions that drifted further, and also folders that are merely laid out alike.
const TWIN_SHARE: usize = 4;
/// Twins differ in size by at most one part in this many.
const SIZE_SLACK: u64 = 8;

/// A path, with its size if it is a file that has data.
pub type SizedPath<'a> = (&'a [u8], Option<u64>);

/// The order in which to pack `items`, which are given in tree order, as indices into them.
pub fn versions_together(items: &[SizedPath]) -> Vec<u32> {
    let mut merged_into = vec![None; items.len()];
    let mut folders = version_folders(items);
    // Inner folders first, so that the outermost one has the last word.
    folders.sort_by_key(|folder| std::cmp::Reverse(folder.path_length));
    for folder in folders {
        merged_into[folder.items].fill(Some((folder.first_version, folder.path_length)));
    }
    let keyed = |(index, merged_into): (u32, _)| match merged_into {
        Some((first_version, skipped)) => {
            (first_version, index, &items[index as usize].0[skipped..])
        }
        None => (index, index, &[][..]),
    };
    let mut order = Vec::from_iter((0..).zip(merged_into).map(keyed));
    order.par_sort_by(|a, b| a.0.cmp(&b.0).then_with(|| tree_order(a.2, b.2)));
    order.into_iter().map(|(_, index, _)| index).collect()
}

struct VersionFolder {
    items: Range<usize>,
    path_length: usize,
    /// Where the earliest of this folder's versions starts among the items.
    first_version: u32,
}

fn version_folders(items: &[SizedPath]) -> Vec<VersionFolder> {
    let range = |folder: &[u8]| {
        let start = items.partition_point(|item| tree_order(item.0, folder).is_lt());
        start..start + items[start..].partition_point(|item| name::is_within(item.0, folder))
    };
    let mut files_before = vec![0];
    files_before.extend(items.iter().scan(0, |files, item| {
        *files += usize::from(item.1.is_some());
        Some(*files)
    }));
    let files = |folder: &[u8]| {
        let range = range(folder);
        files_before[range.end] - files_before[range.start]
    };

    // Each folder points at an earlier version of itself; the earliest points at itself.
    let mut earlier: FxHashMap<&[u8], &[u8]> = FxHashMap::default();
    for ((a, b), twins) in count_twins(items) {
        if twins * TWIN_SHARE >= files(a).max(files(b))
            && !name::is_within(a, b)
            && !name::is_within(b, a)
        {
            let mut firsts = [a, b].map(|folder| earliest(&mut earlier, folder));
            firsts.sort_by(|a, b| tree_order(a, b));
            earlier.insert(firsts[1], firsts[0]);
        }
    }
    let folders: Vec<_> = earlier.keys().copied().collect();
    let describe = |folder| VersionFolder {
        items: range(folder),
        path_length: folder.len(),
        first_version: range(earliest(&mut earlier, folder)).start as u32,
    };
    folders.into_iter().map(describe).collect()
}

fn earliest<'a>(earlier: &mut FxHashMap<&'a [u8], &'a [u8]>, mut folder: &'a [u8]) -> &'a [u8] {
    loop {
        let parent = *earlier.entry(folder).or_insert(folder);
        if parent == folder {
            return folder;
        }
        // Skipping a link each time keeps the chains short.
        let grandparent = earlier[parent];
        earlier.insert(folder, grandparent);
        folder = grandparent;
    }
}

/// For pairs of folders, how many files of one have their closest namesake in the other.
fn count_twins<'a>(items: &[SizedPath<'a>]) -> FxHashMap<(&'a [u8], &'a [u8]), usize> {
    let mut files: Vec<_> = items.iter().filter_map(|&(path, size)| Some((path, size?))).collect();
    files.par_sort_unstable_by(|a, b| compare_endings(a.0, b.0).0);
    let shared: Vec<_> =
        files.windows(2).map(|pair| compare_endings(pair[0].0, pair[1].0).1).collect();
    let mut twins = FxHashMap::default();
    for (index, (pair, &ending)) in files.windows(2).zip(&shared).enumerate() {
        let [(a, a_size), (b, b_size)] = [pair[0], pair[1]];
        let is_closest =
            shared[index.saturating_sub(1)..].iter().take(3).all(|&other| other <= ending);
        if ending > 0 && is_closest && a_size.abs_diff(b_size) <= a_size.max(b_size) / SIZE_SLACK {
            *twins.entry((&a[..a.len() - ending], &b[..b.len() - ending])).or_default() += 1;
        }
    }
    twins
}

/// Compares paths by their components from the last one back. Also gives the length of the whole
/// components that they share at the end, with the slash before them.
pub(super) fn compare_endings(a: &[u8], b: &[u8]) -> (Ordering, usize) {
    let words = a.as_rchunks::<8>().1.iter().rev().zip(b.as_rchunks::<8>().1.iter().rev());
    let mut equal = 8 * words.take_while(|(x, y)| x == y).count();
    equal += a.iter().rev().zip(b.iter().rev()).skip(equal).take_while(|(x, y)| x == y).count();
    let ending =
        a[a.len() - equal..].iter().position(|&byte| byte == b'/').map_or(0, |slash| equal - slash);
    let [(a_above, a_part), (b_above, b_part)] =
        [a, b].map(|path| name::split(&path[..path.len() - ending]));
    // The parts are equal only if one of the paths ends there.
    (tree_order(a_part, b_part).then(a_above.len().cmp(&b_above.len())), ending)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order<'a>(files: &[(&'a str, u64)]) -> Vec<&'a str> {
        let mut files = files.to_vec();
        files.sort_by(|a, b| tree_order(a.0.as_bytes(), b.0.as_bytes()));
        let items: Vec<SizedPath> =
            files.iter().map(|&(path, size)| (path.as_bytes(), Some(size))).collect();
        versions_together(&items).into_iter().map(|index| files[index as usize].0).collect()
    }

    #[test]
    fn versions_are_found_at_different_depths() {
        let files = [
            ("old/2019/p-9/src/a", 100),
            ("old/2019/p-9/src/b", 500),
            ("p-10/src/a", 101),
            ("p-10/src/a2", 7),
            ("p-10/src/b", 500),
            ("readme", 1),
        ];
        assert_eq!(
            order(&files),
            [
                "old/2019/p-9/src/a",
                "p-10/src/a",
                "p-10/src/a2",
                "old/2019/p-9/src/b",
                "p-10/src/b",
                "readme"
            ]
        );
    }

    #[test]
    fn folders_that_only_share_names_stay_apart() {
        let files = [("x/Makefile", 10), ("x/main.c", 900), ("y/Makefile", 40), ("y/main.c", 200)];
        assert_eq!(order(&files), files.map(|file| file.0));
    }
}

//! Sharing deferred files out into batches, with alike files together.
//!
//! Names are all that is known of a file before it is split. They only decide how well the archive
//! compresses.

use refrain_unwrap::git::repository_of;
use rustc_hash::FxHashMap;

use crate::name;

/// What a file counts for besides its size, which bounds the number of files in a batch.
const FILE_WEIGHT: u64 = 2 << 10;
/// So many hexadecimal digits in a row are a hash, which says nothing of what a file is like.
const HASH_DIGITS: usize = 32;
/// More files than this with one stem are a numbered series, and no pack with its indexes.
const LARGEST_FAMILY: usize = 5;

/// What a file of this `size` counts for in a budget.
pub fn weight(size: u64) -> u64 {
    size.saturating_add(FILE_WEIGHT)
}

/// Whether a batch may end before the file at `path`, after the files `before` it. Names that differ
/// only in their extensions stay together, as `a.pack` and `a.idx` must, unless there are many.
pub fn can_cut<'p>(before: impl DoubleEndedIterator<Item = &'p [u8]>, path: &'p [u8]) -> bool {
    let stem = |path| {
        let (folder, name) = name::split(path);
        memchr::memrchr(b'.', name).map(|dot| (folder, &name[..dot]))
    };
    let is_related =
        |other: &&'p [u8]| *other != path && stem(path).is_some() && stem(other) == stem(path);
    matches!(before.rev().take(LARGEST_FAMILY).take_while(is_related).count(), 0 | LARGEST_FAMILY)
}

/// What the releases of one package have in common: the file's name up to its version. For a file
/// that is named by a hash it is the folder, and for one of git's the repository.
fn series(path: &[u8]) -> Vec<u8> {
    if let Some(repository) = repository_of(path) {
        return [repository, b"/"].concat();
    }
    let (folder, name) = name::split(path);
    let is_hash = name.split(|byte| !byte.is_ascii_hexdigit()).any(|run| run.len() >= HASH_DIGITS);
    let starts_version =
        |at: usize| name[at].is_ascii_digit() && (at == 0 || b"-_.v".contains(&name[at - 1]));
    let length = (0..name.len()).find(|&at| starts_version(at) || name[at] == b'.');
    match &name[..length.unwrap_or(name.len())] {
        start if is_hash || start.len() < 2 => [folder, b"/"].concat(),
        start => start.to_ascii_lowercase(),
    }
}

/// A repository's packs come first, then the loose objects that build on them, and then the indexes
/// that are about both.
fn turn_in_repository(path: &[u8]) -> u8 {
    let name = name::split(path).1;
    let has = |word: &str| memchr::memmem::find(name, word.as_bytes()).is_some();
    match repository_of(path) {
        Some(_) if has("graph") || has("multi-pack-index") => 2,
        Some(_) if !name.contains(&b'.') => 1,
        _ => 0,
    }
}

/// Cuts `files` into batches that weigh at most about `budget`. If they all fit, that is one.
/// Otherwise a batch ends with the first series that takes it past a quarter of the budget, so that
/// the batches before it can be retained beside it.
pub fn batches<F>(
    files: Vec<F>,
    budget: u64,
    describe: impl Fn(&F) -> (&[u8], u64),
) -> Vec<Vec<F>> {
    let total =
        |files: &[F]| files.iter().fold(0, |sum, it| weight(describe(it).1).saturating_add(sum));
    if total(&files) <= budget {
        return Vec::from_iter(Some(files).filter(|files| !files.is_empty()));
    }
    let mut numbers = FxHashMap::default();
    let mut all_series: Vec<Vec<F>> = Vec::new();
    for file in files {
        let number = *numbers.entry(series(describe(&file).0)).or_insert(all_series.len());
        all_series.resize_with(all_series.len().max(number + 1), Vec::new);
        all_series[number].push(file);
    }

    let mut batches = Vec::new();
    let (mut batch, mut filled): (Vec<F>, u64) = (Vec::new(), 0);
    for mut series in all_series {
        series.sort_by_key(|file| turn_in_repository(describe(file).0));
        let mut is_due = filled >= budget / 4 || total(&series).saturating_add(filled) > budget;
        for file in series {
            let (path, size) = describe(&file);
            is_due |= weight(size).saturating_add(filled) > budget;
            if is_due && !batch.is_empty() && can_cut(batch.iter().map(|it| describe(it).0), path) {
                batches.push(std::mem::take(&mut batch));
                filled = 0;
            }
            is_due = false;
            filled = weight(size).saturating_add(filled);
            batch.push(file);
        }
    }
    batches.push(batch);
    batches
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut<'a>(files: &[(&'a str, u64)], budget: u64) -> Vec<Vec<&'a str>> {
        let all =
            batches(files.to_vec(), budget << 20, |&(path, size)| (path.as_bytes(), size << 20));
        all.into_iter().map(|batch| batch.into_iter().map(|file| file.0).collect()).collect()
    }

    #[test]
    fn releases_meet_wherever_they_lie() {
        let files = [
            ("0a/Left-1.0.whl", 30),
            ("1b/py3dns-2.tar.gz", 30),
            ("2c/left-1.1.whl", 30),
            ("3d/py3dns-3.tar.gz", 30),
        ];
        assert_eq!(cut(&files, 200), [files.map(|file| file.0)]);
        assert_eq!(cut(&files, 100), [[files[0].0, files[2].0], [files[1].0, files[3].0]]);
    }

    #[test]
    fn a_long_series_is_cut_but_never_between_a_pack_and_its_index() {
        let [a, b] = ["a", "b"].map(|digit| format!("r/pack-{}", digit.repeat(40)));
        let paths = [&a, &b].map(|stem| ["idx", "pack", "rev"].map(|end| format!("{stem}.{end}")));
        let files = Vec::from_iter(paths.iter().flatten().map(|path| (&path[..], 60)));
        assert_eq!(cut(&files, 100), paths);
    }

    #[test]
    fn files_that_are_numbered_after_one_stem_are_cut() {
        let paths = Vec::from_iter((0..40).map(|number| format!("data.{number:03}")));
        let files = Vec::from_iter(paths.iter().map(|path| (&path[..], 9)));
        assert_eq!(Vec::from_iter(cut(&files, 100).iter().map(Vec::len)), [11, 11, 11, 7]);
    }
}

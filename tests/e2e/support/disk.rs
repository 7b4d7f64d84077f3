//! A tree on disk, as seen without any of the code under test.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Found {
    /// With the bits of the type.
    pub mode: u32,
    pub mtime: (i64, i64),
    pub owner: (u32, u32),
    /// A file's digest.
    pub data: Option<blake3::Hash>,
    pub target: Option<PathBuf>,
    /// The first path in the tree with the same inode.
    pub first_name: PathBuf,
}

/// Everything at and under `top`, by its path from there.
pub fn describe(top: &Path) -> BTreeMap<PathBuf, Found> {
    let mut first_names = HashMap::new();
    let describe = |entry: walkdir::Result<walkdir::DirEntry>| {
        let entry = entry.unwrap();
        let (path, stat) = (entry.path(), entry.metadata().unwrap());
        let name = path.strip_prefix(top).unwrap().to_owned();
        let mut found = Found {
            mode: stat.mode(),
            mtime: (stat.mtime(), stat.mtime_nsec()),
            owner: (stat.uid(), stat.gid()),
            data: stat.is_file().then(|| blake3::hash(&fs::read(path).unwrap())),
            target: fs::read_link(path).ok(),
            first_name: first_names.entry(stat.ino()).or_insert(name.clone()).clone(),
        };
        if super::is_windows() {
            // It keeps times to 100 ns, and of a mode only whether a file is read-only.
            found.mtime.1 /= 100;
            found.mode &= !0o7577;
        }
        (name, found)
    };
    walkdir::WalkDir::new(top).sort_by_file_name().into_iter().map(describe).collect()
}

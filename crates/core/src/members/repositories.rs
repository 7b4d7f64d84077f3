//! Finding the files of git repositories among some entries.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use refrain_unwrap::git::{is_object_file, repository_of};

use crate::catalog::Version;
use crate::name;

const ALTERNATES: &[u8] = b"objects/info/alternates";
/// git follows no longer a chain of alternates.
const MOST_ALTERNATES: usize = 5;

/// The files that each repository has, by its folder.
pub struct Repositories<'v>(BTreeMap<&'v [u8], Files<'v>>);

#[derive(Default)]
pub struct Files<'v> {
    pub objects: Vec<Version<'v>>,
    /// `HEAD`, `packed-refs` and all under `refs`.
    pub refs: Vec<Version<'v>>,
    pub alternates: Vec<Version<'v>>,
}

impl Files<'_> {
    /// The stretches of snapshots in which none of them changes, and there are some.
    pub fn lives(&self) -> Vec<Range<u64>> {
        let all = || self.objects.iter().chain(&self.refs).map(|version| &version.snapshots);
        let bounds = Vec::from_iter(BTreeSet::from_iter(all().flat_map(|it| [it.start, it.end])));
        let lives = bounds.array_windows().map(|&[start, end]| start..end);
        lives.filter(|life| all().any(|snapshots| snapshots.contains(&life.start))).collect()
    }
}

impl<'v> Repositories<'v> {
    pub fn among(versions: &[Version<'v>]) -> Self {
        let mut all = BTreeMap::<_, Files>::new();
        let files = || versions.iter().filter(|version| version.entry.content().is_some());
        for version in files() {
            let path = &version.entry.path[..];
            match repository_of(path) {
                Some(folder) if is_object_file(path) => {
                    all.entry(folder).or_default().objects.push(version.clone())
                }
                Some(folder) if path.ends_with(ALTERNATES) => {
                    all.entry(folder).or_default().alternates.push(version.clone())
                }
                _ => {}
            }
        }
        for version in files().filter(|_| !all.is_empty()).collect::<Vec<_>>() {
            let path = &version.entry.path[..];
            for folder in name::ancestors(path).chain([&[][..]]) {
                let name = within(path, folder);
                if (matches!(name, b"HEAD" | b"packed-refs") || name.starts_with(b"refs/"))
                    && let Some(files) = all.get_mut(folder)
                {
                    files.refs.push(version.clone());
                }
            }
        }
        Self(all)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'v [u8], &Files<'v>)> {
        self.0.iter().map(|(&folder, files)| (folder, files))
    }

    /// The object files of the repository in `folder` and of its alternates, in one snapshot. `read`
    /// gives the text of a file of alternates.
    pub fn objects(
        &self,
        folder: &'v [u8],
        snapshot: u64,
        read: impl Fn(&Version) -> Vec<u8>,
    ) -> Vec<&Version<'v>> {
        let is_live = |version: &&Version| version.snapshots.contains(&snapshot);
        let (mut folders, mut done) = (vec![folder], 0);
        for _ in 0..MOST_ALTERNATES {
            for at in std::mem::replace(&mut done, folders.len())..done {
                let from = folders[at];
                for text in self.0[from].alternates.iter().filter(is_live).map(&read) {
                    for found in text
                        .split(|&byte| byte == b'\n')
                        .filter_map(|line| self.alternate(from, line))
                    {
                        folders.extend(Some(found).filter(|found| !folders.contains(found)));
                    }
                }
            }
        }
        folders.into_iter().flat_map(|folder| &self.0[folder].objects).filter(is_live).collect()
    }

    /// The repository that a `line` of the alternates in `folder` names. An archive has no absolute
    /// paths, so for one of those it is the repository whose path is the longest end of it.
    fn alternate(&self, folder: &[u8], line: &[u8]) -> Option<&'v [u8]> {
        let is_absolute = line.starts_with(b"/");
        let path = if is_absolute {
            line.to_vec()
        } else {
            name::join(&name::join(folder, b"objects"), line)
        };
        let mut names = Vec::new();
        for name in name::tidy(&path).split(|&byte| byte == b'/') {
            if name == b".." { _ = names.pop()? } else { names.push(name.to_vec()) }
        }
        names.pop().filter(|last| last == b"objects")?;
        let mut starts = 0..if is_absolute { names.len() } else { 1 };
        starts.find_map(|start| Some(*self.0.get_key_value(&names[start..].join(&b'/')[..])?.0))
    }
}

/// `path`, from the `folder` that it lies under.
pub fn within<'p>(path: &'p [u8], folder: &[u8]) -> &'p [u8] {
    &path[folder.len() + usize::from(!folder.is_empty())..]
}

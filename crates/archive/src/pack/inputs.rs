//! The paths that the user names, and the names that they are stored under.

use std::path::{Component, Path, PathBuf};

use crate::error::Context;
use crate::name::{self, escape};
use crate::sys::{Dir, FileType};
use crate::{Error, Result};

/// What a stored path is relative to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Base {
    /// The working directory.
    Working,
    /// The deepest folder that the absolute and `..` inputs share.
    Shared,
}

/// One input.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Root {
    /// Its name in the archive, which is empty for `.`.
    pub stored: Vec<u8>,
    pub base: Base,
    /// Whether it was typed as `link/`, which asks for the folder behind a link.
    pub follows_link: bool,
}

#[derive(Debug, Default)]
pub struct Inputs {
    /// In order of stored name, without repeats.
    pub roots: Vec<Root>,
    shared: Vec<u8>,
}

impl Inputs {
    /// Fails on a missing input, and on two that would be stored under one name.
    pub fn resolve(paths: &[PathBuf]) -> Result<Self> {
        let (mut roots, mut outside) = (Vec::new(), Vec::new());
        for path in paths {
            let typed = name::as_bytes(path);
            if typed.is_empty() {
                return Err(Error::Usage("an input's path is empty".into()));
            }
            Dir::WORKING.stat(typed).cannot("read", path)?;
            let follows_link = typed.ends_with(b"/") || typed.ends_with(b"/.");
            if path
                .components()
                .any(|part| matches!(part, Component::RootDir | Component::ParentDir))
            {
                outside.push((without_parents(path)?, follows_link));
            } else {
                roots.push(Root { stored: name::tidy(typed), base: Base::Working, follows_link });
            }
        }
        let mut shared = outside.first().map_or(&[][..], |(path, _)| name::split(path).0);
        while !outside.iter().all(|(path, _)| name::is_within(name::split(path).0, shared)) {
            shared = name::split(shared).0;
        }
        roots.extend(outside.iter().map(|(path, follows_link)| Root {
            stored: name::tidy(&path[shared.len()..]),
            base: Base::Shared,
            follows_link: *follows_link,
        }));
        roots.sort();
        let mut inputs = Self { roots, shared: name::join(b"/", shared) };
        inputs.check_overlaps()?;
        inputs.roots.dedup_by(|later, earlier| {
            let is_repeat = later.stored == earlier.stored;
            earlier.follows_link |= is_repeat && later.follows_link;
            is_repeat
        });
        Ok(inputs)
    }

    /// Where a stored path is on disk.
    pub fn on_disk(&self, base: Base, stored: &[u8]) -> Vec<u8> {
        name::join(if base == Base::Shared { &self.shared } else { b"" }, stored)
    }

    pub fn is_root(&self, stored: &[u8]) -> bool {
        !self.roots_named(stored).is_empty()
    }

    fn roots_named(&self, stored: &[u8]) -> &[Root] {
        let from = &self.roots[self.roots.partition_point(|root| &root.stored[..] < stored)..];
        &from[..from.partition_point(|root| root.stored == stored)]
    }

    /// An input that lies under another must be what a walk of that one would find there.
    fn check_overlaps(&self) -> Result<()> {
        let stat = |base, stored: &[u8]| Dir::WORKING.stat(&self.on_disk(base, stored)).ok();
        for inner in &self.roots {
            let mut outer_base = None;
            for folder in [&[][..]]
                .into_iter()
                .chain(name::ancestors(&inner.stored))
                .chain([&inner.stored[..]])
            {
                let outer = self.roots_named(folder).first();
                let Some(base) = outer.map(|root| root.base).or(outer_base) else { continue };
                outer_base = Some(base);
                let Some(found) = stat(base, folder).filter(|_| !folder.is_empty()) else {
                    continue;
                };
                let is_same = base == inner.base
                    || stat(inner.base, folder).is_some_and(|own| own.inode == found.inode);
                let is_followed = self.roots_named(folder).iter().any(|root| root.follows_link);
                let can_hold =
                    folder == inner.stored || found.kind == FileType::Directory || is_followed;
                if !(is_same && can_hold) {
                    let [first, second] =
                        [self.on_disk(base, folder), self.on_disk(inner.base, &inner.stored)];
                    let [first, second, folder] =
                        [&first[..], &second, folder].map(|path| escape(name::as_path(path)));
                    return Err(Error::Usage(format!(
                        "the inputs {first} and {second} both need the name {folder} in the archive"
                    )));
                }
            }
        }
        Ok(())
    }
}

/// The absolute form of `path`, without its leading slash. Only the system knows where `..` leads.
fn without_parents(path: &Path) -> Result<Vec<u8>> {
    let parts: Vec<_> = path.components().collect();
    let absolute = match parts.iter().rposition(|part| *part == Component::ParentDir) {
        Some(last) => {
            let [above, below] = [&parts[..=last], &parts[last + 1..]].map(PathBuf::from_iter);
            above.canonicalize().cannot("read", path)?.join(below)
        }
        None => path.into(),
    };
    Ok(name::tidy(name::as_bytes(&absolute)))
}

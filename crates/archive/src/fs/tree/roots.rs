//! The paths that the user names, and the names that they are stored under.

use std::path::{Component, Path, PathBuf};

use refrain_core::work::Reporter;

use super::origins::{Origins, below};
use crate::name;
use crate::report::{Context, Misuse, Result};
use crate::sys::{self, Dir, FileType, Links};

/// The folder that a stored path is relative to, by its number in [`Roots`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Base(u32);

impl Base {
    const WORKING: Self = Self(0);
}

/// One input.
#[derive(Clone, Debug)]
pub struct Root {
    /// Its name in the archive, which is empty for `.`.
    pub stored: Vec<u8>,
    pub base: Base,
    /// Whether to follow the input if it is a link, as `link/` asks.
    pub links: Links,
}

#[derive(Debug, Default)]
pub struct Roots {
    /// In order of stored name, without repeats.
    pub all: Vec<Root>,
    /// The paths of the bases. The first is empty, for the working folder.
    bases: Vec<Vec<u8>>,
}

impl Roots {
    /// Fails on a missing input, and on two that would be stored under one name.
    pub fn resolve(
        paths: &[PathBuf],
        dereference: bool,
        origins: &mut Origins,
        reporter: &Reporter,
    ) -> Result<Self> {
        let mut roots = Self { all: Vec::new(), bases: vec![Vec::new()] };
        let mut outside = Vec::new();
        for path in paths {
            let typed = &*name::typed(path);
            if typed.is_empty() {
                return Err(Misuse::EmptyPath.into());
            }
            Dir::WORKING.stat(typed).cannot("read", path)?;
            let is_followed = typed.ends_with(b"/") || typed.ends_with(b"/.");
            let links = if is_followed { Links::Follow } else { Links::Keep };
            if path.components().any(|it| !matches!(it, Component::Normal(_) | Component::CurDir)) {
                outside.push((without_parents(path)?, links));
            } else {
                roots.all.push(Root { stored: name::tidy(typed), base: Base::WORKING, links });
            }
        }
        roots.add_outside(outside, origins, reporter)?;
        for root in roots.all.iter().filter(|root| root.base == Base::WORKING) {
            origins.note_relative(&root.stored);
        }
        roots.all.sort_by(|a, b| (&a.stored, a.base).cmp(&(&b.stored, b.base)));
        roots.check_overlaps(dereference)?;
        roots.all.dedup_by(|later, earlier| {
            let is_repeat = later.stored == earlier.stored;
            if is_repeat && later.links == Links::Follow {
                earlier.links = Links::Follow;
            }
            is_repeat
        });
        Ok(roots)
    }

    /// Adds the absolute and `..` inputs.
    fn add_outside(
        &mut self,
        mut outside: Vec<(Vec<u8>, Links)>,
        origins: &mut Origins,
        reporter: &Reporter,
    ) -> Result<()> {
        outside.sort_by(|a, b| a.0.cmp(&b.0));
        let mut shared = outside.first().map_or(&[][..], |(path, _)| name::split(path).0);
        while !outside.iter().all(|(path, _)| name::is_within(name::split(path).0, shared)) {
            shared = name::split(shared).0;
        }
        for (path, links) in &outside {
            let volume = sys::volume(path);
            let shared = if shared.len() < volume.len() { volume } else { shared };
            let folder = origins.base_of(path, shared, reporter)?;
            let on_disk = sys::rooted(folder);
            if self.bases.last() != Some(&on_disk) {
                self.bases.push(on_disk);
            }
            let base = Base(self.bases.len() as u32 - 1);
            self.all.push(Root { stored: below(path, folder).to_vec(), base, links: *links });
        }
        Ok(())
    }

    /// Where a stored path is on disk.
    pub fn on_disk(&self, base: Base, stored: &[u8]) -> Vec<u8> {
        name::join(&self.bases[base.0 as usize], stored)
    }

    /// Whether the input `stored` lies in no other.
    pub fn is_outermost(&self, stored: &[u8]) -> bool {
        stored.is_empty()
            || !self.contains(b"") && !name::ancestors(stored).any(|folder| self.contains(folder))
    }

    pub fn contains(&self, stored: &[u8]) -> bool {
        !self.named(stored).is_empty()
    }

    fn named(&self, stored: &[u8]) -> &[Root] {
        let from = &self.all[self.all.partition_point(|root| &root.stored[..] < stored)..];
        &from[..from.partition_point(|root| root.stored == stored)]
    }

    /// Fails unless each input that lies under another is what a walk of the outer one would find
    /// there.
    fn check_overlaps(&self, dereference: bool) -> Result<()> {
        let stat = |base, stored: &[u8]| Dir::WORKING.stat(&self.on_disk(base, stored)).ok();
        for inner in &self.all {
            let mut outer_base = None;
            for folder in [&[][..]]
                .into_iter()
                .chain(name::ancestors(&inner.stored))
                .chain([&inner.stored[..]])
            {
                let outer = self.named(folder).first();
                let Some(base) = outer.map(|root| root.base).or(outer_base) else { continue };
                outer_base = Some(base);
                let Some(found) = stat(base, folder).filter(|_| !folder.is_empty()) else {
                    continue;
                };
                let is_same = base == inner.base
                    || stat(inner.base, folder).is_some_and(|own| own.inode == found.inode);
                let is_followed = dereference
                    || self.named(folder).iter().any(|root| root.links == Links::Follow);
                let can_hold =
                    folder == inner.stored || found.kind == FileType::Directory || is_followed;
                if !(is_same && can_hold) {
                    let first = self.on_disk(base, folder);
                    let second = self.on_disk(inner.base, &inner.stored);
                    return Err(Misuse::PathsClash { first, second, name: folder.into() }.into());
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
    Ok(name::tidy(&sys::full_path(name::as_bytes(&absolute)).cannot("read", path)?))
}

//! Which files must be opened as containers, for a path or a glob to find their members.

use std::ops::Range;

use refrain_core::name::{self, INSIDE, repository_of};

use super::glob::{Globs, Wildcards};
use crate::sys;

/// What makes a pattern a glob, or a path as it is shown.
const SPECIAL: &[u8] = b"*?[{\\";

#[derive(Default)]
pub struct Reach {
    /// Containers, each with what was typed between it and the next.
    paths: Vec<(Vec<u8>, Vec<u8>)>,
    globs: Vec<(Globs, Vec<u8>)>,
    /// Everything at or under these is opened.
    trees: Vec<Vec<u8>>,
    /// So is everything whose path starts with one of these.
    stems: Vec<Vec<u8>>,
}

/// `typed` as it stands and, where those differ, as a path that [`escape`](crate::escape) has shown
/// and as one with this system's separators.
pub fn spellings(typed: &[u8]) -> impl Iterator<Item = Vec<u8>> + use<> {
    let path = name::tidy(typed);
    let as_shown = name::unescape(&path);
    let as_native = Some(name::tidy(&sys::with_slashes(&path))).filter(|native| *native != path);
    [path].into_iter().chain(as_shown).chain(as_native)
}

pub fn is_glob(pattern: &[u8]) -> bool {
    pattern.iter().any(|byte| b"*?[{".contains(byte))
}

/// Whether `path` is `outer` or lies under it. That may be a git revision.
pub fn is_under(path: &[u8], outer: &[u8]) -> bool {
    name::is_within(path, outer) || path.starts_with(outer) && name::is_revision(outer)
}

/// Each container that `typed` names on the way to a member, with what follows it up to the next.
fn steps(typed: &[u8]) -> impl Iterator<Item = (&[u8], Vec<u8>)> {
    name::containers(typed).map(|container| {
        let rest = &typed[container.len() + INSIDE.len()..];
        let inner = name::tidy(name::containers(rest).next().unwrap_or(rest));
        (container, name::unescape(&inner).unwrap_or(inner))
    })
}

/// The same, or `path` is a member of `outer`.
pub fn is_inside(path: &[u8], outer: &[u8]) -> bool {
    is_under(path, outer) || path.strip_prefix(outer).is_some_and(|it| it.starts_with(INSIDE))
}

impl Reach {
    /// The containers that `typed` names on the way to a member.
    pub fn of_path(typed: &[u8]) -> Self {
        let mut this = Self::default();
        steps(typed).for_each(|(container, inner)| this.add_path(container, &inner));
        this
    }

    fn add_path(&mut self, container: &[u8], inner: &[u8]) {
        self.paths.extend(spellings(container).map(|path| (path, inner.to_vec())));
    }

    /// Adds the containers that `pattern` names or matches on the way to a member.
    pub fn add_containers(&mut self, pattern: &[u8]) {
        for (container, inner) in steps(pattern) {
            self.add_path(container, &inner);
            let text = String::from_utf8(name::tidy(&sys::with_slashes(container)));
            let text = text.ok().filter(|_| is_glob(container));
            let globs = text.map(|text| Globs::new([text.as_str()], Wildcards::AcrossNames));
            self.globs.extend(globs.and_then(Result::ok).map(|globs| (globs, inner)));
        }
    }

    /// Adds every container that `pattern` may match a member of, or be above.
    pub fn add_all(&mut self, pattern: &[u8]) {
        self.add_containers(pattern);
        let path = name::tidy(pattern);
        match path.iter().position(|byte| SPECIAL.contains(byte)) {
            Some(special) => self.stems.push(path[..special].to_vec()),
            None => self.trees.push(path),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.paths.is_empty() && self.trees.is_empty() && self.stems.is_empty()
    }

    pub fn opens(&self, path: &[u8]) -> bool {
        self.trees.iter().any(|tree| is_inside(path, tree))
            || self.stems.iter().any(|stem| path.starts_with(stem))
            || self.inner_paths(path).next().is_some()
    }

    /// Whether `path` may be one of the files of a git repository that it opens, or of an alternate.
    pub fn may_need(&self, path: &[u8]) -> bool {
        let holds = |(folder, _): &(Vec<u8>, _)| name::is_within(path, folder);
        self.paths.iter().any(holds) || !self.paths.is_empty() && repository_of(path).is_some()
    }

    /// What has been typed inside `container`.
    pub fn inner_paths(&self, container: &[u8]) -> impl Iterator<Item = &Vec<u8>> {
        // The top of a container has a slash after it when it is a repository.
        let container = container.strip_suffix(b"/").unwrap_or(container);
        let by_glob =
            self.globs.iter().filter(move |(glob, _)| !glob.matches(container).is_empty());
        let by_path = self.paths.iter().filter(move |(path, _)| path == container);
        by_path.map(|it| &it.1).chain(by_glob.map(|it| &it.1))
    }
}

impl refrain_core::members::Reach for Reach {
    fn opens(&self, path: &[u8], _: &Range<u64>) -> bool {
        self.opens(path)
    }

    fn typed_inside(&self, container: &[u8]) -> Vec<Vec<u8>> {
        self.inner_paths(container).cloned().collect()
    }
}

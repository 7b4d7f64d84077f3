//! Which files must be opened as containers, for a path or a glob to find their members.

use refrain_core::name::{self, INSIDE};

use super::glob::{Globs, Wildcards};

/// What makes a pattern a glob, or a path as it is shown.
const SPECIAL: &[u8] = b"*?[{\\";

#[derive(Default)]
pub struct Reach {
    paths: Vec<Vec<u8>>,
    globs: Vec<Globs>,
    /// Everything at or under these is opened.
    trees: Vec<Vec<u8>>,
    /// So is everything whose path starts with one of these.
    stems: Vec<Vec<u8>>,
}

/// `typed` as it stands and, if that differs, as a path that [`escape`](crate::escape) has shown.
pub fn spellings(typed: &[u8]) -> impl Iterator<Item = Vec<u8>> + use<> {
    let path = name::tidy(typed);
    let as_shown = name::unescape(&path);
    [path].into_iter().chain(as_shown)
}

pub fn is_glob(pattern: &[u8]) -> bool {
    pattern.iter().any(|byte| b"*?[{".contains(byte))
}

/// Whether `path` is `outer`, lies under it, or is a member of it.
pub fn is_inside(path: &[u8], outer: &[u8]) -> bool {
    name::is_within(path, outer)
        || path.strip_prefix(outer).is_some_and(|it| it.starts_with(INSIDE))
}

impl Reach {
    /// The containers that `typed` names on the way to a member.
    pub fn of_path(typed: &[u8]) -> Self {
        Self { paths: name::containers(typed).flat_map(spellings).collect(), ..Self::default() }
    }

    /// Adds the containers that `pattern` names or matches on the way to a member.
    pub fn add_containers(&mut self, pattern: &[u8]) {
        for container in name::containers(pattern) {
            self.paths.extend(spellings(container));
            let text = String::from_utf8(name::tidy(container)).ok().filter(|_| is_glob(container));
            let globs = text.map(|text| Globs::new([text.as_str()], Wildcards::AcrossNames));
            self.globs.extend(globs.and_then(Result::ok));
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
            || self.paths.iter().any(|container| container == path)
            || self.globs.iter().any(|glob| !glob.matches(path).is_empty())
    }
}

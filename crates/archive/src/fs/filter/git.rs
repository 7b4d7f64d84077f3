//! Selecting what `git ls-files --cached --others --exclude-standard` lists, in each repository
//! that a walk meets. `.git` itself is kept whole.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::ignore_file::{self, Line};
use super::repository::{Location, Repository};
use crate::name::{self, escape};
use crate::sys::Links;
use refrain_core::work::{NoticeKind, Reporter};

/// The patterns of one ignore file, linked to the files that it takes precedence over.
struct Layer {
    file: Vec<u8>,
    /// The length of the path of the file's folder, with the trailing slash.
    base: usize,
    lines: Vec<Line>,
    outer: Option<Arc<Layer>>,
}

/// The line of an ignore file that ignores some path.
#[derive(Clone)]
pub struct IgnoringLine {
    layer: Arc<Layer>,
    line: usize,
}

impl std::fmt::Display for IgnoringLine {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "line {} of {}", self.line, name::show(&self.layer.file))
    }
}

/// The rules in force at one path.
#[derive(Clone, Default)]
pub struct GitRules {
    repository: Arc<Repository>,
    /// The path, relative to the top of the work tree.
    path: Vec<u8>,
    layers: Option<Arc<Layer>>,
    /// Once a folder is ignored, no pattern takes back anything in it.
    ignored_by: Option<IgnoringLine>,
    /// No rules apply in `.git`, nor in a repository that cannot be read.
    is_exempt: bool,
}

impl GitRules {
    /// The rules at `child` of this folder.
    pub fn at(&self, child: &[u8], is_folder: bool) -> Self {
        if self.is_exempt || child == b".git" && self.ignored_by.is_none() {
            return Self::exempt();
        }
        let path = name::join(&self.path, child);
        let ignored_by = self.ignored_by.clone().or_else(|| self.cause(&path, is_folder));
        let repository = self.repository.clone();
        let layers = self.layers.clone();
        Self { repository, path, layers, ignored_by, is_exempt: false }
    }

    fn exempt() -> Self {
        Self { is_exempt: true, ..Self::default() }
    }

    pub fn keeps(&self) -> bool {
        self.ignored_by.is_none()
            || self.repository.tracks(&self.path)
            || self.repository.tracks_anything_in(&self.path)
    }

    /// The line that makes git ignore every file in this folder whatever its name, if there is one.
    pub fn sweeping_cause(&self) -> Option<IgnoringLine> {
        self.at(b"\x01any name\x01", false).ignored_by
    }

    fn cause(&self, path: &[u8], is_folder: bool) -> Option<IgnoringLine> {
        let path = &self.repository.key(path)[..];
        let mut layers = std::iter::successors(self.layers.as_ref(), |layer| layer.outer.as_ref());
        let (layer, line) = layers.find_map(|layer| {
            let matches = |line: &&Line| line.matches(&path[layer.base..], is_folder);
            Some((layer, layer.lines.iter().rfind(matches)?))
        })?;
        line.ignores().then(|| IgnoringLine { layer: layer.clone(), line: line.number })
    }

    /// The rules within this folder, which is at `on_disk`. To git, a folder with tracked files
    /// is no repository of its own, whatever it holds.
    pub fn inside(mut self, on_disk: &[u8], reporter: &Reporter) -> Self {
        if self.is_exempt {
            return self;
        }
        let folder = name::as_path(on_disk);
        // A tracked link that is followed stands for all that is behind it.
        self.ignored_by.take_if(|_| self.repository.tracks(&self.path) && folder.is_symlink());
        match Location::of(folder).filter(|_| !self.repository.tracks_anything_in(&self.path)) {
            Some(location) => Self::at_top(folder, &location, reporter),
            None => self.with_own_file(on_disk, reporter),
        }
    }

    fn at_top(top: &Path, location: &Location, reporter: &Reporter) -> Self {
        let repository = match Repository::open(top, location) {
            Ok(repository) => Arc::new(repository),
            Err(error) => {
                let why = error.to_string();
                let reason = format!("nothing in this repository is left out: {}", escape(&why));
                reporter.notice(NoticeKind::Remark, &name::typed(&top.join(".git")), reason);
                return Self::exempt();
            }
        };
        let mut rules = Self { repository: repository.clone(), ..Self::default() };
        for file in &repository.ignore_files {
            rules = rules.with_file(&name::typed(file), Links::Follow, reporter);
        }
        rules.with_own_file(&name::typed(top), reporter)
    }

    fn with_own_file(self, folder: &[u8], reporter: &Reporter) -> Self {
        match self.ignored_by {
            Some(_) => self,
            None => self.with_file(&name::join(folder, b".gitignore"), Links::Keep, reporter),
        }
    }

    fn with_file(self, file: &[u8], links: Links, reporter: &Reporter) -> Self {
        let bytes = ignore_file::read(file, links).unwrap_or_else(|error| {
            let reason = format_args!("its rules are not applied: {error}");
            reporter.notice(NoticeKind::Remark, file, reason);
            Vec::new()
        });
        let lines = ignore_file::parse(bytes, self.repository.ignores_case);
        if lines.is_empty() {
            return self;
        }
        let base = if self.path.is_empty() { 0 } else { self.path.len() + 1 };
        let layer = Layer { file: file.into(), base, lines, outer: self.layers };
        Self { layers: Some(layer.into()), ..self }
    }
}

/// The rules of the folders above the inputs, each worked out once.
#[derive(Default)]
pub struct AncestorRules(Mutex<HashMap<PathBuf, Option<GitRules>>>);

impl AncestorRules {
    /// The rules at `real`, an absolute path with no link above it. Outside a repository there are
    /// none yet, and only the ignore files within an input count.
    pub fn rules_at(&self, real: &Path, is_folder: bool, reporter: &Reporter) -> GitRules {
        let is_top = is_folder && Location::of(real).is_some();
        let outer = real.parent().zip(real.file_name()).filter(|_| !is_top);
        let rules = outer.and_then(|(folder, child)| {
            let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            Some(within(&mut known, folder, reporter)?.at(child.as_encoded_bytes(), is_folder))
        });
        rules.unwrap_or_default()
    }
}

/// The rules within `folder`, if it is in a repository.
fn within(
    known: &mut HashMap<PathBuf, Option<GitRules>>,
    folder: &Path,
    reporter: &Reporter,
) -> Option<GitRules> {
    if let Some(rules) = known.get(folder) {
        return rules.clone();
    }
    let rules = match (Location::of(folder), folder.parent().zip(folder.file_name())) {
        (Some(location), _) => Some(GitRules::at_top(folder, &location, reporter)),
        (None, Some((outer, child))) => within(known, outer, reporter).map(|outer| {
            outer.at(child.as_encoded_bytes(), true).inside(&name::typed(folder), reporter)
        }),
        (None, None) => None,
    };
    known.insert(folder.into(), rules.clone());
    rules
}

//! Selecting what `git ls-files --cached --others --exclude-standard` lists, in each repository
//! that a walk meets. `.git` itself is kept whole.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use gix_ignore::glob::pattern::Case;
use gix_ignore::glob::{Pattern, wildmatch};

use super::repository::{Location, Repository};
use crate::name::{self, escape};
use crate::observer::{NoticeKind, Reporter};
use crate::sys::{self, Dir, FileType, Links};

/// git passes over an ignore file that is larger.
const MOST_FILE_BYTES: u64 = 100 << 20;

/// The patterns of one ignore file, with those that it outranks.
struct Layer {
    file: Vec<u8>,
    /// The length of the path of its folder, with the slash.
    base: usize,
    /// Each with its line's number.
    patterns: Vec<(Pattern, usize)>,
    outer: Option<Arc<Layer>>,
}

/// A line that ignores something.
#[derive(Clone)]
pub struct Cause {
    layer: Arc<Layer>,
    line: usize,
}

impl std::fmt::Display for Cause {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "line {} of {}", self.line, escape(name::as_path(&self.layer.file)))
    }
}

/// The rules in force at one path.
#[derive(Clone, Default)]
pub struct GitRules {
    repository: Arc<Repository>,
    /// From the top of the work tree.
    path: Vec<u8>,
    layers: Option<Arc<Layer>>,
    /// Once a folder is ignored, no pattern takes back anything in it.
    pub ignored_by: Option<Cause>,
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
        let (repository, layers) = (self.repository.clone(), self.layers.clone());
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

    fn cause(&self, path: &[u8], is_folder: bool) -> Option<Cause> {
        let case = if self.repository.ignores_case { Case::Fold } else { Case::Sensitive };
        let mut layers = std::iter::successors(self.layers.as_ref(), |layer| layer.outer.as_ref());
        let (layer, (pattern, line)) = layers.find_map(|layer| {
            let relative = &path[layer.base..];
            let last_name = memchr::memrchr(b'/', relative).map(|slash| slash + 1);
            let matches = |(pattern, _): &&(Pattern, usize)| {
                let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
                pattern.matches_repo_relative_path(
                    relative.into(),
                    last_name,
                    Some(is_folder),
                    case,
                    mode,
                )
            };
            Some((layer, layer.patterns.iter().rfind(matches)?))
        })?;
        (!pattern.is_negative()).then(|| Cause { layer: layer.clone(), line: *line })
    }

    /// The rules within this folder, which is at `on_disk`. To git, a folder with tracked files
    /// is no repository of its own, whatever it holds.
    pub fn inside(self, on_disk: &[u8], reporter: &Reporter) -> Self {
        if self.is_exempt {
            return self;
        }
        let folder = name::as_path(on_disk);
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
                reporter.notice(NoticeKind::Remark, name::as_bytes(&top.join(".git")), reason);
                return Self::exempt();
            }
        };
        let mut rules = Self { repository: repository.clone(), ..Self::default() };
        for file in &repository.ignore_files {
            rules = rules.with_file(name::as_bytes(file), Links::Follow, reporter);
        }
        rules.with_own_file(name::as_bytes(top), reporter)
    }

    fn with_own_file(self, folder: &[u8], reporter: &Reporter) -> Self {
        match self.ignored_by {
            Some(_) => self,
            None => self.with_file(&name::join(folder, b".gitignore"), Links::Keep, reporter),
        }
    }

    fn with_file(self, file: &[u8], links: Links, reporter: &Reporter) -> Self {
        let bytes = read_ignore_file(file, links).unwrap_or_else(|error| {
            let reason = format_args!("its rules are not applied: {error}");
            reporter.notice(NoticeKind::Remark, file, reason);
            Vec::new()
        });
        let lines = gix_ignore::parse(&bytes, false);
        let patterns: Vec<_> = lines.map(|(pattern, line, _)| (pattern, line)).collect();
        if patterns.is_empty() {
            return self;
        }
        let base = if self.path.is_empty() { 0 } else { self.path.len() + 1 };
        let layer = Layer { file: file.into(), base, patterns, outer: self.layers };
        Self { layers: Some(layer.into()), ..self }
    }
}

/// Nothing, unless there is a regular file at `path`.
fn read_ignore_file(path: &[u8], links: Links) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if Dir::WORKING.stat_with(path, links).is_ok_and(|found| found.kind == FileType::RegularFile) {
        let mut file = Dir::WORKING.open_file(path, links)?;
        if sys::stat(&file)?.size > MOST_FILE_BYTES {
            return Err(io::Error::other("it is over 100 MiB"));
        }
        file.read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

/// The rules of the folders above the inputs, each worked out once.
#[derive(Default)]
pub struct Surroundings(Mutex<HashMap<PathBuf, Option<GitRules>>>);

impl Surroundings {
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
            outer.at(child.as_encoded_bytes(), true).inside(name::as_bytes(folder), reporter)
        }),
        (None, None) => None,
    };
    known.insert(folder.into(), rules.clone());
    rules
}

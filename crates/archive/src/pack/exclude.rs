//! What a walk leaves out: globs that the user gives, and what `.gitignore` files name.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::name::{self, escape};
use crate::observer::{NoticeKind, Reporter};
use crate::{Error, Result};

pub struct Excludes {
    stored: Globs,
    /// A glob that starts with `/` may also mean a path from the root of the file system.
    absolute: Globs,
}

struct Globs {
    anything: GlobSet,
    folders: GlobSet,
}

impl Globs {
    fn new(patterns: impl Iterator<Item = String>) -> Result<Self> {
        let (mut anything, mut folders) = (GlobSetBuilder::new(), GlobSetBuilder::new());
        let bad_glob = |error: globset::Error| {
            Error::Usage(format!(
                "bad glob {}: {}",
                escape(error.glob().unwrap_or("").trim_start_matches("**/")),
                error.kind()
            ))
        };
        for pattern in patterns {
            let set = if pattern.ends_with('/') { &mut folders } else { &mut anything };
            let mut glob = GlobBuilder::new(pattern.trim_end_matches('/'));
            set.add(glob.literal_separator(true).build().map_err(bad_glob)?);
        }
        Ok(Self {
            anything: anything.build().map_err(bad_glob)?,
            folders: folders.build().map_err(bad_glob)?,
        })
    }

    fn is_empty(&self) -> bool {
        self.anything.is_empty() && self.folders.is_empty()
    }

    fn matches(&self, path: &Path, is_folder: bool) -> bool {
        self.anything.is_match(path) || is_folder && self.folders.is_match(path)
    }
}

impl Excludes {
    pub fn new(patterns: &[String]) -> Result<Self> {
        let patterns = || patterns.iter().filter(|pattern| !pattern.is_empty());
        let stored = patterns().map(|pattern| {
            let from_top = pattern.strip_prefix("./").or(pattern.strip_prefix('/'));
            from_top.map_or_else(|| format!("**/{pattern}"), String::from)
        });
        let absolute = patterns().filter(|pattern| pattern.starts_with('/')).cloned();
        Ok(Self { stored: Globs::new(stored)?, absolute: Globs::new(absolute)? })
    }

    pub fn matches(&self, stored: &[u8], is_folder: bool) -> bool {
        !self.stored.is_empty() && self.stored.matches(name::as_path(stored), is_folder)
    }

    pub fn matches_on_disk(&self, path: impl FnOnce() -> Vec<u8>, is_folder: bool) -> bool {
        !self.absolute.is_empty()
            && std::path::absolute(name::as_path(&path()))
                .is_ok_and(|path| self.absolute.matches(&path, is_folder))
    }

    /// Whether `path` or a folder above it is excluded, for paths that no walk led to.
    pub fn covers(&self, path: &[u8], is_folder: bool) -> bool {
        !self.stored.is_empty()
            && (self.matches(path, is_folder)
                || name::ancestors(path).any(|folder| self.matches(folder, true)))
    }
}

/// The ignore rules in force in one folder.
#[derive(Clone)]
pub struct GitRules {
    folder: PathBuf,
    /// Outermost first.
    layers: Vec<Arc<Gitignore>>,
}

impl GitRules {
    /// The rules of `folder`, with those of the folders above it in its repository.
    pub fn at(folder: &Path, reporter: &Reporter) -> Option<Self> {
        let folder = Path::new(".").join(folder).canonicalize().ok()?;
        let top = folder.ancestors().find(|above| above.join(".git").exists()).unwrap_or(&folder);
        let rules = Self { folder: top.into(), layers: Vec::new() }.with_own_files(reporter);
        folder
            .strip_prefix(top)
            .ok()?
            .iter()
            .try_fold(rules, |rules, part| rules.enter(name::as_bytes(part.as_ref()), reporter))
    }

    /// The rules of a subfolder. None apply inside `.git`.
    pub fn enter(&self, subfolder: &[u8], reporter: &Reporter) -> Option<Self> {
        let inner = || Self {
            folder: self.folder.join(name::as_path(subfolder)),
            layers: self.layers.clone(),
        };
        (subfolder != b".git").then(|| inner().with_own_files(reporter))
    }

    fn with_own_files(mut self, reporter: &Reporter) -> Self {
        if self.folder.join(".git").exists() {
            self.layers.clear();
        }
        for file in [".git/info/exclude", ".gitignore"].map(|file| self.folder.join(file)) {
            if !file.is_file() {
                continue;
            }
            let mut builder = GitignoreBuilder::new(&self.folder);
            let problem = builder.add(&file);
            let built = builder.build().map(|layer| self.layers.push(layer.into()));
            if let Some(problem) = problem.or(built.err()) {
                let reason =
                    format!("some rules were not applied: {}", escape(&problem.to_string()));
                reporter.notice(NoticeKind::Remark, name::as_bytes(&file), reason);
            }
        }
        self
    }

    pub fn ignores(&self, child: &[u8], is_folder: bool) -> bool {
        let path = self.folder.join(name::as_path(child));
        let verdict = self
            .layers
            .iter()
            .rev()
            .map(|layer| layer.matched(&path, is_folder))
            .find(|verdict| !verdict.is_none());
        child != b".git" && verdict.is_some_and(|verdict| verdict.is_ignore())
    }
}

//! Evaluating each path of a walk by the options, the globs and git's rules.
//!
//! A walk starts with [`Filter::start`]. It [enters](Filter::enter) each folder that is kept, and
//! evaluates each name there in the [`FolderScope`] that it gets.

use std::io::Read;
use std::path::{Path, PathBuf};

use refrain_core::work::Reporter;

use super::exclude::{Excludes, GlobOutcome};
use super::git::{AncestorRules, GitRules};
use super::options::WalkOptions;
use crate::name;
use crate::report::{Error, Result};
use crate::sys::{Dir, FileType, Links, Stat};

/// From the Cache Directory Tagging Specification.
const CACHE_TAG: &[u8] = b"CACHEDIR.TAG";
const CACHE_SIGNATURE: [u8; 43] = *b"Signature: 8a477f597d28d172789f06886806bc55";

pub struct Filter {
    pub options: WalkOptions,
    excludes: Excludes,
    ancestor_rules: AncestorRules,
}

/// The result of evaluating one path.
#[derive(Clone)]
pub struct FilterOutcome {
    globs: GlobOutcome,
    git: Option<Box<GitRules>>,
    /// The device of the input that the path lies in.
    device: u64,
}

impl FilterOutcome {
    pub fn is_kept(&self) -> bool {
        self.globs != GlobOutcome::LeftOut && self.git.as_ref().is_none_or(|rules| rules.keeps())
    }

    /// The `.gitignore` line that makes git ignore every file in this folder, if there is one.
    pub fn ignored_by(&self) -> Option<impl std::fmt::Display> {
        self.git.as_ref()?.sweeping_cause()
    }
}

/// What the filter needs to evaluate the names in one folder.
pub struct FolderScope {
    folder: FilterOutcome,
    /// The folder's absolute paths, if any glob wants them.
    spellings: Vec<Vec<u8>>,
    is_cache: bool,
}

impl WalkOptions {
    /// Fails if one of the globs is not valid, as a walk with these options would.
    pub fn check_globs(&self) -> Result<()> {
        Excludes::new(&self.rules).map(drop)
    }
}

impl Filter {
    pub fn new(options: &WalkOptions) -> Result<Self> {
        if options.gitignore && cfg!(not(feature = "gitignore")) {
            return Err(Error::NotBuilt { feature: "gitignore" });
        }
        let excludes = Excludes::new(&options.rules)?;
        Ok(Self { options: options.clone(), excludes, ancestor_rules: AncestorRules::default() })
    }

    /// Whether the globs keep a path that is not on disk, such as a tar's member.
    pub fn keeps_name(&self, stored: &[u8], is_folder: bool) -> bool {
        self.excludes.evaluate_from_top(stored, |_| Vec::new(), is_folder) != GlobOutcome::LeftOut
    }

    /// Evaluates the input `stored`, which lies in `base` on disk and is described by `stat`.
    pub fn start(
        &self,
        base: &[u8],
        stored: &[u8],
        stat: &Stat,
        reporter: &Reporter,
    ) -> FilterOutcome {
        let is_folder = stat.kind == FileType::Directory;
        let spellings = |stored: &[u8]| {
            let path = name::join(base, stored);
            let (folder, child) = split_on_disk(&path);
            self.spellings(folder).iter().map(|folder| name::join(folder, child)).collect()
        };
        let git = self.options.gitignore.then(|| {
            let real = real_path(&name::join(base, stored), is_folder);
            real.map(|real| self.ancestor_rules.rules_at(&real, is_folder, reporter))
                .unwrap_or_default()
        });
        let globs = self.excludes.evaluate_from_top(stored, spellings, is_folder);
        FilterOutcome { globs, git: git.map(Box::new), device: stat.inode.device }
    }

    /// The scope in which to evaluate the names in a kept folder, or `None` if all of them are left
    /// out.
    pub fn enter(
        &self,
        mut folder: FilterOutcome,
        on_disk: &[u8],
        stat: &Stat,
        reporter: &Reporter,
    ) -> Option<FolderScope> {
        let is_foreign = self.options.one_file_system && stat.inode.device != folder.device;
        if is_foreign || !self.options.recursion {
            return None;
        }
        folder.git = folder.git.map(|rules| rules.inside(on_disk, reporter).into());
        let is_cache = self.options.exclude_caches && is_tagged_as_cache(on_disk);
        Some(FolderScope { folder, spellings: self.spellings(on_disk), is_cache })
    }

    /// Evaluates `stored`, which lies in the folder of `scope`.
    pub fn evaluate(&self, scope: &FolderScope, stored: &[u8], is_folder: bool) -> FilterOutcome {
        let FolderScope { folder, spellings, is_cache } = scope;
        let child = name::split(stored).1;
        let spellings: Vec<_> = spellings.iter().map(|folder| name::join(folder, child)).collect();
        let globs = match *is_cache && child != CACHE_TAG {
            true => GlobOutcome::LeftOut,
            false => self.excludes.evaluate(folder.globs, stored, &spellings, is_folder),
        };
        let git = folder.git.as_ref().map(|rules| rules.at(child, is_folder).into());
        FilterOutcome { globs, git, device: folder.device }
    }

    /// The absolute path of `folder` as it was reached, and with its links resolved.
    fn spellings(&self, folder: &[u8]) -> Vec<Vec<u8>> {
        if !self.excludes.looks_at_the_disk() {
            return Vec::new();
        }
        let folder = Path::new(".").join(name::as_path(folder));
        let paths = [std::path::absolute(&folder), folder.canonicalize()];
        let mut paths: Vec<_> =
            paths.iter().flatten().map(|path| name::typed(path).into_owned()).collect();
        paths.dedup();
        paths
    }
}

/// Like [`name::split`], but a path directly under `/` keeps that for its folder.
fn split_on_disk(path: &[u8]) -> (&[u8], &[u8]) {
    let child = name::split(path).1;
    (&path[..path.len() - child.len()], child)
}

/// The absolute form of `path` with its links resolved. The last component is resolved only if
/// `is_folder`.
fn real_path(path: &[u8], is_folder: bool) -> Option<PathBuf> {
    let real = |folder| Path::new(".").join(name::as_path(folder)).canonicalize().ok();
    let (folder, child) = split_on_disk(path);
    if is_folder { real(path) } else { Some(real(folder)?.join(name::as_path(child))) }
}

fn is_tagged_as_cache(folder: &[u8]) -> bool {
    let path = name::join(folder, CACHE_TAG);
    let mut start = [0; CACHE_SIGNATURE.len()];
    let found = Dir::WORKING.stat_with(&path, Links::Follow);
    let read = |mut tag: std::fs::File| tag.read_exact(&mut start);
    found.is_ok_and(|found| found.kind == FileType::RegularFile)
        && Dir::WORKING.open_file(&path, Links::Follow).and_then(read).is_ok()
        && start == CACHE_SIGNATURE
}

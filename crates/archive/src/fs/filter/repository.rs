//! What a git repository adds to its `.gitignore` files: the paths that it tracks, its settings,
//! and the ignore files outside its work tree.

use std::borrow::Cow;
use std::io;
use std::path::{Path, PathBuf};

use gix_config::file::{Metadata, includes, init};
use gix_config::path::interpolate;
use gix_config::{File as Config, Source};

use crate::name;

/// Where a work tree's repository is kept.
pub struct Location {
    /// The folder that has the index.
    own: PathBuf,
    /// The folder that has the settings and `info/exclude`. It differs from `own` only for a linked
    /// worktree.
    common: PathBuf,
}

impl Location {
    /// The repository whose work tree starts at `folder`, if one does.
    pub fn of(folder: &Path) -> Option<Self> {
        let dot_git = folder.join(".git");
        let is_pointer = !dot_git.metadata().ok()?.is_dir();
        let own = if is_pointer { folder.join(path_in(&dot_git, "gitdir: ")?) } else { dot_git };
        let common = own.join(path_in(&own.join("commondir"), "").unwrap_or_default());
        let is_real =
            is_pointer || own.join("HEAD").exists() || common.join("info/exclude").exists();
        is_real.then_some(Self { own, common })
    }
}

/// The path that follows `prefix` in a file of one line.
fn path_in(file: &Path, prefix: &str) -> Option<PathBuf> {
    let line = file.is_file().then(|| std::fs::read(file).ok())??;
    Some(name::owned(line.strip_prefix(prefix.as_bytes())?.trim_ascii_end()))
}

#[derive(Default)]
pub struct Repository {
    /// `core.excludesFile`, then `info/exclude`, which outranks it.
    pub ignore_files: Vec<PathBuf>,
    pub ignores_case: bool,
    /// The paths in the index, sorted, and in lower case if case is ignored.
    tracked: Vec<Vec<u8>>,
    /// The folders that a sparse index has in place of their files.
    sparse_folders: Vec<Vec<u8>>,
}

impl Repository {
    /// Reads the repository of the work tree `top`.
    pub fn open(top: &Path, location: &Location) -> io::Result<Self> {
        if !location.own.is_dir() {
            return Err(io::Error::other("it points to a repository that is not there"));
        }
        // git asks `HOME` first on Windows too.
        let home = std::env::var_os("HOME").filter(|home| !home.is_empty());
        let home = home.map(PathBuf::from).or_else(std::env::home_dir);
        let paths = interpolate::Context { home_dir: home.as_deref(), ..Default::default() };
        let config = read_config(location, paths)?;
        let users_file = match config.path("core.excludesFile") {
            Some(path) => path.interpolate(paths).ok().map(|path| top.join(path)),
            None => Source::Git
                .storage_location(&mut |name| std::env::var_os(name).filter(|set| !set.is_empty()))
                .map(|config| config.with_file_name("ignore")),
        };
        let mut repository = Self {
            ignore_files: users_file
                .into_iter()
                .chain([location.common.join("info/exclude")])
                .collect(),
            ignores_case: matches!(config.boolean("core.ignoreCase"), Ok(Some(true))),
            ..Self::default()
        };
        let hash = match config.string("extensions.objectFormat") {
            Some(format) if format == "sha256" => gix_hash::Kind::Sha256,
            _ => gix_hash::Kind::Sha1,
        };
        repository.read_index(&location.own.join("index"), hash)?;
        Ok(repository)
    }

    fn read_index(&mut self, path: &Path, hash: gix_hash::Kind) -> io::Result<()> {
        let options = gix_index::decode::Options { thread_limit: Some(1), ..Default::default() };
        let index = gix_index::File::at_or_default(path, hash, false, options)
            .map_err(|error| io::Error::other(format!("its index cannot be read: {error}")))?;
        for entry in index.entries() {
            let path = self.key(entry.path(&index)).into_owned();
            match path.strip_suffix(b"/") {
                Some(folder) => {
                    self.tracked.push(folder.into());
                    self.sparse_folders.push(folder.into());
                }
                None => self.tracked.push(path),
            }
        }
        self.tracked.sort_unstable();
        self.sparse_folders.sort_unstable();
        Ok(())
    }

    /// `path` in the form in which it is compared: in lower case if the repository ignores case.
    pub fn key<'p>(&self, path: &'p [u8]) -> Cow<'p, [u8]> {
        if self.ignores_case { path.to_ascii_lowercase().into() } else { path.into() }
    }

    /// Whether `path` is a file or a submodule in the index. A sparse index does not name the
    /// files outside its cone, so any of those might be.
    pub fn tracks(&self, path: &[u8]) -> bool {
        let path = self.key(path);
        let is_sparse = |folder: &[u8]| {
            self.sparse_folders.binary_search_by(|sparse| sparse[..].cmp(folder)).is_ok()
        };
        self.tracked.binary_search_by(|tracked| tracked[..].cmp(&path)).is_ok()
            || name::ancestors(&path).any(is_sparse)
    }

    pub fn tracks_anything_in(&self, folder: &[u8]) -> bool {
        let prefix = [&self.key(folder)[..], b"/"].concat();
        let next = self.tracked.partition_point(|path| *path < prefix);
        self.tracked.get(next).is_some_and(|path| path.starts_with(&prefix))
    }
}

/// The settings of the system, the user, the repository and the environment, in that order.
fn read_config(location: &Location, paths: interpolate::Context) -> io::Result<Config> {
    let global = [Source::System, Source::Git, Source::User]
        .map(|source| (source, source.storage_location(&mut |name| std::env::var_os(name))));
    let local = [
        (Source::Local, Some(location.common.join("config"))),
        (Source::Worktree, Some(location.own.join("config.worktree"))),
    ];
    let files = global.into_iter().chain(local).filter_map(|(source, path)| {
        path.filter(|path| path.is_file()).map(|path| Metadata::from(source).at(path))
    });
    let conditions =
        includes::conditional::Context { git_dir: Some(&location.own), branch_name: None };
    let options = init::Options {
        includes: includes::Options::follow(paths, conditions),
        ..Default::default()
    };
    let unreadable = |error| io::Error::other(format!("its settings cannot be read: {error}"));
    let mut config =
        Config::from_paths_metadata(files, options).map_err(unreadable)?.unwrap_or_default();
    if let Some(overrides) = Config::from_env(options).map_err(unreadable)? {
        config.append(overrides).map_err(unreadable)?;
    }
    Ok(config)
}

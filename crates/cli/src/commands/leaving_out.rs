//! The options that say what of a tree counts, which `pack`, `repack` and `verify --against` share.

use std::path::{Path, PathBuf};

use refrain_archive::WalkOptions;

use super::arguments::those_given;
use crate::failure::Failure;
use crate::list_file;

#[derive(clap::Args)]
pub struct Globs {
    /// Leave out what this glob matches, at any depth unless it starts with / or ./
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Leave out what the globs in this file match, one a line; !GLOB takes paths back in
    #[arg(long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
}

#[derive(clap::Args)]
#[group(args = LeavingOut::FOR_TREES, args = ["exclude", "exclude_from"])]
pub struct LeavingOut {
    #[command(flatten)]
    globs: Globs,
    /// Leave out the files that git ignores and does not track
    #[arg(long)]
    gitignore: bool,
    /// Leave out what is in a folder with a CACHEDIR.TAG, but for that file
    #[arg(long)]
    exclude_caches: bool,
    /// Leave out what is in a folder on another file system
    #[arg(long)]
    one_file_system: bool,
    /// Take a folder by itself, without what is in it
    #[arg(long)]
    no_recursion: bool,
    /// Take what each symbolic link leads to, in place of the link
    #[arg(long)]
    dereference: bool,
}

impl Globs {
    pub fn lists(&self) -> impl Iterator<Item = &Path> {
        self.exclude_from.iter().map(PathBuf::as_path)
    }

    pub fn options(&self) -> Result<WalkOptions, Failure> {
        let mut options = self.exclude.iter().fold(WalkOptions::default(), WalkOptions::exclude);
        for list in self.lists() {
            for line in list_file::globs(list)? {
                options = match line.strip_prefix('!') {
                    Some(glob) => options.include(glob),
                    None => options.exclude(line),
                };
            }
        }
        Ok(options)
    }
}

impl LeavingOut {
    /// The options that make sense only for a tree on disk.
    pub const FOR_TREES: [&str; 5] =
        ["gitignore", "exclude_caches", "one_file_system", "no_recursion", "dereference"];

    /// The names of those that are given.
    pub fn given(&self) -> impl Iterator<Item = &'static str> {
        those_given([
            ("--exclude", !self.globs.exclude.is_empty()),
            ("--exclude-from", !self.globs.exclude_from.is_empty()),
            ("--gitignore", self.gitignore),
            ("--exclude-caches", self.exclude_caches),
            ("--one-file-system", self.one_file_system),
            ("--no-recursion", self.no_recursion),
            ("--dereference", self.dereference),
        ])
    }

    pub fn lists(&self) -> impl Iterator<Item = &Path> {
        self.globs.lists()
    }

    pub fn options(&self) -> Result<WalkOptions, Failure> {
        Ok(self
            .globs
            .options()?
            .gitignore(self.gitignore)
            .exclude_caches(self.exclude_caches)
            .one_file_system(self.one_file_system)
            .recursion(!self.no_recursion)
            .dereference(self.dereference))
    }
}

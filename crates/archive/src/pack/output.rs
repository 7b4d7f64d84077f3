//! The file that an archive is written to, where it may also lie among the inputs.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use refrain_format::header;

use crate::name::{self, escape};
use crate::sys::{Dir, Inode, Stat};
use crate::{Error, Result};

/// What a walk leaves out.
pub enum Output {
    /// A file that is written in place, and so under all its names.
    InPlace(Inode),
    /// A file that gives up this name. Under any other that it has, it is an input like the rest.
    Replaced(Inode, PathBuf),
}

impl Output {
    /// What is at `path` now, if anything. An archive may be among the `inputs`, as after
    /// `pack * -o all.rfn`; to replace any other input, or the only one, would destroy it unpacked.
    pub fn replaced(path: &Path, inputs: &[PathBuf]) -> Result<Option<Self>> {
        let stat = |path: &Path| Dir::WORKING.stat(name::as_bytes(path)).ok();
        let Some(found) = stat(path) else { return Ok(None) };
        let output = Self::Replaced(found.inode, path.into());
        let is_output =
            |input: &PathBuf| stat(input).is_some_and(|stat| output.is(&stat, || input.clone()));
        if inputs.iter().any(is_output) && (inputs.iter().all(is_output) || !is_archive(path)) {
            let shown = escape(path);
            return Err(Error::Usage(format!("{shown} is an input, so it cannot be the output")));
        }
        Ok(Some(output))
    }

    /// Whether the file with `stat`, found at `path`, is this.
    pub fn is(&self, stat: &Stat, path: impl FnOnce() -> PathBuf) -> bool {
        match self {
            Self::InPlace(inode) => stat.inode == *inode,
            Self::Replaced(inode, own) => {
                stat.inode == *inode
                    && (!stat.has_other_names
                        || path().canonicalize().ok() == own.canonicalize().ok())
            }
        }
    }
}

fn is_archive(path: &Path) -> bool {
    let mut start = [0; header::LEN];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && header::check(&start) != Err(refrain_format::Error::BadMagic)
}

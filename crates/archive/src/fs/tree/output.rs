//! The file that an archive is written to, where it may also lie among the inputs.
//!
//! An archive there is left out, as after `pack * -o all.rfn`. Anything else would be destroyed
//! without having been packed, so that is refused.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use refrain_core::work::{NoticeKind, Reporter};
use refrain_format::header;

use crate::name;
use crate::report::{Misuse, Result};
use crate::sys::{Dir, FileType, Stat};

pub struct OutputFile {
    pub stat: Stat,
    /// The path at which the file will be replaced, or `None` if it is written in place. Under any
    /// other name, a replaced file is an input like the rest.
    replaced_at: Option<PathBuf>,
    is_archive: bool,
}

impl OutputFile {
    /// The file that is at `path` now and is about to be replaced, if there is one.
    pub fn replaced(path: &Path) -> Option<Self> {
        let stat = Dir::WORKING.stat(name::as_bytes(path)).ok()?;
        Some(Self { stat, replaced_at: Some(path.into()), is_archive: is_archive(path) })
    }

    /// A file that is appended to, or a folder of pieces.
    pub fn appended_to(stat: Stat) -> Self {
        Self { stat, replaced_at: None, is_archive: true }
    }

    /// An output that is already open, such as standard output.
    pub fn stream(stat: Stat) -> Self {
        Self { stat, replaced_at: None, is_archive: false }
    }

    /// Whether the file with `stat`, found at `path`, is this output.
    pub fn is(&self, stat: &Stat, path: impl FnOnce() -> PathBuf) -> bool {
        stat.inode == self.stat.inode
            && self.replaced_at.as_ref().is_none_or(|own| {
                !stat.has_other_names || path().canonicalize().ok() == own.canonicalize().ok()
            })
    }

    /// Whether the output holds data other than an archive, which writing would destroy.
    pub fn would_lose_data(&self) -> bool {
        !self.is_archive && (self.stat.size > 0 || self.stat.kind == FileType::BlockDevice)
    }

    /// Fails if the output is one of the input `paths`, or the target of one, and cannot simply be
    /// left out.
    pub fn check_paths(
        &self,
        paths: &[PathBuf],
        are_all_inputs: bool,
        reporter: &Reporter,
    ) -> Result<()> {
        let is_output = |path: &&PathBuf| {
            let mut stats = Dir::WORKING.stat_and_target(name::as_bytes(path));
            stats.any(|stat| self.is(&stat, || path.into()))
        };
        let named: Vec<_> = paths.iter().filter(is_output).collect();
        let Some(first) = named.first() else { return Ok(()) };
        let is_only_input = named.len() == paths.len() && are_all_inputs;
        if is_only_input || self.would_lose_data() || self.replaced_at.is_some() && !self.is_archive
        {
            return Err(Misuse::OutputIsInput(first.into()).into());
        }
        reporter.notice(
            NoticeKind::Remark,
            name::as_bytes(first),
            "it is the output, and is left out",
        );
        Ok(())
    }
}

fn is_archive(path: &Path) -> bool {
    let mut start = [0; header::LEN];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && header::check(&start) != Err(refrain_format::Error::BadMagic)
}

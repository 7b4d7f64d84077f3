use std::path::PathBuf;

use refrain_archive::{Archive, Error, Selection, UnpackOptions, Xattrs};
use serde_json::json;

use super::arguments::Cap;
use super::opening::ArchiveArg;
use super::used_files::UsedFiles;
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::output::{self, Destination};
use crate::summary::{Entries, Summary, SummaryArg};
use crate::sys::signals;

/// Restore an archive's files, or write them as a tar
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain unpack project.rfn -C restored
  refrain unpack project.rfn project/docs '*.toml'
  refrain unpack all.rfn 'app-1.0.tgz!/package/lib' -C out
  refrain unpack project.rfn --to-tar - | tar t")]
pub struct Unpack {
    #[command(flatten)]
    archive: ArchiveArg,
    /// Only these paths or globs, with all that lies under them
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Where to restore; it is created if need be
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// Replace files that have the names of entries, and the modes and owners of folders that do
    #[arg(short, long)]
    force: bool,
    /// Leave alone whatever has the name of an entry, and restore the rest
    #[arg(long, conflicts_with = "force")]
    skip_old_files: bool,
    /// Take this many leading components off each path
    #[arg(long, value_name = "N")]
    strip_components: Option<usize>,
    /// Write a pax tar to this file, or - for standard output, and restore nothing
    #[arg(long, value_name = "FILE", conflicts_with_all = [
        "directory", "skip_old_files", "strip_components", "no_same_owner", "no_same_permissions", "no_xattrs",
    ])]
    to_tar: Option<PathBuf>,
    /// Do not restore owners, nor setuid and setgid bits
    #[arg(long)]
    no_same_owner: bool,
    /// Apply the umask to the modes, and restore no ACLs nor setuid, setgid and sticky bits
    #[arg(long)]
    no_same_permissions: bool,
    /// Restore all stored extended attributes, not just user ones and ACLs
    #[arg(long, conflicts_with = "no_xattrs")]
    xattrs: bool,
    /// Restore no extended attributes
    #[arg(long)]
    no_xattrs: bool,
    #[command(flatten)]
    cap: Cap,
    #[command(flatten)]
    summary: SummaryArg,
}

impl Unpack {
    pub(super) fn files(&self) -> UsedFiles<'_> {
        UsedFiles { written: self.to_tar.iter().cloned().collect(), ..self.archive.files() }
            .printing_if(self.summary.json)
    }

    pub fn run(self, console: &Console) -> Outcome {
        self.summary.around((&self.archive.path, self.to_tar.as_deref()), &[], console, |summary| {
            output::refuse_url(&self.directory)?;
            let tar = self
                .to_tar
                .as_deref()
                .map(|path| Destination::binary(path, "a tar"))
                .transpose()?;
            let archive = self.cap.apply(self.archive.open(console)?);
            let outcome = self.restore(&archive, tar, summary);
            let Entries { restored_files, restored_bytes, .. } = *summary.entries();
            summary.set(json!({
                "files": restored_files, "input_bytes": restored_bytes,
                "read_bytes": archive.read_bytes(), "added_bytes": restored_bytes,
            }));
            outcome
        })
    }

    fn restore(&self, archive: &Archive, tar: Option<Destination>, summary: &Summary) -> Outcome {
        let selection = Selection::of(&self.paths);
        if let Some(tar) = tar {
            // From a damaged archive comes a whole tar of the files that survive, so keep it.
            let is_salvage = |failure: &Failure| {
                matches!(failure, Failure::Library(Error::Damaged(_) | Error::Unreadable { .. }))
            };
            tar.fill(archive.originals(), self.force, is_salvage, |file| {
                Ok(archive.write_tar(&selection, file, summary)?)
            })?;
        } else {
            let options = self.options().select(selection);
            signals::catch_interrupts();
            archive.unpack(&self.directory, &options, summary).map_err(|error| match error {
                Error::Damaged(damage) => Failure::Salvaged(damage),
                other => other.into(),
            })?;
        }
        Ok(Status::after(summary.console))
    }

    fn options(&self) -> UnpackOptions {
        let xattrs = match (self.xattrs, self.no_xattrs) {
            (true, _) => Xattrs::All,
            (_, true) => Xattrs::None,
            _ => Xattrs::default(),
        };
        UnpackOptions::default()
            .force(self.force)
            .skip_old_files(self.skip_old_files)
            .strip_components(self.strip_components.unwrap_or(0))
            .same_permissions(!self.no_same_permissions)
            .same_owner(!self.no_same_owner)
            .xattrs(xattrs)
    }
}

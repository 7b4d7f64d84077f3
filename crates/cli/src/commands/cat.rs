use std::path::PathBuf;

use super::arguments::Cap;
use super::opening::ArchiveArg;
use crate::console::Console;
use crate::failure::{Outcome, Status};
use crate::output;

/// Write one file of an archive to standard output
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain cat project.rfn project/README.md
  refrain cat wheels.rfn 'wheels/app-1.0.whl!/app/__init__.py'")]
pub struct Cat {
    #[command(flatten)]
    pub(super) archive: ArchiveArg,
    /// The file's path in the archive, as it is or as `list` prints it
    path: PathBuf,
    #[command(flatten)]
    cap: Cap,
}

impl Cat {
    pub fn run(self, console: &Console) -> Outcome {
        let archive = self.cap.apply(self.archive.open(console)?);
        output::print(|out| archive.read_file(&self.path, out, console))?;
        Ok(Status::after(console))
    }
}

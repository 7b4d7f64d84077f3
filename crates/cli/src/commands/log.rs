use std::io::Write;
use std::path::PathBuf;

use refrain_archive::{Archive, Change, LogOptions};

use super::arguments::{Cap, Members};
use super::opening::ArchiveArg;
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::{changes, dates, json, output};

/// Show the snapshots in which some paths appeared, changed or went
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain log history.rfn project/README.md
  refrain log history.rfn '*.pem' --json")]
pub struct Log {
    #[command(flatten)]
    pub(super) archive: ArchiveArg,
    /// Paths or globs, with all that lies under them, in any snapshot
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Count another modification time as a change
    #[arg(long)]
    times: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    cap: Cap,
}

impl Log {
    pub fn run(self, console: &Console) -> Outcome {
        let archive = self.cap.apply(self.archive.open(console)?);
        let options =
            LogOptions::default().select(self.members.selection(&self.paths)).times(self.times);
        let changes = archive.log(&options, console)?;
        console.clear_progress();
        output::print(|out| self.write(&archive, &changes, out))?;
        archive.check_known_damage()?;
        Ok(Status::after(console))
    }

    fn write(
        &self,
        archive: &Archive,
        all: &[Change],
        out: &mut impl Write,
    ) -> Result<(), Failure> {
        let snapshots = archive.snapshots()?;
        for changes in all.chunk_by(|a, b| a.snapshot == b.snapshot) {
            let number = changes[0].snapshot;
            let label = archive.label(number)?;
            let name = |snapshot| dates::show_with_label(snapshot, &snapshots, label.as_deref());
            let name = snapshots.get(number as usize - 1).map(name).unwrap_or_default();
            for change in changes {
                if self.json {
                    let mut object = changes::to_json(change);
                    object["label"] = label.clone().into();
                    json::write_line(out, &object)?;
                } else {
                    writeln!(out, "{number:>3}  {name}  {}", changes::show(change))?;
                }
            }
        }
        Ok(())
    }
}

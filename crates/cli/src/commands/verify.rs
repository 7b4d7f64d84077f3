use std::io::Write;
use std::path::PathBuf;

use refrain_archive::{DifferenceKind, Selection, escape};

use super::{Cap, Source};
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::output;
use crate::values::{show_bytes, show_counted};

/// Decode everything and check every checksum, without restoring anything
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain verify project.rfn
  refrain verify project.rfn --against .      # before deleting ./project")]
pub struct Verify {
    #[command(flatten)]
    source: Source,
    /// Also list how the tree in DIR differs from what `unpack -C DIR` would write
    #[arg(long, value_name = "DIR")]
    against: Option<PathBuf>,
    #[command(flatten)]
    cap: Cap,
}

impl Verify {
    pub fn run(self, console: &Console) -> Outcome {
        let archive = self.cap.apply(self.source.open(console)?);
        let verified = archive.verify(console)?;
        let mut verdict = "is intact".to_string();
        if let Some(folder) = &self.against {
            let differences = archive.compare(folder, console)?;
            console.clear_progress();
            if !differences.is_empty() {
                // Whether or not anyone reads the list, the status must say that there is one.
                let mut out = output::stdout()?;
                let _ = differences
                    .iter()
                    .try_for_each(|difference| writeln!(out, "{difference}"))
                    .and_then(|()| out.flush());
                let missing = differences.iter().filter(|one| one.kind == DifferenceKind::Missing);
                let entries = archive.entries(&Selection::all())?.len();
                let hint = match missing.count() >= entries.max(1) {
                    true => "; none of its paths is there, so give the folder that they start in",
                    false => "",
                };
                return Err(Failure::Other(format!(
                    "{} between the archive and {}{hint}",
                    show_counted(differences.len() as u64, "difference"),
                    escape(folder)
                )));
            }
            verdict = format!("is intact and matches {}", escape(folder));
        }
        let (snapshots, files) =
            (show_counted(verified.snapshots, "snapshot"), show_counted(verified.files, "file"));
        console.summary(format_args!(
            "{} {verdict}: {snapshots}, {files}, {}",
            escape(&self.source.archive),
            show_bytes(verified.input_bytes)
        ));
        Ok(Status::Done)
    }
}

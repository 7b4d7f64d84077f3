use std::io::Write;
use std::path::PathBuf;

use refrain_archive::{CompareOptions, DifferenceKind, Selection, escape};

use super::leaving_out::LeavingOut;
use super::{Cap, Files, Source};
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::output;
use crate::values::{show_bytes, show_counted};

/// Decode everything and check every checksum, without restoring anything
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain verify project.rfn
  refrain verify project.rfn --against .      # before deleting ./project
  refrain verify project.rfn --against . --gitignore --ignore-times")]
#[command(mut_group("LeavingOut", |group| group.requires("against")))]
pub struct Verify {
    #[command(flatten)]
    source: Source,
    /// Also list how the tree in DIR differs from what `unpack -C DIR` would write
    #[arg(long, value_name = "DIR")]
    against: Option<PathBuf>,
    #[command(flatten)]
    cap: Cap,
    /// With --against, let modification times differ
    #[arg(long, requires = "against")]
    ignore_times: bool,
    #[command(flatten, next_help_heading = "With --against, as given to pack")]
    leaving_out: LeavingOut,
}

impl Verify {
    pub(super) fn files(&self) -> Files<'_> {
        let mut files = Files::printing(&self.source.archive);
        files.read.extend(self.leaving_out.lists());
        files
    }

    pub fn run(self, console: &Console) -> Outcome {
        let options = CompareOptions::default()
            .walk(self.leaving_out.options()?)
            .ignore_times(self.ignore_times);
        let archive = self.cap.apply(self.source.open(console)?);
        let verified = archive.verify(console)?;
        let mut verdict = "is intact".to_string();
        if let Some(folder) = &self.against {
            let differences = archive.compare_with(folder, &options, console)?;
            console.clear_progress();
            if !differences.is_empty() {
                // Whether or not anyone reads the list, the status must say that there is one.
                let _ = output::print(|out| {
                    differences.iter().try_for_each(|difference| writeln!(out, "{difference}"))
                });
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

use std::path::PathBuf;

use refrain_archive::{escape, repair};

use super::opening::{note_unfinished_append, open_locked};
use super::used_files::UsedFiles;
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::output;
use crate::sys::signals;
use crate::values::show_counted;

/// Rebuild a damaged archive from its parity, as a new file or folder
#[derive(clap::Args)]
#[command(after_help = "Example:\n  refrain repair damaged.rfn -o fixed.rfn")]
pub struct Repair {
    /// The archive: a file, a folder of pieces, a URL, or - for standard input; it is never changed, and needs no key
    #[arg(value_parser = crate::wildcards::one_file())]
    archive: PathBuf,
    /// Where to write the original bytes
    #[arg(short, long, value_name = "FIXED")]
    output: PathBuf,
    /// Replace FIXED if it exists
    #[arg(short, long)]
    force: bool,
}

impl Repair {
    pub(super) fn files(&self) -> UsedFiles<'_> {
        UsedFiles { read: vec![&self.archive], written: vec![self.output.clone()] }
    }

    pub fn run(self, console: &Console) -> Outcome {
        if output::is_dash(&self.output) {
            return Err(Failure::usage("the repaired archive must go to a file"));
        }
        output::refuse_url(&self.output)?;
        let archive = open_locked(&self.archive, console)?;
        note_unfinished_append(&archive, &self.archive, console);
        signals::catch_interrupts();
        let repaired = repair(&archive, &self.output, self.force, console)?;
        let bad = show_counted(repaired.bad_shards, "bad shard");
        console.summary(format_args!(
            "{}: the original bytes, with {bad} rebuilt; parity can mend {}",
            escape(&self.output),
            repaired.mendable_shards
        ));
        Ok(Status::Done)
    }
}

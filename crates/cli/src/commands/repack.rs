use std::path::PathBuf;
use std::time::{Instant, SystemTime};

use refrain_archive::{Archive, PackOptions, Repacker};

use super::arguments::{Cap, apply, open};
use super::leaving_out::Globs;
use super::used_files::UsedFiles;
use super::writing::{CompressionArgs, summary};
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::output::{self, Destination};
use crate::signals;
use crate::values::{self, show_bytes, show_counted};

/// Write a new archive from another, less some snapshots or paths, at any level
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain repack history.rfn -o recent.rfn --keep-last 10
  refrain repack history.rfn -o clean.rfn --exclude .env --drop-snapshot 3
  refrain repack old.rfn -o new.rfn --small --parity 5%")]
pub struct Repack {
    /// The archive, or - for standard input; it is not changed
    archive: PathBuf,
    /// The new archive, or - for standard output
    #[arg(short, long, value_name = "NEW")]
    output: PathBuf,
    /// Drop all but the last N snapshots
    #[arg(long, value_name = "N", value_parser = values::from_one::<u64>)]
    keep_last: Option<u64>,
    /// Drop this snapshot: a label, or a number from 1 or back from -1
    #[arg(long, value_name = "N", value_parser = values::snapshot, allow_negative_numbers = true)]
    drop_snapshot: Vec<String>,
    /// Give the last snapshot that stays this label
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Replace an existing NEW; run an --epsilon that is over the limit on work
    #[arg(short, long)]
    force: bool,
    /// Add this share of parity [default: that of ARCHIVE]
    #[arg(long, value_name = "PERCENT", value_parser = values::percent)]
    parity: Option<f64>,
    #[command(flatten)]
    cap: Cap,
    #[command(flatten, next_help_heading = "Compression")]
    compression: CompressionArgs,
    #[command(flatten, next_help_heading = "Leaving out")]
    globs: Globs,
    /// Store this time for everything: seconds from 1970, or a date
    #[arg(long, value_name = "TIME", value_parser = values::time, allow_negative_numbers = true)]
    #[arg(help_heading = "Attributes")]
    mtime: Option<SystemTime>,
    /// Store that time only in place of later ones
    #[arg(long, requires = "mtime", help_heading = "Attributes")]
    clamp_mtime: bool,
    /// Store no owners
    #[arg(long, help_heading = "Attributes")]
    no_owner: bool,
}

impl Repack {
    pub(super) fn files(&self) -> UsedFiles<'_> {
        let read = [self.archive.as_path()].into_iter().chain(self.globs.lists());
        UsedFiles { read: read.collect(), written: vec![self.output.clone()] }
    }

    pub fn run(self, console: &Console) -> Outcome {
        let started = Instant::now();
        let options = self.options()?;
        let destination = Destination::binary(&self.output, "an archive")?;
        let archive = self.cap.apply(open(&self.archive, console)?);
        let archive = self.compression.effort.threads.apply(archive, Archive::with_threads);
        let mut repacker =
            apply(Repacker::new(&archive, options), self.keep_last, Repacker::keep_last);
        for name in &self.drop_snapshot {
            repacker = repacker.drop_snapshot(archive.find_snapshot(name)?);
        }
        let packed = match destination {
            Destination::Stream(stream) => {
                let packed = repacker.write(&stream, console)?;
                output::close(stream)?;
                packed
            }
            Destination::File(path) => {
                signals::catch_interrupts();
                repacker.create(path, console)?
            }
        };
        let snapshots = show_counted(packed.snapshot, "snapshot");
        let result = format!("{snapshots}, {}, verified", show_bytes(packed.archive_bytes));
        console.summary(summary(&self.output, &packed, &result, started));
        Ok(Status::Done)
    }

    fn options(&self) -> Result<PackOptions, Failure> {
        let mut options = self
            .compression
            .options()?
            .force(self.force)
            .walk(self.globs.options()?)
            .clamp_mtime(self.clamp_mtime)
            .owners(!self.no_owner);
        options = apply(options, self.parity, PackOptions::parity_percent);
        options = apply(options, self.label.clone(), PackOptions::label);
        Ok(apply(options, self.mtime, PackOptions::mtime))
    }
}

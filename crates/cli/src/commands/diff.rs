use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use refrain_archive::{Archive, DiffOptions, Error, Remote, Selection, escape};

use super::arguments::{Cap, Members, Threads};
use super::keys::KeyArgs;
use super::opening::{open_locked, unlock};
use crate::console::Console;
use crate::escaping::EscapingWriter;
use crate::failure::{Failure, Outcome, Status};
use crate::values::{self, show_counted};
use crate::{changes, json, output};

/// Show what was added, removed or changed between two snapshots, or two folders
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain diff history.rfn                          # what the last snapshot did
  refrain diff history.rfn project/src --from v1 --to v2 --patch
  refrain diff releases.rfn --folders app-1.0 app-2.0
  refrain diff releases.rfn --folders 'app-1.0.tgz!/' 'app-2.0.tgz!/' --patch")]
pub struct Diff {
    /// The archive: a file, an s3:// or http(s):// URL, or - for standard input
    #[arg(value_parser = crate::wildcards::one_file())]
    pub(super) archive: PathBuf,
    /// Only these paths or globs, with all that lies under them
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The old snapshot: a label, or a number from 1 or back from -1 [default: the one before --to]
    #[arg(long, value_name = "N", value_parser = values::snapshot, allow_negative_numbers = true)]
    from: Option<String>,
    /// The new snapshot [default: -1, the newest]
    #[arg(long, value_name = "N", value_parser = values::snapshot, allow_negative_numbers = true)]
    to: Option<String>,
    /// Compare two folders, both in the snapshot of --to unless --from is given; PATHs are then
    /// from those folders
    #[arg(long, num_args = 2, value_names = ["OLD", "NEW"], action = clap::ArgAction::Set)]
    folders: Vec<PathBuf>,
    /// Print a unified diff, for `git apply` or `patch -p1`
    #[arg(short, long, conflicts_with_all = ["json", "times"])]
    patch: bool,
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
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    pub(super) keys: KeyArgs,
}

impl Diff {
    pub fn run(self, console: &Console) -> Outcome {
        if self.paths.iter().any(Remote::is_url) {
            return Err(Failure::usage(
                "`diff` compares within one archive, so a PATH cannot be a URL",
            ));
        }
        let archive = open_locked(&self.archive, console)?;
        let archive = self.cap.apply(unlock(archive, &self.archive, &self.keys, console)?);
        let mut archive = self.threads.apply(archive, Archive::with_threads);
        let mut options =
            DiffOptions::default().select(self.members.selection(&self.paths)).times(self.times);
        if let Some(name) = &self.from {
            options = options.from(find_snapshot(&archive, name)?);
        }
        if let [old, new] = &self.folders[..] {
            options = options.folders(old, new);
        } else if let [old, new] = &self.paths[..]
            && archive.find_snapshot("-1")? == 1
        {
            let [old, new] = [old, new].map(escape);
            console.summary(format_args!(
                "There is one snapshot, in which all is new. To compare the two, use --folders {old} {new}"
            ));
        }
        if let Some(name) = &self.to {
            let number = find_snapshot(&archive, name)?;
            archive = archive.at_snapshot(number)?;
        }
        if self.patch {
            return write_patch(&archive, &options, console);
        }
        let changes = archive.diff(&options, console)?;
        console.clear_progress();
        output::print(|out| {
            changes.iter().try_for_each(|change| match self.json {
                true => json::write_line(out, &changes::to_json(change)),
                false => writeln!(out, "{}", changes::show(change)),
            })
        })?;
        Ok(Status::after(console))
    }
}

/// Finds the snapshot that `name` means. The error allows for `name` having been meant as a folder.
fn find_snapshot(archive: &Archive, name: &str) -> Result<u64, Failure> {
    archive.find_snapshot(name).map_err(|error| match error {
        Error::NoSuchLabel(_) if archive.entries(&Selection::of([name])).is_ok() => {
            Failure::Other(format!("{error}; to compare two folders, use --folders OLD NEW"))
        }
        error => error.into(),
    })
}

fn write_patch(archive: &Archive, options: &DiffOptions, console: &Console) -> Outcome {
    let mut left_out = 0;
    output::print(|out| {
        let patched = match io::stdout().is_terminal() {
            true => archive.write_patch(options, EscapingWriter::new(out), console)?,
            false => archive.write_patch(options, out, console)?,
        };
        left_out = patched.left_out;
        Ok::<_, Failure>(())
    })?;
    if left_out > 0 {
        let files = show_counted(left_out, "binary or large file");
        console.problem(format_args!("the patch only names {files}, at its top"));
    }
    Ok(Status::after(console))
}

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use refrain_archive::stats::{Share, Statistics};

use super::opening::ArchiveArg;
use super::used_files::UsedFiles;
use crate::console::Console;
use crate::failure::{Outcome, Status};
use crate::output::{self, Destination};
use crate::report::{self, Report};

/// The most rows of each table of files or folders on the page, unless --top says otherwise.
const ROWS_ON_PAGE: usize = 20;

/// Show an archive's sizes, settings and phrase statistics
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain stat project.rfn --by-dir 2 --top 10      # why is it this big?
  refrain stat project.rfn --html project.html")]
pub struct Stat {
    #[command(flatten)]
    archive: ArchiveArg,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Show which folders, this many levels deep, bring the new bytes
    #[arg(long, value_name = "DEPTH", num_args = 0..=1, default_missing_value = "1", value_parser = crate::values::from_one::<u16>)]
    by_dir: Option<u16>,
    /// Show the N files that bring the most new bytes
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// Count the files of every snapshot in --by-dir and --top, to account for the whole archive
    #[arg(long, conflicts_with_all = ["snapshot", "as_of"])]
    all_snapshots: bool,
    /// Also write a self-contained page, with a plot of source against position
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Replace the page if it exists
    #[arg(short, long, requires = "html")]
    force: bool,
}

impl Stat {
    pub(super) fn files(&self) -> UsedFiles<'_> {
        let mut files = self.archive.files();
        files.written.extend(self.html.clone());
        files
    }

    pub fn run(self, console: &Console) -> Outcome {
        let prints_page = self.html.as_deref().is_some_and(output::is_dash);
        console.ignore_if(
            self.json && prints_page,
            "--json",
            "when the page goes to standard output",
        );
        let archive = self.archive.open(console)?;
        let has_shares = self.by_dir.is_some() || self.top.is_some() || self.html.is_some();
        console.ignore_if(
            self.all_snapshots && !has_shares,
            "--all-snapshots",
            "without --by-dir or --top",
        );
        let statistics = match self.all_snapshots {
            true => archive.statistics_of_all_snapshots(console)?,
            false => archive.statistics(console)?,
        };
        console.clear_progress();
        let top = |count: usize| &statistics.by_file[..count.min(statistics.by_file.len())];
        let folders = self.by_dir.map(|depth| statistics.by_folder(depth.into()));
        let report = Report {
            archive: &self.archive.name(),
            protection: archive.protection()?,
            statistics: &statistics,
            folders: folders.as_deref(),
            files: self.top.map(top),
            has_all_snapshots: self.all_snapshots,
        };
        if let Some(path) = &self.html {
            let several = first_folders_that_branch(&statistics);
            let page = Report {
                folders: report.folders.or(Some(&several)),
                files: report.files.or(Some(top(ROWS_ON_PAGE))),
                ..report
            };
            let write = |mut file: &File| Ok(file.write_all(report::html::page(&page).as_bytes())?);
            Destination::of(path)?.fill(archive.originals(), self.force, |_| false, write)?;
        }
        output::print(|out| match &self.html {
            Some(path) if output::is_dash(path) => Ok(()),
            _ if self.json => crate::json::write_line(out, &report::json::object(&report)),
            _ => report::text::write(out, &report),
        })?;
        archive.check_known_damage()?;
        Ok(Status::Done)
    }
}

/// The folders at the first depth that has several: a table of one folder would say nothing.
fn first_folders_that_branch(statistics: &Statistics) -> Vec<Share> {
    let mut by_depth = (1..=8).map(|depth| statistics.by_folder(depth));
    let mut folders = by_depth.find(|folders| folders.len() > 1).unwrap_or_default();
    folders.truncate(ROWS_ON_PAGE);
    folders
}

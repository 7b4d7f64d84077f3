use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use refrain_archive::{FileMatches, GrepOptions, Selection};

use super::arguments::Cap;
use super::opening::ArchiveArg;
use crate::console::Console;
use crate::failure::{Outcome, Status};
use crate::matches::{Detail, Printer};
use crate::output;

/// Search the files of an archive for lines that match a regular expression
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain grep -n 'fn \\w+_path' project.rfn project/src
  refrain grep -lF API_KEY history.rfn --all-snapshots
  refrain grep -z get_queryset wheels.rfn
  refrain grep -z API_KEY server.rfn srv/app.git

Exit status:
  0  a line matches
  1  none does
  2  there was trouble, such as damage, or a member that could not be searched")]
pub struct Grep {
    /// A regular expression, in ripgrep's syntax; put -- before one that starts with -
    pattern: String,
    #[command(flatten)]
    pub(super) archive: ArchiveArg,
    /// Only these paths or globs, with all that lies under them
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Let each letter match in either case
    #[arg(short, long)]
    ignore_case: bool,
    /// Take the pattern as plain text
    #[arg(short = 'F', long)]
    fixed_strings: bool,
    /// Match only whole words
    #[arg(short, long)]
    word_regexp: bool,
    /// Show the number of each line [default: on a terminal]
    #[arg(short = 'n', long)]
    line_number: bool,
    /// Print only the names of the files that match
    #[arg(short = 'l', long, overrides_with = "count")]
    files_with_matches: bool,
    /// Print only how many lines match in each file
    #[arg(short, long)]
    count: bool,
    /// Search binary files like any other
    #[arg(short = 'a', long)]
    text: bool,
    /// Search every byte: the members of zips, tars, packages and compressed files, git's history,
    /// and binary files
    #[arg(short = 'z', long)]
    search_zip: bool,
    /// Search every snapshot, and start each line with a snapshot's number
    #[arg(long, conflicts_with_all = ["snapshot", "as_of"])]
    all_snapshots: bool,
    /// When to use colours; auto is on a terminal, unless $NO_COLOR is set
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    color: clap::ColorChoice,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    cap: Cap,
}

impl Grep {
    pub fn run(self, console: &Console) -> Outcome {
        let prints_no_lines = self.files_with_matches || self.count;
        console.ignore_if(self.line_number && prints_no_lines, "-n", "with -l or -c");
        let wants_colours = self.color == clap::ColorChoice::Always;
        console.ignore_if(wants_colours && self.json, "--color", "with --json");
        let archive = self.cap.apply(self.archive.open(console)?);
        let is_terminal = io::stdout().is_terminal();
        let printer = self.printer(is_terminal);
        let options = GrepOptions::new(&self.pattern)
            .ignore_case(self.ignore_case)
            .fixed_string(self.fixed_strings)
            .whole_words(self.word_regexp)
            .binary_as_text(self.text)
            .members(self.search_zip)
            .all_snapshots(self.all_snapshots)
            .select(Selection::of(&self.paths))
            .lines(printer.detail == Detail::Lines);
        let mut has_match = false;
        output::print(|out| {
            let print = |file: FileMatches| {
                has_match |= printer.print(out, &file)?;
                if is_terminal { out.flush() } else { Ok(()) }
            };
            archive.grep(&options, print, console)
        })?;
        // Freeing every path one by one would take a good part of the command's time.
        std::mem::forget(archive);
        Ok(match has_match {
            _ if console.warnings().skipped > 0 => Status::TROUBLE,
            true => Status::Done,
            false => Status::NO_MATCH,
        })
    }

    fn printer(&self, is_terminal: bool) -> Printer {
        let variable = |name| std::env::var_os(name).unwrap_or_default();
        let has_colours = match self.color {
            clap::ColorChoice::Auto => {
                is_terminal && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb"
            }
            choice => choice == clap::ColorChoice::Always,
        };
        Printer {
            detail: match (self.files_with_matches, self.count) {
                (true, _) => Detail::Name,
                (_, true) => Detail::Count,
                _ => Detail::Lines,
            },
            is_json: self.json,
            shows_snapshots: self.all_snapshots,
            shows_numbers: self.line_number || is_terminal,
            has_colours,
            // Colours in a pipe are on their way to a terminal.
            escapes_text: is_terminal || has_colours,
        }
    }
}

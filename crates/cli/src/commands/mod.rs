//! The command line, with one module for each command.

mod arguments;
mod cat;
mod diff;
mod filter;
mod grep;
mod keeping;
mod keys;
mod leaving_out;
mod list;
mod log;
mod manual;
mod opening;
mod pack;
mod parse;
mod repack;
mod repair;
mod stat;
mod unpack;
mod used_files;
mod verify;
mod writing;

use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches};
use used_files::UsedFiles;

use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::sys::{core_files, signals};

/// Archive software repositories and other repetitive data.
#[derive(clap::Parser)]
#[command(name = "refrain", version, max_term_width = 100, after_help = AFTER_HELP)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Show no progress bar or summary; problems are still reported
    #[arg(short, long, global = true, display_order = 900)]
    pub quiet: bool,
}

impl Cli {
    /// Parses the arguments, and forbids core files if any of them is about encryption.
    pub fn from_arguments() -> Result<Self, clap::Error> {
        let mut top = Self::command();
        let matches = top.try_get_matches_from_mut(std::env::args_os())?;
        if let Some((name, given)) = matches.subcommand()
            && let Some(command) = top.find_subcommand(name)
            && command.get_arguments().any(|argument| {
                argument.get_help_heading() == Some(keys::HEADING)
                    && given.value_source(argument.get_id().as_str())
                        == Some(ValueSource::CommandLine)
            })
        {
            core_files::forbid();
        }
        Self::from_arg_matches(&matches)
    }
}

const AFTER_HELP: &str = "\
Example:
  refrain pack project && refrain verify project.rfn --against .

Exit status:
  0  done
  1  failed, or the archive is damaged
  2  wrong usage
  3  an archive was written, but some input was skipped or changed
  `grep` has 0 for a match, 1 for none and 2 for any trouble";

#[derive(clap::Subcommand)]
pub enum Command {
    Pack(Box<pack::Pack>),
    Unpack(unpack::Unpack),
    Verify(verify::Verify),
    List(list::List),
    Cat(cat::Cat),
    Stat(stat::Stat),
    Diff(diff::Diff),
    Log(log::Log),
    Grep(grep::Grep),
    Repack(Box<repack::Repack>),
    Repair(repair::Repair),
    Filter(filter::Filter),
    Parse(parse::Parse),
    Completions(manual::Completions),
    Man(manual::Man),
}

impl Command {
    /// The status with which it ends if it fails, as on damage.
    pub fn status_of_failure(&self) -> Status {
        if matches!(self, Self::Grep(_)) { Status::TROUBLE } else { Status::Failed }
    }

    pub fn run(mut self, console: &Console) -> Outcome {
        if let Self::Pack(command) = &mut self {
            command.expand_wildcards()?;
        }
        self.files().check()?;
        match self {
            Self::Pack(command) => must_be_read(command.run(console)),
            Self::Unpack(command) => must_be_read(command.run(console)),
            Self::Verify(command) => command.run(console),
            Self::List(command) => command.run(console),
            Self::Cat(command) => command.run(&console.beside_output()),
            Self::Stat(command) => command.run(console),
            Self::Diff(command) => command.run(&console.beside_output()),
            Self::Log(command) => command.run(console),
            Self::Grep(command) => command.run(&console.beside_output()),
            Self::Repack(command) => must_be_read(command.run(console)),
            Self::Repair(command) => command.run(console),
            Self::Filter(command) => must_be_read(command.run(&Console::new(true))),
            Self::Parse(command) => command.run(console),
            Self::Completions(command) => command.run(Cli::command()),
            Self::Man(command) => command.run(Cli::command()),
        }
    }

    fn files(&self) -> UsedFiles<'_> {
        match self {
            Self::Pack(command) => command.files(),
            Self::Unpack(command) => command.files(),
            Self::Verify(command) => command.files(),
            Self::List(command) => command.archive.files(),
            Self::Cat(command) => command.archive.files(),
            Self::Stat(command) => command.files(),
            Self::Diff(command) => UsedFiles::printing(&command.archive).and(command.keys.files()),
            Self::Log(command) => command.archive.files(),
            Self::Grep(command) => command.archive.files(),
            Self::Repack(command) => command.files(),
            Self::Repair(command) => command.files(),
            Self::Filter(command) => command.files(),
            Self::Parse(command) => UsedFiles::printing(&command.file),
            Self::Completions(_) | Self::Man(_) => UsedFiles::default(),
        }
    }
}

/// Makes a closed pipe end the command by SIGPIPE, since part of an archive or a tar is of no use.
fn must_be_read(outcome: Outcome) -> Outcome {
    if outcome.as_ref().is_err_and(Failure::is_closed_pipe) {
        signals::end_by_closed_pipe();
    }
    outcome
}

//! The `refrain` command: arguments, progress and printing around `refrain-archive`.

mod commands;
mod console;
mod failure;
mod input;
mod json;
mod list_file;
mod output;
mod process;
mod report;
mod signals;
mod values;

use std::process::ExitCode;

use clap::Parser;

/// Archive software repositories and other repetitive data.
#[derive(Parser)]
#[command(name = "refrain", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    /// Show no progress bar or summary; problems are still reported
    #[arg(short, long, global = true, display_order = 900)]
    quiet: bool,
}

const AFTER_HELP: &str = "\
Example:
  refrain pack project && refrain verify project.rfn --against .

Exit status:
  0  done
  1  failed, or the archive is damaged
  2  wrong usage
  3  an archive was written, but some input was skipped or changed";

fn main() -> ExitCode {
    process::spare_address_space();
    signals::survive_file_size_limit();
    let cli = Cli::try_parse();
    let console = console::Console::new(cli.as_ref().is_ok_and(|cli| cli.quiet));
    let outcome = match cli {
        Ok(cli) => cli.command.run(&console),
        Err(wrong_usage) if wrong_usage.use_stderr() => wrong_usage.exit(),
        Err(help) => output::print(|_| help.print()).map(|()| failure::Status::Done),
    };
    console.clear_progress();
    let status = outcome.unwrap_or_else(|failure| failure.report(&console));
    ExitCode::from(status as u8)
}

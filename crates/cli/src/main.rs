//! The `refrain` command: arguments, progress and printing around `refrain-archive`.

mod changes;
mod commands;
mod console;
mod dates;
mod escaping;
mod failure;
mod input;
mod json;
mod list_file;
mod matches;
mod output;
mod report;
mod secrets;
mod summary;
mod sys;
mod trim;
mod unwrapping;
mod values;
mod wildcards;

use std::process::ExitCode;

use sys::{process, signals};

fn main() -> ExitCode {
    secrets::guard_environment();
    process::spare_address_space();
    signals::survive_file_size_limit();
    let cli = commands::Cli::from_arguments();
    let console = console::Console::new(cli.as_ref().is_ok_and(|cli| cli.quiet));
    let failed =
        cli.as_ref().map_or(failure::Status::Failed, |cli| cli.command.status_of_failure());
    let outcome = match cli {
        Ok(cli) => cli.command.run(&console),
        Err(wrong_usage) if wrong_usage.use_stderr() => {
            match secrets::would_be_quoted(&wrong_usage) {
                true => Err(failure::Failure::usage(secrets::NOT_IN_ARGUMENTS)),
                false => wrong_usage.exit(),
            }
        }
        Err(help) => output::print(|_| help.print()).map(|()| failure::Status::Done),
    };
    console.clear_progress();
    let status = outcome.unwrap_or_else(|failure| failure.report(failed, &console));
    ExitCode::from(status as u8)
}

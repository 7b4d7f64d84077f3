//! Documents made from the argument definitions.

use std::io::{self, Write};

use clap_complete::Shell;

use crate::failure::{Failure, Outcome, Status};
use crate::output;

/// Print a script that completes commands and options
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  refrain completions bash > ~/.local/share/bash-completion/completions/refrain"
)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

/// Print the manual page, in roff
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  refrain man | man -l -\n  refrain man pack > refrain-pack.1")]
pub struct Man {
    /// Print this command's page alone
    command: Option<String>,
}

impl Completions {
    pub fn run(self, mut top: clap::Command) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut top, "refrain", &mut script);
        output::print(|out| out.write_all(&script))?;
        Ok(Status::Done)
    }
}

impl Man {
    pub fn run(self, top: clap::Command) -> Outcome {
        let mut top = top.disable_help_subcommand(true);
        top.build();
        if let Some(name) = &self.command {
            let unknown = || Failure::usage(format!("there is no command {name:?}"));
            let command = top.find_subcommand(name).ok_or_else(unknown)?;
            output::print(|out| page(command).render(out))?;
        } else {
            output::print(|out| write_whole_manual(out, &top))?;
        }
        Ok(Status::Done)
    }
}

fn page(command: &clap::Command) -> clap_mangen::Man {
    clap_mangen::Man::new(command.clone()).source(concat!("refrain ", env!("CARGO_PKG_VERSION")))
}

/// Writes the top page, then each command's page as a section of it.
fn write_whole_manual(out: &mut impl Write, top: &clap::Command) -> io::Result<()> {
    page(top).render(out)?;
    for command in top.get_subcommands() {
        writeln!(out, ".SH \"REFRAIN {}\"", command.get_name().to_uppercase())?;
        let page = page(command);
        let mut sections = Vec::new();
        page.render_synopsis_section(&mut sections)?;
        page.render_description_section(&mut sections)?;
        page.render_options_section(&mut sections)?;
        page.render_extra_section(&mut sections)?;
        let subsections = String::from_utf8_lossy(&sections).replace("\n.SH ", "\n.SS ");
        out.write_all(subsections.as_bytes())?;
    }
    Ok(())
}

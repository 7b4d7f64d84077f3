//! Documents made from the argument definitions.

use std::io::Write;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::failure::{Failure, Outcome, Status};
use crate::{Cli, output};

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
    pub fn run(self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "refrain", &mut script);
        output::print(|out| out.write_all(&script))?;
        Ok(Status::Done)
    }
}

impl Man {
    pub fn run(self) -> Outcome {
        output::print(|out| self.write(out)).map(|()| Status::Done)
    }

    fn write(&self, out: &mut impl Write) -> Result<(), Failure> {
        let mut top = Cli::command().disable_help_subcommand(true);
        top.build();
        let page = |command: &clap::Command| {
            clap_mangen::Man::new(command.clone())
                .source(concat!("refrain ", env!("CARGO_PKG_VERSION")))
        };
        if let Some(name) = &self.command {
            let command = top
                .find_subcommand(name)
                .ok_or_else(|| Failure::usage(format!("there is no command {name:?}")))?;
            page(command).render(out)?;
        } else {
            page(&top).render(out)?;
            for command in top.get_subcommands() {
                writeln!(out, ".SH \"REFRAIN {}\"", command.get_name().to_uppercase())?;
                let (page, mut sections) = (page(command), Vec::new());
                page.render_synopsis_section(&mut sections)?;
                page.render_description_section(&mut sections)?;
                page.render_options_section(&mut sections)?;
                page.render_extra_section(&mut sections)?;
                out.write_all(
                    String::from_utf8_lossy(&sections).replace("\n.SH ", "\n.SS ").as_bytes(),
                )?;
            }
        }
        Ok(())
    }
}

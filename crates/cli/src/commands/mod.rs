//! One module a command, and the arguments that several share.

mod cat;
mod filter;
mod leaving_out;
mod list;
mod manual;
mod pack;
mod parse;
mod repair;
mod stat;
mod unpack;
mod verify;

use std::path::{Path, PathBuf};

use refrain_archive::{Archive, PackOptions, escape};

use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::{input, output, signals, values};

#[derive(clap::Subcommand)]
pub enum Command {
    Pack(Box<pack::Pack>),
    Unpack(unpack::Unpack),
    Verify(verify::Verify),
    List(list::List),
    Cat(cat::Cat),
    Stat(stat::Stat),
    Repair(repair::Repair),
    Filter(filter::Filter),
    Parse(parse::Parse),
    Completions(manual::Completions),
    Man(manual::Man),
}

impl Command {
    pub fn run(self, console: &Console) -> Outcome {
        self.files().check()?;
        match self {
            Self::Pack(command) => must_be_read(command.run(console)),
            Self::Unpack(command) => must_be_read(command.run(console)),
            Self::Verify(command) => command.run(console),
            Self::List(command) => command.run(console),
            Self::Cat(command) => command.run(&console.beside_output()),
            Self::Stat(command) => command.run(console),
            Self::Repair(command) => command.run(console),
            Self::Filter(command) => must_be_read(command.run()),
            Self::Parse(command) => command.run(console),
            Self::Completions(command) => command.run(),
            Self::Man(command) => command.run(),
        }
    }

    fn files(&self) -> Files<'_> {
        match self {
            Self::Pack(command) => command.files(),
            Self::Unpack(command) => command.files(),
            Self::Verify(command) => command.files(),
            Self::List(command) => Files::printing(&command.source.archive),
            Self::Cat(command) => Files::printing(&command.source.archive),
            Self::Stat(command) => command.files(),
            Self::Repair(command) => command.files(),
            Self::Filter(_) => Files::printing(Path::new("-")),
            Self::Parse(command) => Files::printing(&command.file),
            Self::Completions(_) | Self::Man(_) => Files::default(),
        }
    }
}

/// What a command's arguments say that it reads and writes; `-` is a standard stream. The library
/// makes the same check on the trees that it walks and the entries that it restores.
#[derive(Default)]
struct Files<'a> {
    read: Vec<&'a Path>,
    written: Vec<PathBuf>,
}

impl<'a> Files<'a> {
    fn printing(read: &'a Path) -> Self {
        Self { read: vec![read], written: vec!["-".into()] }
    }

    /// Not even `--force` lets an output destroy an input.
    fn check(&self) -> Result<(), Failure> {
        if self.read.iter().filter(|path| input::is_stdin(path)).count() > 1 {
            return Err(Failure::usage(
                "standard input can be read only once, and - is given more often",
            ));
        }
        let inputs = input::originals(self.read.iter().copied())?;
        self.written.iter().try_for_each(|path| output::check_apart(path, &inputs))
    }
}

/// For output that is of no use unless all of it arrives.
fn must_be_read(outcome: Outcome) -> Outcome {
    if outcome.as_ref().is_err_and(Failure::is_closed_pipe) {
        signals::end_by_closed_pipe();
    }
    outcome
}

#[derive(clap::Args)]
struct Threads {
    /// How many cores to keep busy [default: all]
    #[arg(long, value_name = "N", value_parser = values::from_one::<u16>)]
    threads: Option<u16>,
}

impl Threads {
    /// Gives `target` the count, if there is one.
    fn apply<T>(&self, target: T, set: impl FnOnce(T, usize) -> T) -> T {
        apply(target, self.threads.map(usize::from), set)
    }
}

/// Calls a builder's method if there is a value for it.
fn apply<T, V>(target: T, value: Option<V>, set: impl FnOnce(T, V) -> T) -> T {
    match value {
        Some(value) => set(target, value),
        None => target,
    }
}

#[derive(clap::Args)]
struct Effort {
    /// The fastest: --level 1
    #[arg(long, group = "effort")]
    fast: bool,
    /// The smallest, and slow to read as well as to write: --level 9
    #[arg(long, group = "effort")]
    best: bool,
    /// From 1, the fastest, to 9, the smallest [default: 5]
    #[arg(long, group = "effort", value_name = "1..9", value_parser = clap::value_parser!(u8).range(1..=9))]
    level: Option<u8>,
    /// Memory for tables and caches, such as 64M or 1g [default: 160M; 384M from level 8]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    memory: Option<u64>,
    #[command(flatten)]
    threads: Threads,
}

impl Effort {
    fn options(&self) -> PackOptions {
        let level = self
            .level
            .or(self.fast.then_some(*PackOptions::LEVELS.start()))
            .or(self.best.then_some(*PackOptions::LEVELS.end()));
        let options = apply(PackOptions::default(), level, PackOptions::level);
        self.threads.apply(apply(options, self.memory, PackOptions::memory), PackOptions::threads)
    }
}

/// An archive, as of one of its snapshots.
#[derive(clap::Args)]
struct Source {
    /// The archive, or - for standard input
    archive: PathBuf,
    /// See the archive as it was at this snapshot, counted from 1 [default: the newest]
    #[arg(long, value_name = "N", value_parser = values::from_one::<u64>)]
    snapshot: Option<u64>,
    #[command(flatten)]
    threads: Threads,
}

impl Source {
    fn open(&self, console: &Console) -> Result<Archive, Failure> {
        let archive = self.threads.apply(open(&self.archive, console)?, Archive::with_threads);
        Ok(match self.snapshot {
            Some(number) => archive.at_snapshot(number)?,
            None => archive,
        })
    }
}

fn open(path: &Path, console: &Console) -> Result<Archive, Failure> {
    let archive = match input::is_stdin(path) {
        true => Archive::from_file(input::binary_stdin("an archive")?, input::STDIN, console)?,
        false => Archive::open(path)?,
    };
    if archive.has_unfinished_append() {
        console.problem(format_args!(
            "{}: an append did not finish, or is still running, and is ignored",
            escape(path)
        ));
    }
    Ok(archive)
}

#[derive(clap::Args)]
struct Cap {
    /// Refuse an archive that would give more than this, such as 10g
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_output: Option<u64>,
}

impl Cap {
    fn apply(&self, archive: Archive) -> Archive {
        apply(archive, self.max_output, Archive::with_max_output)
    }
}

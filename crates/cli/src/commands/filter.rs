use std::fs::File;
use std::path::Path;

use refrain_archive::{Archive, EntryType, Originals, PackOptions, Packer, Selection};

use super::arguments::{Cap, Effort, apply};
use super::keys::{EncryptArgs, KeyArgs};
use super::used_files::UsedFiles;
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::input;
use crate::output::{self, Destination};

/// Compress standard input to standard output, or back
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tar -I 'refrain filter' -cf project.tar.rfn project
  refrain filter -d < dump.sql.rfn | less")]
pub struct Filter {
    /// Decompress
    #[arg(short, long)]
    decompress: bool,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    cap: Cap,
    #[command(flatten)]
    encrypt: EncryptArgs,
    #[command(flatten)]
    keys: KeyArgs,
}

impl Filter {
    pub(super) fn files(&self) -> UsedFiles<'_> {
        UsedFiles::printing(Path::new("-")).and(self.keys.files()).and(self.encrypt.files())
    }

    /// It shows no progress, since it runs under other programs that own the terminal.
    pub fn run(self, console: &Console) -> Outcome {
        if self.decompress { self.decompress(console) } else { self.compress(console) }
    }

    fn compress(&self, console: &Console) -> Outcome {
        let options = self.effort.options().owners(false);
        let options =
            apply(options, self.encrypt.for_new(&self.keys, console)?, PackOptions::encryption);
        self.keys.warn_of_unused_for_new(console);
        console.ignore_if(self.cap.is_given(), "--max-output", "without -d");
        let packer = Packer::new(options).stream("stdin", input::stdin()?);
        let destination = Destination::binary(Path::new("-"), "an archive")?;
        let write = |out: &File| Ok(packer.write(out, &()).map(drop)?);
        destination.fill(&Originals::default(), false, |_| false, write)?;
        Ok(Status::Done)
    }

    fn decompress(&self, console: &Console) -> Outcome {
        for option in self.effort.given().chain(self.encrypt.given()) {
            console.ignore_if(true, option, "with -d");
        }
        let archive = Archive::from_file(input::binary_stdin("an archive")?, input::STDIN, &())?;
        let archive = self.keys.unlock(archive, Path::new(input::STDIN), console)?;
        let archive = self.effort.threads.apply(self.cap.apply(archive), Archive::with_threads);
        let mut entries = archive.entries(&Selection::all())?;
        entries.retain(|entry| entry.entry_type() != EntryType::Directory);
        let [file] = entries[..] else {
            archive.check_known_damage()?;
            return Err(Failure::Other(
                "the archive does not hold exactly one file; use `refrain unpack -` for it".into(),
            ));
        };
        output::print(|out| archive.read_file(file.path(), out, &()))?;
        Ok(Status::Done)
    }
}

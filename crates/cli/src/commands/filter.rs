use std::fs::File;
use std::path::Path;

use refrain_archive::{Archive, EntryType, Originals, Packer, Selection};

use super::arguments::{Cap, Effort};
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
}

impl Filter {
    /// It shows no progress, since it runs under other programs that own the terminal.
    pub fn run(self) -> Outcome {
        if self.decompress { self.decompress() } else { self.compress() }
    }

    fn compress(&self) -> Outcome {
        let options = self.effort.options().owners(false);
        let packer = Packer::new(options).stream("stdin", input::stdin()?);
        let destination = Destination::binary(Path::new("-"), "an archive")?;
        let write = |out: &File| Ok(packer.write(out, &()).map(drop)?);
        destination.fill(&Originals::default(), false, |_| false, write)?;
        Ok(Status::Done)
    }

    fn decompress(&self) -> Outcome {
        let archive = Archive::from_file(input::binary_stdin("an archive")?, input::STDIN, &())?;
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

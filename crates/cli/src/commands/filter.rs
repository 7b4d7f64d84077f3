use std::path::Path;

use refrain_archive::{Archive, EntryType, Packer, Selection};

use super::{Cap, Effort};
use crate::failure::{Failure, Outcome, Status};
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
        if !self.decompress {
            let packer =
                Packer::new(self.effort.options().owners(false)).stream("stdin", output::stdin()?);
            Destination::binary(Path::new("-"), "an archive")?.fill(
                false,
                |_| false,
                |out| Ok(packer.write(out, &()).map(drop)?),
            )?;
            return Ok(Status::Done);
        }
        let archive =
            Archive::from_reader(output::binary_stdin("an archive")?, "standard input", &())?;
        let archive = self.effort.threads.apply(self.cap.apply(archive), Archive::with_threads);
        let mut entries = archive.entries(&Selection::all())?;
        entries.retain(|entry| entry.entry_type() != EntryType::Directory);
        let [file] = entries[..] else {
            archive.check_known_damage()?;
            return Err(Failure::Other(
                "the archive does not hold exactly one file; use `refrain unpack -` for it".into(),
            ));
        };
        archive.read_file(file.path(), output::stdout()?, &())?;
        Ok(Status::Done)
    }
}

//! Standard output, and files that stand in for it.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use refrain_archive::{Originals, Remote, StagedFile, escape, named_descriptor};

use crate::failure::Failure;
use crate::sys::signals;
use crate::sys::streams::{self, Printer, close, is_stream};

pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn is_stdout(path: &Path) -> bool {
    is_dash(path) || named_descriptor(path) == Some(1)
}

/// Lets `write` print to standard output, and makes sure that all of it has arrived.
pub fn print<E: Into<Failure>>(
    write: impl FnOnce(&mut BufWriter<Printer>) -> Result<(), E>,
) -> Result<(), Failure> {
    let mut out =
        BufWriter::with_capacity(64 << 10, streams::printer(streams::duplicate(io::stdout())?));
    write(&mut out).map_err(Into::into)?;
    out.flush()?;
    Ok(streams::close_printer(out.into_parts().0)?)
}

/// Fails if writing to `path` would destroy one of `inputs`.
pub fn check_apart(path: &Path, inputs: &Originals) -> Result<(), Failure> {
    if is_stdout(path) {
        inputs.check_writing(io::stdout())?;
    } else {
        inputs.check_replacing(path)?;
    }
    Ok(())
}

pub fn refuse_url(path: &Path) -> Result<(), Failure> {
    match Remote::is_url(path) {
        true => Err(Failure::usage("only `pack` and `repack` write to a URL; name a file")),
        false => Ok(()),
    }
}

pub enum Destination {
    /// Standard output, a pipe or a device, which is written as it is.
    Stream(File),
    /// A file, which is written under a temporary name first.
    File(PathBuf),
}

impl Destination {
    pub fn of(path: &Path) -> Result<Self, Failure> {
        refuse_url(path)?;
        if is_stdout(path) {
            Ok(Self::Stream(streams::duplicate(io::stdout())?))
        } else if is_stream(path) {
            let opened = File::options().append(true).open(path);
            opened
                .map(Self::Stream)
                .map_err(|error| Failure::Other(format!("cannot open {}: {error}", escape(path))))
        } else {
            Ok(Self::File(path.into()))
        }
    }

    /// Like [`of`](Self::of), but refuses a terminal, which `what` would garble.
    pub fn binary(path: &Path, what: &str) -> Result<Self, Failure> {
        match Self::of(path)? {
            Self::Stream(stream) if stream.is_terminal() => Err(Failure::usage(format!(
                "{what} is never written to a terminal; redirect it, or name a file"
            ))),
            destination => Ok(destination),
        }
    }

    /// Lets `write` fill the destination. A file is no more readable than `originals` are, and gets
    /// its name only if `write` succeeds or `keeps` accepts its failure.
    pub fn fill(
        self,
        originals: &Originals,
        force: bool,
        keeps: impl Fn(&Failure) -> bool,
        write: impl FnOnce(&File) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let path = match self {
            Self::Stream(stream) => return write(&stream).and_then(|()| Ok(close(stream)?)),
            Self::File(path) => path,
        };
        signals::catch_interrupts();
        let staged = StagedFile::create_from(path, force, originals)?;
        let written = write(staged.file());
        if written.as_ref().err().is_none_or(keeps) {
            staged.commit()?;
        }
        written
    }
}

//! Standard input and output, and files that stand in for them.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use refrain_archive::{StagedFile, escape};

use crate::failure::Failure;
use crate::signals;

pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Standard output without its line buffering.
pub fn raw_stdout() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

pub fn stdout() -> io::Result<BufWriter<File>> {
    Ok(BufWriter::with_capacity(64 << 10, raw_stdout()?))
}

pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Standard input, for data that nobody would type.
pub fn binary_stdin(what: &str) -> Result<File, Failure> {
    if io::stdin().is_terminal() {
        return Err(Failure::usage(format!(
            "standard input is a terminal; pipe or redirect {what} into it"
        )));
    }
    Ok(stdin()?)
}

pub enum Destination {
    /// Standard output, a pipe or a device, which is written as it is.
    Stream(File),
    /// A file, which is written under a temporary name first.
    File(PathBuf),
}

impl Destination {
    pub fn of(path: &Path) -> Result<Self, Failure> {
        let is_descriptor = ["/dev/stdout", "/dev/stderr"].map(Path::new).contains(&path)
            || path.parent().is_some_and(|folder| {
                ["/dev/fd", "/proc/self/fd"].map(Path::new).contains(&folder)
            });
        let is_stream = path
            .metadata()
            .is_ok_and(|found| !found.is_dir() && (!found.is_file() || is_descriptor));
        if is_dash(path) {
            Ok(Self::Stream(raw_stdout()?))
        } else if is_stream {
            let opened = File::options().append(true).open(path);
            opened
                .map(Self::Stream)
                .map_err(|error| Failure::Other(format!("cannot open {}: {error}", escape(path))))
        } else {
            Ok(Self::File(path.into()))
        }
    }

    /// The same, for `what`, which would garble a terminal.
    pub fn binary(path: &Path, what: &str) -> Result<Self, Failure> {
        match Self::of(path)? {
            Self::Stream(stream) if stream.is_terminal() => Err(Failure::usage(format!(
                "{what} is never written to a terminal; redirect it, or name a file"
            ))),
            destination => Ok(destination),
        }
    }

    /// Lets `write` fill the destination. A file is kept if `write` succeeds, or fails as `keeps` allows.
    pub fn fill(
        self,
        force: bool,
        keeps: impl Fn(&Failure) -> bool,
        write: impl FnOnce(&File) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let path = match self {
            Self::Stream(stream) => return write(&stream),
            Self::File(path) => path,
        };
        signals::catch_interrupts();
        let staged = StagedFile::create(path, force)?;
        let written = write(staged.file());
        if written.as_ref().err().is_none_or(keeps) {
            staged.commit()?;
        }
        written
    }
}

//! The standard streams, the terminal and other devices.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use refrain_archive::named_descriptor;

/// The user's terminal, whatever the standard streams are.
pub const TERMINAL: &str = "/dev/tty";

/// Standard output, for what a person may read.
pub type Printer = File;

pub fn printer(stdout: File) -> Printer {
    stdout
}

pub fn close_printer(printer: Printer) -> io::Result<()> {
    close(printer)
}

/// A standard stream as a file, with no buffering and no change to its bytes.
pub fn duplicate(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

/// NFS, CIFS and FUSE may report a failed write only when a descriptor of the file is closed.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// Whether `path` is written as it is, and not replaced.
pub fn is_stream(path: &Path) -> bool {
    let is_descriptor = || named_descriptor(path).is_some();
    path.metadata().is_ok_and(|found| !found.is_dir() && (!found.is_file() || is_descriptor()))
}

/// Whether a write failed because its reader has gone.
pub fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

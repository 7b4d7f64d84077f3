//! The standard streams, the console and other devices.

use std::fs::File;
use std::io::{self, IsTerminal, Stdout, Write};
use std::os::windows::io::AsHandle;
use std::path::{Component, Path, Prefix};

use anstream::AutoStream;

pub const TERMINAL: &str = "CONIN$";

pub enum Printer {
    File(File),
    /// A console takes characters, where a file's bytes would be read in its code page, and may have
    /// to be asked for colours. The bytes are the start of a character whose end is yet to come.
    Console(AutoStream<Stdout>, Vec<u8>),
}

pub fn printer(stdout: File) -> Printer {
    match stdout.is_terminal() {
        true => Printer::Console(AutoStream::always(io::stdout()), Vec::new()),
        false => Printer::File(stdout),
    }
}

impl Write for Printer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.write(bytes),
            Self::Console(console, pending) => {
                pending.extend_from_slice(bytes);
                let last = pending.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
                let whole = pending.len() - last;
                console.write_all(String::from_utf8_lossy(&pending[..whole]).as_bytes())?;
                pending.drain(..whole);
                Ok(bytes.len())
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::File(file) => file.flush(),
            Self::Console(console, _) => console.flush(),
        }
    }
}

pub fn close_printer(printer: Printer) -> io::Result<()> {
    let Printer::Console(mut console, pending) = printer else { return Ok(()) };
    console.write_all(String::from_utf8_lossy(&pending).as_bytes())?;
    console.flush()
}

pub fn duplicate(stream: impl AsHandle) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

pub fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

/// Windows turns a name such as `NUL` into `\\.\NUL`, where pipes and disks are too.
pub fn is_stream(path: &Path) -> bool {
    let Ok(path) = std::path::absolute(path) else { return false };
    matches!(path.components().next(), Some(Component::Prefix(prefix))
        if matches!(prefix.kind(), Prefix::DeviceNS(_)) && !path.is_dir())
}

pub fn is_closed_pipe(error: &io::Error) -> bool {
    const ERROR_PIPE_NOT_CONNECTED: i32 = 233;
    error.kind() == io::ErrorKind::BrokenPipe
        || error.raw_os_error() == Some(ERROR_PIPE_NOT_CONNECTED)
}

//! Standard input, and the pipes and files that stand in for it.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use refrain_archive::{Originals, Remote, escape, named_descriptor};

use crate::failure::Failure;
use crate::output::is_dash;
use crate::sys::signals::{self, Interruptible};
use crate::sys::{core_files, streams};

pub const STDIN: &str = "standard input";

/// Whether `path` is `-`, `/dev/stdin` or the like.
pub fn is_stdin(path: &Path) -> bool {
    is_dash(path) || named_descriptor(path) == Some(0)
}

/// Whether `path` stands for data that is to be read, where it would otherwise be stored as a link.
pub fn is_stream(path: &Path) -> bool {
    is_dash(path) || named_descriptor(path).is_some() && !path.is_dir()
}

/// The remote archive that `path` names, if it is a URL.
pub fn remote(path: &Path) -> Result<Option<Remote>, Failure> {
    if !Remote::is_url(path) {
        return Ok(None);
    }
    // The URL may be signed, and a store needs credentials.
    core_files::forbid();
    let url = path.to_str().ok_or_else(|| Failure::usage("a URL must be UTF-8"))?;
    Ok(Some(Remote::new(url)?.stop_when(signals::is_interrupted)))
}

/// The name of the archive at `path` in messages. It leaves out the query of a URL, which may hold
/// a signature.
pub fn shown(path: &Path) -> PathBuf {
    match remote(path) {
        Ok(Some(remote)) => remote.to_string().into(),
        _ => path.into(),
    }
}

pub fn stdin() -> Result<File, Failure> {
    streams::duplicate(io::stdin())
        .map_err(|error| Failure::Other(format!("cannot read {STDIN}: {error}")))
}

/// Standard input, unless it is a terminal: `what` is binary, so nobody would type it.
pub fn binary_stdin(what: &str) -> Result<File, Failure> {
    if io::stdin().is_terminal() {
        return Err(Failure::usage(format!(
            "{STDIN} is a terminal; pipe or redirect {what} into it"
        )));
    }
    stdin()
}

/// The files behind `paths`.
pub fn originals<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Result<Originals, Failure> {
    let mut originals = Originals::default();
    for path in paths {
        originals = match is_stdin(path) {
            true => originals.file(&stdin()?, format!("the file on {STDIN}")),
            false => originals.path(path),
        };
    }
    Ok(originals)
}

/// Reads `path`, or standard input, until it ends or we are interrupted.
pub fn reader(path: &Path) -> Result<Box<dyn Read>, Failure> {
    if is_stdin(path) {
        return Ok(Box::new(Interruptible::new(stdin()?)));
    }
    match path.metadata() {
        Ok(_) => Ok(Box::new(LateFile { path: path.into(), open: None })),
        Err(error) => Err(Failure::Other(format!("cannot read {}: {error}", escape(path)))),
    }
}

/// A file that is open only while it is read, so that any number of them can be given.
struct LateFile {
    path: PathBuf,
    open: Option<Box<dyn Read>>,
}

impl Read for LateFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let reader = match &mut self.open {
            Some(reader) => reader,
            unopened => unopened.insert(Box::new(Interruptible::open(&self.path)?)),
        };
        let count = reader.read(buffer)?;
        if count == 0 && !buffer.is_empty() {
            *reader = Box::new(io::empty());
        }
        Ok(count)
    }
}

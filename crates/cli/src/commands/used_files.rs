//! The check, made before every command, that it does not write over what it reads.

use std::path::{Path, PathBuf};

use refrain_archive::escape;

use crate::failure::Failure;
use crate::{input, output};

/// What a command's arguments say that it reads and writes; `-` is a standard stream. The library
/// makes the same check on the trees that it walks and the entries that it restores.
#[derive(Default)]
pub struct UsedFiles<'a> {
    pub read: Vec<&'a Path>,
    pub written: Vec<PathBuf>,
}

impl<'a> UsedFiles<'a> {
    /// For a command that reads one file and writes to standard output.
    pub fn printing(read: &'a Path) -> Self {
        Self { read: vec![read], written: vec!["-".into()] }
    }

    /// Adds standard output to the files that are written, if the command `prints`.
    pub fn printing_if(mut self, prints: bool) -> Self {
        self.written.extend(prints.then(|| "-".into()));
        self
    }

    /// Adds `more` to the files that are read.
    pub fn and(mut self, more: impl Iterator<Item = &'a Path>) -> Self {
        self.read.extend(more);
        self
    }

    /// Fails if an output would destroy an input. Not even `--force` allows that.
    pub fn check(&self) -> Result<(), Failure> {
        if self.read.iter().filter(|path| input::is_stdin(path)).count() > 1 {
            return Err(Failure::usage(
                "standard input can be read only once, and - is given more often",
            ));
        }
        for output in &self.written {
            if let Some(remote) = input::remote(output)?
                && self.read.iter().any(|read| input::shown(read) == Path::new(&remote.to_string()))
            {
                let name = escape(&remote.to_string()).to_string();
                return Err(Failure::usage(format!(
                    "{name} is an input, so the output cannot take its place"
                )));
            }
        }
        let inputs = input::originals(self.read.iter().copied())?;
        self.written.iter().try_for_each(|path| output::check_apart(path, &inputs))
    }
}

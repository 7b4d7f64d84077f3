//! The check, made before every command, that it does not write over what it reads.

use std::path::{Path, PathBuf};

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

    /// Not even `--force` lets an output destroy an input.
    pub fn check(&self) -> Result<(), Failure> {
        if self.read.iter().filter(|path| input::is_stdin(path)).count() > 1 {
            return Err(Failure::usage(
                "standard input can be read only once, and - is given more often",
            ));
        }
        let inputs = input::originals(self.read.iter().copied())?;
        self.written.iter().try_for_each(|path| output::check_apart(path, &inputs))
    }
}

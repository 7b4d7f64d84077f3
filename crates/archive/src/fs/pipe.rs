//! Data that can be read only once, and the temporary files that let it be read again.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use refrain_core::storage::BUFFER;
use refrain_core::work::Meter;

use crate::report::{Context, Error, Result};

/// Copies all of `reader`, which messages call `label`, into a temporary file, and rewinds that.
pub fn spool(reader: &mut dyn Read, label: &Path, meter: &Meter) -> Result<File> {
    let mut file = tempfile::tempfile().map_err(Error::scratch)?;
    let mut buffer = Vec::with_capacity(BUFFER);
    while reader.take(BUFFER as u64).read_to_end(&mut buffer).cannot("read", label)? > 0 {
        file.write_all(&buffer).map_err(Error::scratch)?;
        meter.advance(buffer.len() as u64)?;
        buffer.clear();
    }
    file.rewind().map_err(Error::scratch)?;
    Ok(file)
}

pub struct Pipe<'a> {
    /// What messages call it.
    pub label: PathBuf,
    pub reader: Box<dyn Read + 'a>,
}

impl Pipe<'_> {
    /// Has the data come from a temporary file from now on. Rewinding that makes it come again.
    pub fn spool(&mut self, meter: &Meter) -> Result<Arc<File>> {
        let file = Arc::new(spool(&mut self.reader, &self.label, meter)?);
        self.reader = Box::new(file.clone());
        Ok(file)
    }
}

/// The data behind a name such as `/dev/stdin`, which is opened when it is first read.
pub struct Descriptor {
    path: PathBuf,
    file: Option<File>,
}

impl Descriptor {
    pub fn new(path: PathBuf) -> Self {
        Self { path, file: None }
    }
}

impl Read for Descriptor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.file {
            Some(file) => file.read(buffer),
            unopened => unopened.insert(File::open(&self.path)?).read(buffer),
        }
    }
}

//! Data that can be read only once, and the temporary files that let it be read again.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use refrain_core::storage::{BUFFER, Resources, Sequential, StorageMut};
use refrain_core::work::Meter;

use crate::report::{Context, Error, Result};

/// Copies all of `reader`, which messages call `label`, into a temporary file, and rewinds that.
pub fn spool(reader: &mut dyn Read, label: &Path, meter: &Meter) -> Result<File> {
    let mut file = tempfile::tempfile().map_err(Error::scratch)?;
    copy(reader, label, &mut file, meter)?;
    file.rewind().map_err(Error::scratch)?;
    Ok(file)
}

fn copy(reader: &mut dyn Read, label: &Path, scratch: &mut dyn Write, meter: &Meter) -> Result<()> {
    let mut buffer = Vec::with_capacity(BUFFER);
    while reader.take(BUFFER as u64).read_to_end(&mut buffer).cannot("read", label)? > 0 {
        scratch.write_all(&buffer).map_err(Error::scratch)?;
        meter.advance(buffer.len() as u64)?;
        buffer.clear();
    }
    Ok(())
}

pub struct Pipe<'a> {
    /// The pipe's name in messages.
    pub label: PathBuf,
    pub reader: Box<dyn Read + 'a>,
}

impl Pipe<'_> {
    /// Copies the data to scratch space and reads it from there from now on. Returns a second
    /// reader of it.
    pub fn spool(&mut self, resources: Resources, meter: &Meter) -> Result<Box<dyn Read>> {
        let storage =
            Arc::<dyn StorageMut>::from(resources.scratch_storage().map_err(Error::scratch)?);
        copy(&mut self.reader, &self.label, &mut Sequential::new(&*storage, 0), meter)?;
        let unread = 0..storage.size().map_err(Error::scratch)?;
        self.reader = Box::new(Spooled { storage: storage.clone(), unread: unread.clone() });
        Ok(Box::new(Spooled { storage, unread }))
    }
}

struct Spooled {
    storage: Arc<dyn StorageMut>,
    unread: Range<u64>,
}

impl Read for Spooled {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.unread.end - self.unread.start).min(buffer.len() as u64);
        self.storage.read_at(self.unread.start, &mut buffer[..count as usize])?;
        self.unread.start += count;
        Ok(count as usize)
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

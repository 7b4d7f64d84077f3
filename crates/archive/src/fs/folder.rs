//! A folder on disk that holds an archive in pieces.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use refrain_core::storage::Folder;

use super::storage::is_damage;
use crate::sys::FileExt;

/// A file is open only while it is read, since there may be thousands.
pub struct LocalFolder(pub PathBuf);

impl Folder for LocalFolder {
    /// One that does not exist yet is empty. Hidden files, such as unfinished pieces, do not count.
    fn list(&self) -> io::Result<Option<Vec<(String, u64)>>> {
        let mut files = Vec::new();
        let entries = match self.0.read_dir() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Some(files)),
            entries => entries?,
        };
        for entry in entries {
            let name = entry?.file_name().to_string_lossy().into_owned();
            if !name.starts_with('.') && name != "lost+found" {
                files.push(self.size(&name)?.map_or((format!("{name}/"), 0), |size| (name, size)));
            }
        }
        Ok(Some(files))
    }

    fn size(&self, name: &str) -> io::Result<Option<u64>> {
        match self.0.join(name).metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            found => found.map(|found| found.is_file().then_some(found.len())),
        }
    }

    fn read_at(&self, name: &str, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        File::open(self.0.join(name))?.read_exact_at(buffer, offset)
    }

    fn is_damage(&self, error: &io::Error) -> bool {
        is_damage(error)
    }

    fn is_distant(&self) -> bool {
        false
    }
}

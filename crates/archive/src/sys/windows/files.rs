//! Calls on open files, and those of Unix that have no counterpart here.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::fs::{FileExt as _, OpenOptionsExt};
use std::os::windows::io::AsHandle;
use std::path::Path;

use windows_sys::Win32::Foundation as codes;
use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_BACKUP_SEMANTICS;

/// As on Unix, but each call also moves the file's own position.
pub trait FileExt {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
}

impl FileExt for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.seek_read(buffer, offset)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        io::Read::read_exact(&mut At(self, offset), buffer)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        io::Write::write_all(&mut At(self, offset), bytes)
    }
}

/// A position in a file that other threads do not share.
struct At<'a>(&'a File, u64);

impl io::Read for At<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.seek_read(buffer, self.1).inspect(|&count| self.1 += count as u64)
    }
}

impl io::Write for At<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.seek_write(bytes, self.1).inspect(|&count| self.1 += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn is_bad_sector(error: &io::Error) -> bool {
    use codes::{ERROR_CRC, ERROR_IO_DEVICE, ERROR_READ_FAULT, ERROR_SECTOR_NOT_FOUND};
    let bad = [ERROR_CRC, ERROR_IO_DEVICE, ERROR_READ_FAULT, ERROR_SECTOR_NOT_FOUND];
    error.raw_os_error().is_some_and(|code| bad.contains(&(code as u32)))
}

/// It inherits the ACL of its folder.
pub fn create_new(path: &Path, _mode: u16) -> io::Result<File> {
    File::create_new(path)
}

pub fn create_private_folders(path: &Path) -> io::Result<()> {
    std::fs::create_dir_all(path)
}

pub fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

/// Microsoft does not say that a folder can be flushed, so a failure is none.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    let opened = File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(folder);
    let _ = opened.and_then(|folder| folder.sync_all());
    Ok(())
}

/// The descriptor that `path` stands for, as `/dev/stdin` does on Unix. Windows has no such names.
pub fn named_descriptor(_path: impl AsRef<Path>) -> Option<u32> {
    None
}

/// None are reported, so holes are packed as zeros.
pub fn holes(_file: &File, _size: u64, _most: usize) -> Vec<Range<u64>> {
    Vec::new()
}

pub fn umask() -> u16 {
    0
}

pub fn most_open_files() -> u64 {
    u64::MAX
}

pub fn keeps_change_times(_file: &File) -> bool {
    false
}

pub fn start_writeback(_file: &File, _range: Range<u64>) {}

pub fn drop_cached_pages(_file: &File) {}

/// This is about the ACLs of POSIX.
pub fn has_acl(_file: impl AsHandle) -> bool {
    false
}

pub fn xattr(_file: &File, _name: &str, _most: usize) -> Option<Vec<u8>> {
    None
}

pub fn unsupported(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, format!("Windows has no {what}"))
}

//! Setting the mode and time of what has been restored.

use std::fs::File;
use std::io;
use std::time::{Duration, UNIX_EPOCH};

use refrain_format::entry::{Time, Xattr};
use windows_sys::Win32::Storage::FileSystem::{FILE_READ_ATTRIBUTES, FILE_WRITE_ATTRIBUTES};

use super::dir::Dir;
use super::files::unsupported;
use super::stat::{held_time, stat_of};
use crate::sys::types::{Ids, Links, Stat};

const TO_CHANGE: u32 = FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES;

#[derive(Clone, Copy)]
pub enum Handle<'a> {
    File(&'a File),
    Folder(&'a Dir),
    Named(&'a Dir, &'a [u8]),
}

impl Handle<'_> {
    fn opened<T>(self, access: u32, act: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        match self {
            Self::File(file) => act(file),
            Self::Folder(folder) => act(&folder.open(b"", Links::Follow, access)?),
            Self::Named(folder, name) => act(&folder.open(name, Links::Keep, access)?),
        }
    }

    pub fn stat(self) -> io::Result<Stat> {
        self.opened(FILE_READ_ATTRIBUTES, stat_of)
    }

    pub fn set_owner(self, _ids: Ids) -> io::Result<()> {
        Ok(())
    }

    /// To Explorer, a read-only folder is one with settings of its own, so only files are made so.
    pub fn set_mode(self, bits: u16) -> io::Result<()> {
        self.opened(TO_CHANGE, |file| {
            let (found, is_read_only) = (file.metadata()?, bits & 0o200 == 0);
            let mut permissions = found.permissions();
            if !found.is_file() || permissions.readonly() == is_read_only {
                return Ok(());
            }
            permissions.set_readonly(is_read_only);
            file.set_permissions(permissions)
        })
    }

    pub fn set_mtime(self, mtime: Time) -> io::Result<()> {
        let seconds = Duration::from_secs(mtime.seconds.unsigned_abs());
        let whole = match mtime.seconds < 0 {
            true => UNIX_EPOCH.checked_sub(seconds),
            false => UNIX_EPOCH.checked_add(seconds),
        };
        let fraction = Duration::from_nanos(held_time(mtime).nanoseconds.into());
        let time = whole.and_then(|whole| whole.checked_add(fraction));
        // The earliest times are negative numbers to Windows, and two of those are commands.
        let first = UNIX_EPOCH - Duration::from_secs(super::stat::EPOCH as u64);
        let time = time.filter(|&time| time > first).ok_or_else(|| unsupported("such date"))?;
        self.opened(TO_CHANGE, |file| file.set_modified(time))
    }

    pub fn set_xattr(self, _xattr: &Xattr) -> io::Result<()> {
        Err(unsupported("extended attributes"))
    }
}

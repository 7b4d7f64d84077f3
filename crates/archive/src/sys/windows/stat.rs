//! What Windows says of a file, in the terms of Unix.

use std::fs::File;
use std::io;
use std::os::windows::fs::MetadataExt;
use std::os::windows::io::AsHandle;

use refrain_format::entry::Time;
use windows_sys::Win32::Foundation::ERROR_INVALID_HANDLE;

use super::calls;
use super::owners::own_ids;
use crate::sys::types::{FileType, Inode, Stat};

/// Windows counts time in these nanoseconds, from this many seconds before 1970.
const TICK: u32 = 100;
pub const EPOCH: i128 = 11_644_473_600;

pub fn stat(file: impl AsHandle) -> io::Result<Stat> {
    match stat_of(&file.as_handle().try_clone_to_owned()?.into()) {
        // Wine cannot describe a file that a Unix shell has opened for it.
        Err(error) if error.raw_os_error() == Some(ERROR_INVALID_HANDLE as i32) => {
            Ok(of_stream(FileType::OtherDevice))
        }
        found => found,
    }
}

fn of_stream(kind: FileType) -> Stat {
    Stat {
        kind,
        mode: 0o644,
        ids: own_ids(),
        size: 0,
        mtime: Time::default(),
        ctime: Time::default(),
        inode: Inode { device: u64::MAX, number: 0 },
        has_other_names: false,
        allocated: 0,
    }
}

pub fn stat_of(file: &File) -> io::Result<Stat> {
    // A pipe would otherwise pass for an empty file.
    let handle_type = winapi_util::file::typ(file)?;
    if !handle_type.is_disk() {
        return Ok(of_stream(if handle_type.is_pipe() {
            FileType::Fifo
        } else {
            FileType::OtherDevice
        }));
    }
    let (found, numbers) = (file.metadata()?, winapi_util::file::information(file)?);
    let kind = match found.file_type() {
        // A junction is a link too.
        kind if kind.is_symlink() => FileType::Symlink,
        kind if kind.is_dir() => FileType::Directory,
        _ => FileType::RegularFile,
    };
    // On ReFS, two files may share an index.
    let id = calls::long_id(file).map(|id| twox_hash::XxHash3_64::oneshot(&id));
    Ok(Stat {
        kind,
        mode: held_mode(if found.permissions().readonly() { 0o444 } else { 0o644 }, kind),
        ids: own_ids(),
        size: found.len(),
        mtime: time(found.last_write_time().into()),
        ctime: time(calls::change_time(file).unwrap_or_default().into()),
        inode: Inode {
            device: numbers.volume_serial_number(),
            number: id.unwrap_or(numbers.file_index()),
        },
        has_other_names: numbers.number_of_links() > 1,
        allocated: found.len(),
    })
}

fn time(ticks: i128) -> Time {
    Time::from_nanoseconds(ticks * i128::from(TICK) - EPOCH * 1_000_000_000)
}

/// All that is kept of a mode is whether a file is read-only.
pub fn held_mode(mode: u16, kind: FileType) -> u16 {
    match kind {
        FileType::Directory => 0o755,
        FileType::Symlink => 0o777,
        _ => 0o444 | mode & 0o200,
    }
}

pub fn held_time(time: Time) -> Time {
    Time { nanoseconds: time.nanoseconds / TICK * TICK, ..time }
}

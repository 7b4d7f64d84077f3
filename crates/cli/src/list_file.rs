//! Files that list names or globs, however an editor saved them.

use std::io::Read;
use std::path::{Path, PathBuf};

use refrain_archive::{WalkOptions, escape, name_from_bytes};

use crate::failure::Failure;
use crate::input;

/// The paths in `file`. White space around one is dropped unless a file really has that name.
pub fn paths(file: &Path, is_null_separated: bool) -> Result<Vec<PathBuf>, Failure> {
    let path = |bytes: &[u8]| PathBuf::from(&name_from_bytes(bytes));
    let chosen = |item: Vec<u8>| {
        let trimmed = item.trim_ascii();
        let is_exact = is_null_separated || item == trimmed || is_there(&path(&item));
        path(if is_exact { &item } else { trimmed })
    };
    Ok(read(file, is_null_separated)?.into_iter().map(chosen).collect())
}

/// Windows would drop a space from the end of `path`, and find another file.
fn is_there(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
        && std::path::absolute(path).is_ok_and(|full| full.file_name() == path.file_name())
}

/// The globs in `file`, without the white space around them. A line that starts with `#` is a
/// comment unless it is a valid glob, as `#*#` is.
pub fn globs(file: &Path) -> Result<Vec<String>, Failure> {
    let is_glob = |line: &str| WalkOptions::default().exclude(line).check_globs().is_ok();
    let mut globs = Vec::new();
    for item in read(file, false)? {
        let may_be_comment = String::from_utf8_lossy(&item).trim_start().starts_with('#');
        match str::from_utf8(&item).map(str::trim) {
            Ok(line) if !may_be_comment || is_glob(line) => globs.push(line.into()),
            Err(_) if !may_be_comment => {
                let line = escape(&name_from_bytes(&item)).to_string();
                let why = format_args!("{line} is not UTF-8; save the list as UTF-8");
                return Err(unreadable(file, why));
            }
            _ => {}
        }
    }
    Ok(globs)
}

fn unreadable(file: &Path, why: impl std::fmt::Display) -> Failure {
    Failure::Other(format!("cannot read the list {}: {why}", escape(file)))
}

fn read(file: &Path, is_null_separated: bool) -> Result<Vec<Vec<u8>>, Failure> {
    let mut bytes = Vec::new();
    let read = if input::is_stdin(file) {
        input::stdin()?.read_to_end(&mut bytes).map(|_| bytes)
    } else {
        std::fs::read(file)
    };
    let bytes = read.map_err(|error| unreadable(file, error))?;
    split(bytes, is_null_separated).map_err(|why| unreadable(file, why))
}

fn split(bytes: Vec<u8>, is_null_separated: bool) -> Result<Vec<Vec<u8>>, &'static str> {
    let text = match utf16_order(&bytes, is_null_separated) {
        Some(_) if bytes.len() % 2 == 1 => return Err("it is UTF-16 and is cut short"),
        Some(unit) => {
            let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
            String::from_utf16(&units).map_err(|_| "it is not valid UTF-16")?.into()
        }
        None => bytes,
    };
    const MARK: &[u8] = "\u{feff}".as_bytes();
    let text = text.strip_prefix(MARK).unwrap_or(&text);
    if is_null_separated {
        let items = text.split(|&byte| byte == 0);
        return Ok(items.filter(|item| !item.is_empty()).map(Vec::from).collect());
    }
    if text.contains(&0) {
        return Err("it holds zero bytes; if they separate names, add --null");
    }
    // Lists that were joined end to end have a byte-order mark at each seam.
    let lines = text
        .split(|byte| b"\r\n".contains(byte))
        .map(|line| line.strip_prefix(MARK).unwrap_or(line));
    Ok(lines.filter(|line| !line.trim_ascii().is_empty()).map(Vec::from).collect())
}

/// The function that reads a 16-bit unit, if `bytes` are UTF-16. Without a byte-order mark, they
/// are taken to be so if half the units or more have a zero on one side, and few on the other.
pub fn utf16_order(bytes: &[u8], is_null_separated: bool) -> Option<fn([u8; 2]) -> u16> {
    let units = bytes.as_chunks::<2>().0;
    let zeros = |side: usize| units.iter().filter(|unit| unit[side] == 0).count();
    let looks_high = |side: usize| {
        !is_null_separated
            && units.len() > 1
            && zeros(side) * 2 >= units.len()
            && zeros(1 - side) * 8 <= zeros(side)
    };
    match bytes {
        [0xff, 0xfe, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Some(u16::from_be_bytes),
        _ if looks_high(1) => Some(u16::from_le_bytes),
        _ if looks_high(0) => Some(u16::from_be_bytes),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_a_list_reads_the_same() {
        let clean = ["src/é.rs", "a b"].map(|name| name.as_bytes().to_vec());
        for text in ["src/é.rs\na b", "\u{feff}src/é.rs\r\n\r\n \r\na b\r\n", "\nsrc/é.rs\ra b\r"]
        {
            let units = || text.encode_utf16();
            for bytes in [
                text.into(),
                units().flat_map(u16::to_le_bytes).collect(),
                units().flat_map(u16::to_be_bytes).collect(),
            ] {
                assert_eq!(split(bytes, false).unwrap(), clean, "{text:?}");
            }
        }
    }

    #[test]
    fn zero_bytes_separate_only_when_asked() {
        assert_eq!(split(b"a\n\0 \0".into(), true).unwrap(), [&b"a\n"[..], b" "]);
        assert_eq!(split(b"a\0b\0".into(), true).unwrap(), [b"a", b"b"]);
        assert_eq!(
            split(b"one\0three\0".into(), false),
            Err("it holds zero bytes; if they separate names, add --null")
        );
    }
}

//! Readers that show the members which a path or a selection may mean, and what those leave out.

use std::path::Path;

use refrain_core::catalog::{Version, current_versions};
use refrain_core::members::{Omission, expand};
use refrain_core::name::{self, INSIDE};
use refrain_core::read::{Reader, Reading};
use refrain_core::work::{NoticeKind, Watch};

use super::path::as_bytes;
use super::reach::{Reach, spellings};
use crate::report::{Error, Result};

/// Whether `typed` is the path of one of `versions`, or of a folder above one.
pub fn is_stored(versions: &[Version], typed: &[u8]) -> bool {
    let first_from = |path: &[u8]| {
        let first = versions.get(versions.partition_point(|it| *it.entry.path < *path));
        first.map(|version| &version.entry.path)
    };
    spellings(typed).any(|path| {
        let folder = [&path[..], b"/"].concat();
        path.is_empty()
            || first_from(&path).is_some_and(|first| **first == *path)
            || first_from(&folder).is_some_and(|first| first.starts_with(&folder))
    })
}

/// A reader like that of `reading`, with the members of those `versions` that are within `reach`.
pub fn reader_within(reading: &Reading, versions: &[Version], reach: &Reach) -> Result<Reader> {
    if reach.is_empty() {
        return Ok(reading.reader.clone());
    }
    Ok(expand(reading, versions, reach)?)
}

/// A reader that shows the member at `path`, unless an entry has that path.
pub fn reader_for_path(reader: &Reader, path: &Path, watch: &dyn Watch) -> Result<Reader> {
    let reach = Reach::of_path(as_bytes(path));
    if reach.is_empty() {
        return Ok(reader.clone());
    }
    let reading = Reading::new(reader, watch)?;
    if spellings(as_bytes(path)).any(|path| reading.snapshot.find(&path).is_some()) {
        return Ok(reader.clone());
    }
    // A member is mostly copied from the same blocks as its container's recipe.
    reader.expect_several_reads();
    reader_within(&reading, &current_versions(reading.snapshot), &reach)
}

/// Tells the observer of the containers that were not listed in full, and of those members without
/// an entry that are `wanted`.
pub fn report_omissions(reading: &Reading, wanted: impl Fn(&[u8]) -> bool) {
    for (path, omission) in reading.overlay.iter().flat_map(|overlay| &overlay.omitted) {
        let kind = match omission {
            Omission::Unlisted(_) => NoticeKind::Skipped,
            Omission::Revision(_) => continue,
            _ if !wanted(path) => continue,
            Omission::Replaced => NoticeKind::Remark,
            Omission::Unstorable(_) => NoticeKind::Skipped,
        };
        reading.reporter.notice(kind, path, omission);
    }
}

/// The error for a `pattern` that matches nothing, with the cause if a container has one.
pub fn no_match(reading: &Reading, pattern: &Path) -> Error {
    let Some(overlay) = reading.overlay else { return Error::NoMatch(pattern.into()) };
    if !overlay.lost.is_empty()
        && let Err(damage) = reading.conclude([])
    {
        return damage.into();
    }
    let omission = |path: &[u8]| overlay.omitted.iter().find(|it| *it.0 == *path).map(|it| &it.1);
    for path in spellings(as_bytes(pattern)) {
        if let Some(unstorable @ Omission::Unstorable(_)) = omission(&path) {
            return Error::unreadable(&path, unstorable);
        }
    }
    for container in name::containers(as_bytes(pattern)).rev().flat_map(spellings) {
        let inside = name::in_repository(&container, b"");
        let is_revision = |it: &&(Box<[u8]>, _)| {
            it.0.starts_with(&inside) && matches!(it.1, Omission::Revision(_))
        };
        if let Some((path, bad)) = overlay.omitted.iter().rfind(is_revision) {
            report_omissions(reading, |_| false);
            return Error::unreadable(path, bad);
        }
        match omission(&container) {
            Some(Omission::Unlisted(reason)) => return Error::unreadable(&inside, reason),
            _ if overlay.is_opened(&inside[..inside.len() - INSIDE.len()]) => break,
            _ if reading.snapshot.find(&container).is_some() => {
                let reason = "it is no zip, tar, ar, cpio, rpm, compressed file or git repository";
                return Error::unreadable(&inside, reason);
            }
            _ => {}
        }
    }
    report_omissions(reading, |_| false);
    Error::NoMatch(pattern.into())
}

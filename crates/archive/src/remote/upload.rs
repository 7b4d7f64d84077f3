//! An object that appears under its name only once it is whole.

use std::fmt;
use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::PathBuf;

use refrain_core::work::{NoticeKind, Reporter};

use super::store::Parts;
use super::url::Remote;
use crate::name;
use crate::report::{Context, Error, Misuse, Observer, Result};

/// What S3 allows for each part but the last.
const PART_SIZES: RangeInclusive<u64> = 5 << 20..=5 << 30;
const SMALLEST_PART: u64 = 8 << 20;
/// A part is at least this share of all before it, so that the parts last beyond 5 TiB.
const GROWTH: u64 = 1350;
const MOST_PARTS: u64 = 10_000;

fn growing_part(sent: u64) -> u64 {
    SMALLEST_PART.max(sent / GROWTH)
}

#[derive(Debug, thiserror::Error)]
#[error("it needs more than the {MOST_PARTS} parts that an upload can have; make the parts larger")]
struct TooManyParts;

/// A multipart upload of one object to S3, as [`Packer::upload`](crate::Packer::upload) makes them.
/// Dropping it before it is committed aborts it.
#[must_use]
pub struct Upload<'a> {
    /// Gone once the object is whole.
    parts: Option<Parts>,
    label: PathBuf,
    observer: &'a dyn Observer,
    part_size: Option<u64>,
    unsent: Vec<u8>,
    sent_bytes: u64,
    sent_parts: u64,
}

impl<'a> Upload<'a> {
    /// Starts the object at `remote`. Only with `replace` may it take another's place. `observer` is
    /// told if the upload cannot be aborted.
    pub fn start(remote: &Remote, replace: bool, observer: &'a dyn Observer) -> Result<Self> {
        let label = remote.to_string();
        remote.check_writable()?;
        if remote.is_folder() {
            return Err(Misuse::Url { url: label, why: "it names a folder, not an object" }.into());
        }
        let part_size = remote.0.part_size;
        if part_size.is_some_and(|size| !PART_SIZES.contains(&size)) {
            return Err(Misuse::PartSize.into());
        }
        let label = PathBuf::from(label);
        let parts = Some(named(Parts::begin(&remote.0, replace), label.clone())?);
        Ok(Self {
            parts,
            label,
            observer,
            part_size,
            unsent: Vec::new(),
            sent_bytes: 0,
            sent_parts: 0,
        })
    }

    fn part_bytes(&self) -> u64 {
        self.part_size.unwrap_or_else(|| growing_part(self.sent_bytes))
    }

    fn send(&mut self) -> io::Result<&mut Parts> {
        let parts = self.parts.as_mut().ok_or(io::ErrorKind::NotConnected)?;
        if self.sent_parts == MOST_PARTS {
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, TooManyParts));
        }
        self.sent_parts += 1;
        self.sent_bytes += self.unsent.len() as u64;
        parts.send(std::mem::take(&mut self.unsent))?;
        Ok(parts)
    }

    /// Sends the rest, and makes the object appear.
    pub fn commit(mut self) -> Result<()> {
        let completed = self.send().and_then(Parts::complete);
        named(completed, self.label.clone())?;
        self.parts = None;
        Ok(())
    }
}

fn named<T>(outcome: io::Result<T>, label: PathBuf) -> Result<T> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            Err(Error::Exists(vec![label]))
        }
        other => other.cannot("write", &label),
    }
}

impl Write for Upload<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // A full part waits for more, so that the last is never empty.
        if !bytes.is_empty() && self.unsent.len() as u64 == self.part_bytes() {
            self.send()?;
        }
        let remaining = self.part_bytes() as usize - self.unsent.len();
        let taken = &bytes[..bytes.len().min(remaining)];
        self.unsent.try_reserve_exact(remaining).map_err(|_| io::ErrorKind::OutOfMemory)?;
        self.unsent.extend_from_slice(taken);
        Ok(taken.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload<'_> {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.parts.take().map(Parts::abort) {
            let reason =
                format!("the upload could not be aborted, so its parts may remain: {error}");
            Reporter::new(&self.observer).notice(
                NoticeKind::Remark,
                name::as_bytes(&self.label),
                reason,
            );
        }
    }
}

impl fmt::Debug for Upload<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Upload").field("label", &self.label).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_reach_five_tebibytes_within_the_limits_of_s3() {
        let mut sent = 0;
        for _ in 0..MOST_PARTS {
            assert!(PART_SIZES.contains(&growing_part(sent)));
            sent += growing_part(sent);
        }
        assert!(sent > 5 << 40);
    }
}

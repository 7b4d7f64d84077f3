//! How one thread fingerprints a window of the text: afresh, or from the window before it.

use std::io;
use std::ops::Range;

use super::fingerprint::Width;
use super::reader::Pair;
use super::survey::Prefixes;
use super::work::{Work, split};

/// The most fingerprints that are handed over at once.
pub const BATCH: usize = 128;

pub struct Fingerprinter<'a> {
    prefixes: &'a Prefixes,
    readers: Pair<'a>,
    batch: [u64; BATCH],
}

impl<'a> Fingerprinter<'a> {
    pub fn new(work: &'a Work<'a>, prefixes: &'a Prefixes) -> Self {
        Self { prefixes, readers: Pair::new(work), batch: [0; _] }
    }

    /// The fingerprint of the window at `start`.
    #[inline]
    pub fn window(&mut self, width: &Width, start: u64) -> io::Result<u64> {
        let end = start + width.length;
        if width.length < self.prefixes.spacing {
            return self.append(0, start..end, 0);
        }
        let front = self.prefixes.up_to(start, &mut self.readers.trailing)?;
        let whole = self.prefixes.up_to(end, self.readers.ahead(width.length))?;
        Ok(width.strip(front, whole))
    }

    /// The fingerprint of the window at `start + step`, given that of the one at `start`.
    #[inline]
    pub fn leap(&mut self, width: &Width, start: u64, window: u64, step: u64) -> io::Result<u64> {
        if step >= self.prefixes.spacing {
            return self.window(width, start + step);
        }
        let [leaving, entering] = self.readers.bytes(start, width.length, step)?;
        let hasher = &self.prefixes.hasher;
        Ok(width.strip(hasher.append(0, leaving), hasher.append(window, entering)))
    }

    /// The fingerprint of `whole`, given that of the window at `start`, which lies within it.
    #[inline]
    pub fn widen(
        &mut self,
        width: &Width,
        start: u64,
        window: u64,
        whole: Range<u64>,
    ) -> io::Result<u64> {
        let front = self.append(0, whole.start..start, 0)?;
        self.append(width.join(front, window), start + width.length..whole.end, width.length)
    }

    /// Hands `visit` the fingerprints of the windows at `starts`, given that of the first. They
    /// come a batch at a time, after the start of its first.
    #[inline]
    pub fn slide(
        &mut self,
        width: &Width,
        starts: Range<u64>,
        mut window: u64,
        mut visit: impl FnMut(u64, &[u64]),
    ) -> io::Result<()> {
        let mut count = 0;
        let mut start = starts.start;
        for part in
            split(starts.start..starts.end - 1, self.readers.capacity().min(BATCH as u64 - 1))
        {
            if count > 0 {
                visit(start, &self.batch[..count]);
                start = part.start;
            }
            count = (part.end - part.start) as usize;
            let [leaving, entering] = self.readers.bytes(part.start, width.length, count as u64)?;
            for ((slot, &leaving), &entering) in self.batch.iter_mut().zip(leaving).zip(entering) {
                *slot = window;
                window = width.roll(window, leaving, entering);
            }
        }
        self.batch[count] = window;
        visit(start, &self.batch[..=count]);
        Ok(())
    }

    /// Appends the bytes of `range`, which is about `distance` ahead of the window's start.
    #[inline]
    fn append(
        &mut self,
        mut fingerprint: u64,
        range: Range<u64>,
        distance: u64,
    ) -> io::Result<u64> {
        self.readers.ahead(distance).stream(range, |bytes| {
            fingerprint = self.prefixes.hasher.append(fingerprint, bytes);
        })?;
        Ok(fingerprint)
    }
}

//! Listing a tar's members.

use std::io::{self, Seek, SeekFrom};

use super::blocks::TarSource;
use super::entry::read_entry;
use super::header::BLOCK;
use super::reader::TarReader;
use crate::error::{Error, Result};
use crate::members::{Lister, Member};
use crate::skeleton::{Skeleton, SkeletonSource};

impl TarSource for SkeletonSource<'_> {
    fn skip(&mut self, count: u64) -> io::Result<u64> {
        let start = self.position;
        Ok(self.seek(SeekFrom::Start(start.saturating_add(count)))? - start)
    }
}

pub fn list(skeleton: &Skeleton, lister: &mut Lister) -> Result<()> {
    let mut tar = TarReader::new(skeleton.source());
    // Where the data of the last member that was listed ends.
    let mut end = 0;
    loop {
        match list_next(skeleton, &mut tar, end, lister) {
            Ok(Some(next_end)) => end = next_end,
            Ok(None) => return Ok(()),
            Err(error) => return lister.give_up(&skeleton.slice(end..skeleton.size())?, error),
        }
    }
}

/// Lists all up to the end of the next member's data, and gives that end if there is a member.
fn list_next(
    skeleton: &Skeleton,
    tar: &mut TarReader<SkeletonSource>,
    previous_end: u64,
    lister: &mut Lister,
) -> Result<Option<u64>> {
    let junk_bytes = tar.blocks.ending().junk_bytes;
    let (start, end) = match tar.next_member()? {
        Some(mut member) => {
            let (entry, kind) = read_entry(tar, &mut member)?;
            let start = tar.blocks.source().position;
            let end = start + tar.blocks.data_left;
            if end > skeleton.size() {
                return Err(Error::CutOff);
            }
            lister.add(Member { entry, kind, data: skeleton.data(start..end)? })?;
            (start, Some(end))
        }
        None => (skeleton.size(), None),
    };
    if tar.blocks.ending().junk_bytes > junk_bytes {
        list_gap(skeleton, previous_end, start, lister)?;
    } else {
        lister.headers(&skeleton.slice(previous_end..start)?)?;
    }
    Ok(end)
}

/// Lists the padding of the data that ends at `start`, and the gap from there to `end`.
fn list_gap(skeleton: &Skeleton, start: u64, end: u64, lister: &mut Lister) -> Result<()> {
    let padded = start.next_multiple_of(BLOCK as u64).min(end);
    lister.headers(&skeleton.slice(start..padded)?)?;
    lister.gap(skeleton.slice(padded..end)?)
}

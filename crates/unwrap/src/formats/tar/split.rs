//! Writing a tar's recipe. What the reader cannot take for members stays in it as it is.

use std::io;

use super::extensions::is_extension;
use super::header::{BLOCK, Block, TYPE, has_tar_checksum, padding, unsigned};
use super::reader::TarReader;
use super::recipe::{BlockData, HeaderWriter, SIZE};
use crate::arena::{Reader, Span};
use crate::container::{Split, SplitContext};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::limits::MEMBERS;
use crate::parallel::in_order;
use crate::part::Role;
use crate::skeleton::{Skeleton, SkeletonSource};

/// Members go to a thread for their sums once they have this many bytes, or are this many.
const TASK_BYTES: u64 = 1 << 20;
const TASK_MEMBERS: usize = 256;

pub fn split(context: &SplitContext, file: &Span) -> Result<Split> {
    let skeleton = Skeleton::of_bytes(file);
    let mut walk = MemberWalk {
        job: context.job,
        file,
        tar: TarReader::new(skeleton.source()),
        input: Reader::new(file.clone()),
        headers: HeaderWriter::new(context.job.arena),
        members_left: MEMBERS,
    };
    // They are summed right behind the walk, while the arena still has them in its cache.
    let next_task = || {
        context.job.poll()?;
        let (mut task, start) = (Vec::new(), walk.input.position());
        while walk.input.position() - start < TASK_BYTES
            && task.len() < TASK_MEMBERS
            && let Some(member) = walk.next_member()?
        {
            task.push(member);
        }
        Ok(Some(task).filter(|task| !task.is_empty()))
    };
    let parts = in_order(next_task, |task| {
        let with_data = task.into_iter().filter(|(data, _)| !data.is_empty());
        with_data.map(|(data, role)| context.part(data, role)).collect::<Result<Vec<_>>>()
    })?;
    Ok(Split {
        sections: walk.headers.finish(&walk.input.rest()?)?,
        parts: parts.into_iter().flatten().collect(),
        // A tar that came out of a stream is opened all the same, for its files to meet their
        // versions.
        hides_nothing: context.depth == 1,
        ..Split::default()
    })
}

/// Goes through the members, and writes their headers to the recipe.
struct MemberWalk<'a> {
    job: &'a Job<'a>,
    file: &'a Span,
    tar: TarReader<SkeletonSource<'a>>,
    /// It follows the tar reader, and stands at the end of the last member that is in the recipe.
    input: Reader,
    headers: HeaderWriter,
    /// How many more may become parts. It is 0 once the members have ended.
    members_left: u64,
}

impl MemberWalk<'_> {
    /// The next member's data and role.
    fn next_member(&mut self) -> Result<Option<(Span, Role)>> {
        let members_left @ 1.. = std::mem::take(&mut self.members_left) else { return Ok(None) };
        let Some(member) = self.tar.next_member().or_else(interruption_or_end)? else {
            return Ok(None);
        };
        let start = self.tar.blocks.source().position;
        let Some(data) = padded_data(self.file, start, self.tar.blocks.data_left)? else {
            return Ok(None);
        };
        let last = self.write_preamble(start)?;
        let place = if data.is_empty() { BlockData::None } else { BlockData::InPart(data.len()) };
        self.headers.write(last, place)?;
        self.input.seek(start + data.len() + padding(data.len()).len() as u64)?;
        self.members_left = members_left - u64::from(!data.is_empty());
        Ok(Some((data, Role::member(&member.path()))))
    }

    /// Writes the blocks before a member's data, which starts at `end`, but gives the last one. They
    /// are headers, and may also be the end marker of a tar before, or the map of a sparse member.
    fn write_preamble(&mut self, end: u64) -> Result<Block> {
        loop {
            let block: Block = self.input.array()?;
            let start = self.input.position();
            if start >= end {
                return Ok(block);
            }
            if start.is_multiple_of(TASK_BYTES) {
                self.job.poll()?;
            }
            let fits = |size: &u64| (1..=(end - start).saturating_sub(BLOCK as u64)).contains(size);
            let size = unsigned(&block[SIZE]).ok().filter(fits);
            let size = size.filter(|_| is_extension(block[TYPE]) && has_tar_checksum(&block));
            let data = size.map_or(Ok(None), |size| padded_data(self.file, start, size))?;
            let length = data.as_ref().map_or(0, Span::len);
            self.input.seek(start + length + padding(length).len() as u64)?;
            self.headers
                .write(block, data.as_ref().map_or(BlockData::None, BlockData::InRecipe))?;
        }
    }
}

/// Where the tar cannot be read any further, its members end.
fn interruption_or_end<T>(error: io::Error) -> Result<Option<T>> {
    error.downcast().ok().filter(Error::is_interruption).map_or(Ok(None), Err)
}

/// The `size` bytes from `start`, if they are all there and are padded with zeros.
fn padded_data(file: &Span, start: u64, size: u64) -> Result<Option<Span>> {
    let (end, padding) = (start.saturating_add(size), padding(size));
    let is_whole = end <= file.len() && file.read(end..end + padding.len() as u64)? == padding;
    Ok(is_whole.then(|| file.slice(start..end)))
}

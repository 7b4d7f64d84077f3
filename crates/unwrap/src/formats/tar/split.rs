//! Writing a tar's recipe. What the reader cannot take for members stays in it as it is.

use std::io::{self, BufRead, Read};

use rayon::prelude::*;

use super::blocks::TarSource;
use super::extensions::is_extension;
use super::header::{Block, TYPE, has_tar_checksum, padding, unsigned};
use super::reader::TarReader;
use super::recipe::{Data, HeaderWriter, SIZE};
use crate::arena::{Reader, Span};
use crate::container::{Split, SplitContext};
use crate::error::{Error, Result};
use crate::limits::MEMBERS;
use crate::part::Role;

pub fn split(context: &SplitContext, file: &Span) -> Result<Split> {
    let job = context.job;
    let mut tar = TarReader::new(SpanSource(Reader::new(file.clone())));
    // It follows the tar reader, and stands at the end of the last member that is in the recipe.
    let mut input = Reader::new(file.clone());
    let mut headers = HeaderWriter::new(job.arena);
    let mut members = Vec::new();
    while (members.len() as u64) < MEMBERS
        && let Some(member) = tar.next_member().or_else(interruption_or_end)?
    {
        let start = tar.blocks.source().0.position();
        let Some(data) = padded_data(file, start, tar.blocks.data_left)? else { break };
        let end = start + data.len() + padding(data.len()).len() as u64;
        let last = write_preamble(&mut input, start, &mut headers)?;
        headers.write(last, if data.is_empty() { Data::None } else { Data::InPart(data.len()) })?;
        input.seek(end)?;
        members.extend((!data.is_empty()).then(|| (data, Role::member(&member.path()))));
        if members.len().is_multiple_of(64) {
            job.poll()?;
        }
    }
    let sections = headers.finish(&input.rest()?)?;
    let parts = members.into_par_iter().map(|(data, role)| context.part(data, role));
    Ok(Split {
        sections,
        parts: parts.collect::<Result<_>>()?,
        // A tar that came out of a stream is opened all the same, for its files to meet their versions.
        hides_nothing: context.depth == 1,
        ..Split::default()
    })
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

/// Writes the blocks before a member's data, which starts at `end`, but gives the last one. They
/// are headers, and may also be the end marker of a tar before, or the map of a sparse member.
fn write_preamble(input: &mut Reader, end: u64, headers: &mut HeaderWriter) -> Result<Block> {
    loop {
        let block: Block = input.array()?;
        let start = input.position();
        if start >= end {
            return Ok(block);
        }
        let size = unsigned(&block[SIZE]).ok().filter(|&size| size > 0);
        let size = size.filter(|_| is_extension(block[TYPE]) && has_tar_checksum(&block));
        let between = input.span(end - start)?;
        let data = size.map_or(Ok(None), |size| padded_data(&between, 0, size))?;
        let data =
            data.filter(|data| data.len() + (padding(data.len()).len() as u64) < end - start);
        let length = data.as_ref().map_or(0, Span::len);
        input.seek(start + length + padding(length).len() as u64)?;
        headers.write(block, data.as_ref().map_or(Data::None, Data::InRecipe))?;
    }
}

/// A span as the source of a tar reader.
struct SpanSource(Reader);

impl Read for SpanSource {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for SpanSource {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.peek(1).map_err(io::Error::other)
    }

    fn consume(&mut self, count: usize) {
        // The bytes are in the buffer, so this cannot fail.
        let _ = self.0.take(count);
    }
}

impl TarSource for SpanSource {
    fn skip(&mut self, count: u64) -> io::Result<u64> {
        let count = count.min(self.0.left());
        self.0.seek(self.0.position() + count).map(|()| count).map_err(io::Error::other)
    }
}

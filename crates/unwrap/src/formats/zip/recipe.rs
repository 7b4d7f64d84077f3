//! Reading a zip's headers back from its recipe.

use std::ops::Range;

use super::headers::{self, CENTRAL_BYTES, HAS_GAP, LOCAL_BYTES, Sums};
use crate::arena::{Arena, Reader, Span, Writer};
use crate::error::{Error, Result, ensure};
use crate::patch::{self, LastName};

/// A member whose local header has been read.
struct Local {
    /// Where that header starts in the zip.
    start: u64,
    /// Where it lies among the others.
    header: Range<u64>,
    sums: Sums,
}

/// Gives the gaps and headers in the order of the file.
pub struct HeaderReader {
    names: Reader,
    edits: Reader,
    last_name: LastName,
    header: Vec<u8>,
    /// The local headers, for the directory. A recipe could make them too large for memory.
    headers: Writer,
    locals: Vec<Local>,
}

impl HeaderReader {
    pub fn new(arena: &Arena, names: Reader, edits: Reader) -> Self {
        let (last_name, locals) = Default::default();
        let (header, headers) = (headers::first_local(), Writer::new(arena));
        Self { names, edits, last_name, header, headers, locals }
    }

    /// How many local headers have been read.
    pub fn count(&self) -> usize {
        self.locals.len()
    }

    /// What lies before the next member, which has this `code`.
    pub fn gap(&mut self, code: u8) -> Result<Span> {
        if code & HAS_GAP == 0 { Ok(Span::default()) } else { self.edits.counted_span() }
    }

    /// The local header of that member, which starts at `start` in the zip.
    pub fn read_local(&mut self, code: u8, sums: Sums, start: u64) -> Result<&[u8]> {
        let name = self.last_name.read(&mut self.names)?;
        let expected = headers::expected_local(&self.header, name, code, sums);
        self.header = patch::read(&mut self.edits, expected)?;
        ensure(self.header.len() >= LOCAL_BYTES, "a header is too short")?;
        let header_start = self.headers.position();
        self.headers.write(&self.header)?;
        self.locals.push(Local { start, header: header_start..self.headers.position(), sums });
        Ok(&self.header)
    }

    pub fn gap_before_directory(&mut self) -> Result<Span> {
        self.names.finish()?;
        self.edits.counted_span()
    }

    /// Gives `each` the index, the central header and the local header of each member that the
    /// directory lists, and returns what follows the directory.
    pub fn read_directory(
        self,
        mut each: impl FnMut(usize, &[u8], &[u8]) -> Result<()>,
    ) -> Result<Span> {
        let Self { mut edits, mut headers, locals, .. } = self;
        let mut headers = Reader::new(headers.take()?);
        let prefix = edits.varint()?;
        let mut central = headers::first_central();
        let mut next = 0u64;
        for _ in &locals {
            let index = next.wrapping_add_signed(edits.zigzag()?);
            let member = usize::try_from(index).ok().and_then(|index| locals.get(index));
            let member = member.ok_or(Error::Malformed("the directory lists no member"))?;
            next = index + 1;
            headers.seek(member.header.start)?;
            let local = headers.take((member.header.end - member.header.start) as usize)?;
            let offset = member.start.wrapping_sub(prefix);
            let expected = headers::expected_central(&central, local, member.sums, offset);
            central = patch::read(&mut edits, expected)?;
            ensure(central.len() >= CENTRAL_BYTES, "a header is too short")?;
            each(index as usize, &central, local)?;
        }
        edits.rest()
    }
}

//! Where a rebuilt file goes: into the arena, to the caller, or into a comparison with the original.

use crate::arena::{Reader, Span, Writer};
use crate::error::{Error, Result, ensure};
use crate::job::Job;
use crate::recipe::PartData;

/// The bytes that are handed to the caller at a time, and written between two chances to stop.
const BUFFER: usize = 256 << 10;

/// To combine the CRC of a shorter part takes longer than to read it.
const SHORTEST_COMBINED: u64 = 4 << 10;

/// Takes a file's bytes in order, as they are made.
pub type Deliver<'a> = &'a mut (dyn FnMut(Vec<u8>) -> Result<()> + Send);

pub struct Output<'a> {
    job: &'a Job<'a>,
    size: u64,
    position: u64,
    /// Of what has been written, unless that is only compared.
    crc: crc32fast::Hasher,
    target: OutputTarget<'a>,
}

enum OutputTarget<'a> {
    Arena(Writer),
    Caller(Vec<u8>, Deliver<'a>),
    Comparison(Reader),
}

impl<'a> Output<'a> {
    fn new(job: &'a Job<'a>, size: u64, target: OutputTarget<'a>) -> Self {
        Self { job, size, position: 0, crc: crc32fast::Hasher::new(), target }
    }

    /// Takes exactly `size` bytes, and keeps them.
    pub fn keeping(job: &'a Job<'a>, size: u64) -> Self {
        Self::new(job, size, OutputTarget::Arena(Writer::new(job.arena)))
    }

    /// Takes exactly `size` bytes, and hands them on.
    pub fn delivering(job: &'a Job<'a>, size: u64, deliver: Deliver<'a>) -> Self {
        Self::new(job, size, OutputTarget::Caller(Vec::new(), deliver))
    }

    /// Takes only the bytes of `original`.
    pub fn comparing(job: &'a Job<'a>, original: &Span) -> Self {
        Self::new(job, original.len(), OutputTarget::Comparison(Reader::new(original.clone())))
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// The bytes that it still takes.
    pub fn left(&self) -> u64 {
        self.size - self.position
    }

    #[inline]
    fn grow(&mut self, count: u64) -> Result<()> {
        ensure(count <= self.left(), "it gives more bytes than the file has")?;
        let passes_buffer = self.position % BUFFER as u64 + count >= BUFFER as u64;
        self.position += count;
        if passes_buffer { self.job.poll() } else { Ok(()) }
    }

    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.grow(bytes.len() as u64)?;
        match &mut self.target {
            OutputTarget::Arena(writer) => {
                self.crc.update(bytes);
                writer.write(bytes)
            }
            OutputTarget::Caller(buffer, deliver) => {
                self.crc.update(bytes);
                buffer.extend_from_slice(bytes);
                if buffer.len() >= BUFFER { deliver(std::mem::take(buffer)) } else { Ok(()) }
            }
            OutputTarget::Comparison(original) => agree(original.take(bytes.len())? == bytes),
        }
    }

    pub fn span(&mut self, span: &Span) -> Result<()> {
        self.span_with_crc(span, None)
    }

    /// Like [`span`](Self::span), but a long part is not read for its CRC, which is known.
    pub fn part(&mut self, part: &PartData) -> Result<()> {
        self.span_with_crc(&part.bytes, Some(part.crc).filter(|_| part.size >= SHORTEST_COMBINED))
    }

    fn span_with_crc(&mut self, span: &Span, crc: Option<u32>) -> Result<()> {
        if !matches!(self.target, OutputTarget::Caller(..)) {
            self.grow(span.len())?;
        }
        match (&mut self.target, crc) {
            (OutputTarget::Arena(writer), Some(crc)) => {
                self.crc.combine(&crc32fast::Hasher::new_with_initial_len(crc, span.len()));
                writer.span(span)
            }
            (OutputTarget::Arena(writer), None) => {
                span.read_out(|bytes| {
                    self.crc.update(bytes);
                    if bytes.len() >= BUFFER / 2 { self.job.poll() } else { Ok(()) }
                })?;
                writer.span(span)
            }
            (OutputTarget::Caller(..), _) => span.read_out(|bytes| self.write(bytes)),
            (OutputTarget::Comparison(original), _) => {
                agree(original.span(span.len())?.has_bytes_of(span)?)
            }
        }
    }

    /// Gives the bytes, if they were kept, and their CRC, unless they were only compared.
    pub fn finish(self) -> Result<(Span, u32)> {
        ensure(self.position == self.size, "it gives fewer bytes than the file has")?;
        let bytes = match self.target {
            OutputTarget::Arena(mut writer) => writer.take()?,
            OutputTarget::Caller(rest, deliver) if !rest.is_empty() => {
                deliver(rest).map(|()| Span::default())?
            }
            _ => Span::default(),
        };
        Ok((bytes, self.crc.finalize()))
    }
}

fn agree(is_equal: bool) -> Result<()> {
    if is_equal { Ok(()) } else { Err(Error::Mismatch) }
}

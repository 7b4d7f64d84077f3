//! The streams of a bzip2 file, whose blocks are worked on side by side.

use super::bits::{BitReader, Bits};
use super::block::{BLOCK_MAGIC, Block, CRC_OFFSET, END_MAGIC};
use super::record::Record;
use crate::arena::{Reader, Span, Writer};
use crate::container::{Split, SplitContext};
use crate::error::{Error, Result, ensure};
use crate::job::Job;
use crate::limits::check_head_start;
use crate::output::Output;
use crate::parallel::pipeline;
use crate::part::{Part, Role};
use crate::streams::{Compressor, StreamLog};

/// The level of the stream that starts with these four bytes.
pub fn level(header: u32) -> Option<u8> {
    let [b'B', b'Z', b'h', digit @ b'1'..=b'9'] = header.to_be_bytes() else { return None };
    Some(digit - b'0')
}

fn capacity(level: u8) -> usize {
    100_000 * usize::from(level)
}

fn with_block(stream_crc: u32, block_crc: u32) -> u32 {
    stream_crc.rotate_left(1) ^ block_crc
}

pub enum Step<B> {
    /// A stream of this level.
    Begin(u8),
    Block(B),
    End,
}

impl<B> Step<B> {
    fn try_map<C>(self, work: impl FnOnce(B) -> Result<C>) -> Result<Step<C>> {
        Ok(match self {
            Self::Begin(level) => Step::Begin(level),
            Self::Block(block) => Step::Block(work(block)?),
            Self::End => Step::End,
        })
    }
}

pub fn split(context: &SplitContext, file: &Part) -> Result<Split> {
    let job @ Job { arena, .. } = context.job;
    let (mut input, mut open, mut crc) = (BitReader::new(&file.bytes), None, 0);
    let next = || {
        let start = input.position();
        let Some(own_level) = open else {
            (open, crc) = (level(input.peek()?), 0);
            return open.map(|level| input.take(32).map(|_| Step::Begin(level))).transpose();
        };
        match [input.take(24)?, input.take(24)?] {
            BLOCK_MAGIC => {
                let block = Block::read(&mut input, capacity(own_level))?;
                crc = with_block(crc, block.symbols.crc);
                Ok(Some(Step::Block((block, own_level, start..input.position()))))
            }
            END_MAGIC => {
                ensure(input.take(32)? == crc, "a stream does not match its checksum")?;
                open = None;
                input.take((input.position().wrapping_neg() % 8) as u32).map(|_| Some(Step::End))
            }
            _ => Err(Error::Malformed("a block is missing")),
        }
    };
    let describe = |(block, level, place): (Block, u8, std::ops::Range<u64>)| {
        let original = Bits::of(&file.bytes, place.clone())?;
        let (record, plain) = Record::of(job, block, capacity(level), &original)?;
        let mut crc = crc32fast::Hasher::new();
        plain.scan(0..plain.len(), |bytes| crc.update(bytes))?;
        job.advance((place.end - place.start) / 8).map(|()| (record, plain, crc, place))
    };
    let (mut records, mut plain) = (Writer::new(arena), Writer::new(arena));
    let (mut log, mut plain_crc, mut correction_bytes) =
        (StreamLog::new(arena), crc32fast::Hasher::new(), 0);
    pipeline(
        next,
        |step| step.try_map(describe),
        |step| match step {
            Step::Begin(level) => records.byte(level),
            Step::Block((record, text, crc, place)) => {
                plain.span(&text)?;
                check_head_start(plain.position(), place.end / 8)?;
                plain_crc.combine(&crc);
                correction_bytes += record.corrections.len() as u64;
                log.add(place, text.len())?;
                record.write(&mut records)
            }
            Step::End => records.byte(0).and_then(|()| job.poll()),
        },
    )?;
    let part = context.only_part(file, plain.take()?, Role::member(b""), plain_crc.finalize())?;
    Ok(Split {
        sections: vec![records.take()?, file.bytes.slice(input.position() / 8..u64::MAX)],
        parts: vec![part],
        streams: log.finish(correction_bytes)?,
        ..Split::default()
    })
}

/// Reads the streams in a recipe. Each block comes with its level.
pub struct Records {
    input: Reader,
    open: Option<u8>,
}

impl Records {
    pub fn new(input: Reader) -> Self {
        Self { input, open: None }
    }

    pub fn next(&mut self) -> Result<Option<Step<(Record, u8)>>> {
        let Some(level) = self.open else {
            if self.input.left() == 0 {
                return Ok(None);
            }
            let level = *self.open.insert(self.input.byte()?);
            return ensure((1..=9).contains(&level), "a stream has no level")
                .map(|()| Some(Step::Begin(level)));
        };
        let record = Record::read(&mut self.input)?;
        self.open.take_if(|_| record.is_none());
        Ok(Some(record.map_or(Step::End, |record| Step::Block((record, level)))))
    }
}

pub fn join(
    mut records: Records,
    plain: &Span,
    compressor: &Compressor,
    out: &mut Output,
) -> Result<()> {
    let (mut plain, mut originals) = (Reader::new(plain.clone()), compressor.originals());
    let mut with_text = |(record, level): (Record, u8)| {
        let place = originals.as_mut().map(|it| it.next_place()).transpose()?;
        Ok((plain.span(record.plain_bytes)?, record, level, place))
    };
    let make =
        |(text, record, level, place): (Span, Record, u8, Option<_>)| match (compressor, place) {
            (Compressor::Original { file, .. }, Some(place)) => Bits::of(file, place),
            _ => record.follow(&text, capacity(level)),
        };
    let (mut bits, mut crc) = (Bits::default(), 0);
    pipeline(
        || records.next()?.map(|step| step.try_map(&mut with_text)).transpose(),
        |step| step.try_map(make),
        |step| match step {
            Step::Begin(level) => out.write(&[b'B', b'Z', b'h', b'0' + level]),
            Step::Block(block) => {
                crc = with_block(crc, block.word(CRC_OFFSET));
                bits.append(&block);
                let bytes = bits.take_bytes();
                compressor.advance(bytes.len() as u64).and_then(|()| out.write(&bytes))
            }
            Step::End => {
                END_MAGIC.into_iter().for_each(|half| bits.put(half, 24));
                bits.put(std::mem::take(&mut crc), 32);
                out.write(&std::mem::take(&mut bits).finish())
            }
        },
    )?;
    plain.finish()
}

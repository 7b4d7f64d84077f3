//! Finding the settings that give an xz file's blocks back, and encoding them, side by side.

use super::encoder::encode;
use super::layout::{self, Block};
use super::settings::Settings;
use crate::arena::{Reader, Span, SpanStream, Writer};
use crate::codec::Codec;
use crate::container::{Split, SplitContext};
use crate::error::{Error, Result, at_most, ensure};
use crate::job::Job;
use crate::limits::{XZ_BLOCKS, check_head_start, pieces};
use crate::members::decode;
use crate::output::Output;
use crate::parallel::{in_order, pipeline};
use crate::part::{Part, Role};
use crate::streams::{Compressor, StreamLog};

/// Even a tiny block takes an encoder of its own.
fn most_blocks(plain_bytes: u64) -> u64 {
    XZ_BLOCKS.min(pieces(plain_bytes))
}

pub fn split(context: &SplitContext, file: &Part) -> Result<Split> {
    let job @ Job { arena, .. } = context.job;
    let blocks = layout::blocks(job, &file.bytes)?;
    let mut plain_bytes = 0;
    for block in &blocks {
        plain_bytes += block.plain_bytes;
        check_head_start(plain_bytes, block.place.end)?;
    }
    at_most("blocks", blocks.len() as u64, most_blocks(plain_bytes))?;
    job.count_inflated(plain_bytes)?;
    let (plain, crc) = decode_all(job, &file.bytes, plain_bytes)?;

    let (mut texts, mut left) = (Reader::new(plain.clone()), blocks.iter());
    let next = || left.next().map(|block| Ok((block, texts.span(block.plain_bytes)?))).transpose();
    let found = in_order(next, |(block, text)| find_settings(job, block, &text, &file.bytes))?;

    let (mut frame, mut records, mut log) =
        (Writer::new(arena), Writer::new(arena), StreamLog::new(arena));
    let mut end = 0;
    for (Block { place, plain_bytes, .. }, settings) in blocks.into_iter().zip(found) {
        frame.counted_span(&file.bytes.slice(end..place.start))?;
        records.varint(plain_bytes)?;
        settings.write(&mut records)?;
        end = place.end;
        log.add(place, plain_bytes)?;
    }
    frame.span(&file.bytes.slice(end..u64::MAX))?;
    Ok(Split {
        sections: vec![frame.take()?, records.take()?],
        parts: vec![context.only_part(file, plain, Role::member(b""), crc)?],
        streams: log.finish(0)?,
        ..Split::default()
    })
}

/// The text of all the streams, which passes their checks, and its CRC.
fn decode_all(job: &Job, file: &Span, plain_bytes: u64) -> Result<(Span, u32)> {
    let (mut input, mut plain) = (SpanStream::new(file), Writer::new(job.arena));
    let mut crc = crc32fast::Hasher::new();
    while input.0.left() > 0 {
        decode(Codec::Xz, &mut input, plain_bytes, &mut |bytes| {
            crc.update(bytes);
            job.poll().and_then(|()| plain.write(bytes))
        })?;
        input.0.skip_zeros()?;
    }
    Ok((plain.take()?, crc.finalize()))
}

/// This is the proof too. A wrong guess ends with the first chunk that differs.
fn find_settings(job: &Job, block: &Block, text: &Span, file: &Span) -> Result<Settings> {
    let mut settings = block.settings.clone();
    let _share = job.shared.encoder_memory.take(&settings, text.len());
    for effort in settings.likely_efforts() {
        settings.effort = effort;
        let mut original = Reader::new(file.slice(block.place.clone()));
        let compared = encode(&settings, text, &mut |bytes| {
            let is_same =
                bytes.len() as u64 <= original.left() && original.take(bytes.len())? == bytes;
            if is_same { job.advance(bytes.len() as u64) } else { Err(Error::Mismatch) }
        });
        match compared {
            Ok(()) if original.left() == 0 => return Ok(settings),
            Ok(()) | Err(Error::Mismatch) => {}
            Err(error) => return Err(error),
        }
    }
    Err(Error::Mismatch)
}

pub fn join(
    job: &Job,
    [mut frame, mut records]: [Reader; 2],
    plain: &Span,
    compressor: &Compressor,
    out: &mut Output,
) -> Result<()> {
    let (mut texts, mut originals, mut count) =
        (Reader::new(plain.clone()), compressor.originals(), 0);
    let next = || {
        if records.left() == 0 {
            return Ok(None);
        }
        count += 1;
        at_most("blocks", count, most_blocks(plain.len()))?;
        let text = texts.span(records.varint()?)?;
        let place = originals.as_mut().map(|it| it.next_place()).transpose()?;
        Ok(Some((frame.counted_span()?, text, Settings::read(&mut records)?, place)))
    };
    let make = |(before, text, settings, place): (Span, Span, Settings, Option<_>)| {
        if let (Compressor::Original { file, .. }, Some(place)) = (compressor, place) {
            return Ok([before, file.slice(place)]);
        }
        let _share = job.shared.encoder_memory.take(&settings, text.len());
        let mut chunks = Writer::new(job.arena);
        encode(&settings, &text, &mut |bytes| {
            chunks.write(bytes)?;
            ensure(chunks.position() <= job.size(), "it gives more bytes than the file has")?;
            job.advance(bytes.len() as u64)
        })?;
        Ok([before, chunks.take()?])
    };
    pipeline(next, make, |spans| spans.iter().try_for_each(|span| out.span(span)))?;
    texts.finish()?;
    out.span(&frame.rest()?)
}

//! Making the deflate streams of a pack's entries.
//!
//! They are made in the order of the store, a wave at a time, and wait in the arena for their places.
//! git copies most entries from one pack to the next, so the store keeps each object's last stream.

use std::sync::Arc;

use super::entries::{PackEntry, in_store_order};
use super::text::{Misses, Text};
use crate::arena::{Reader, Span, Writer};
use crate::container::Outline;
use crate::error::{Error, Result, ensure};
use crate::formats::git::object::Object;
use crate::formats::git::parts::WRAPPED;
use crate::formats::git::store::{MadeStream, Store};
use crate::job::Job;
use crate::parallel::map_weighed;
use crate::part::StreamTotals;
use crate::streams::correction_bytes;
use crate::streams::{AssembledText, Compressor, Event, Plain, Trailer};

/// The objects of one wave, whose texts may all be in memory at once. Each counts for some more.
pub const WAVE_BYTES: u64 = 24 << 20;
const ENTRY_BYTES: u64 = 512;

pub fn weight(store: &Store, entry: &PackEntry) -> u64 {
    store.size(entry.number) + ENTRY_BYTES
}

/// An entry whose stream has to be made.
struct Lacking {
    index: usize,
    text: Text,
    key: u64,
}

struct Maker<'m> {
    job: &'m Job<'m>,
    store: &'m Store,
    entries: &'m [PackEntry],
    streams: Vec<MadeStream>,
    /// What the streams that are made may still take.
    room: u64,
}

/// The stream of each of `entries`, in a file of `size` bytes.
pub fn make_streams(
    job: &Job,
    store: &Store,
    entries: &[PackEntry],
    (mut misses, mut records): (Misses<Reader>, Reader),
    size: u64,
) -> Result<Vec<MadeStream>> {
    let streams = vec![MadeStream::default(); entries.len()];
    let mut maker = Maker { job, store, entries, streams, room: size };
    let (mut wave, mut wave_records, mut wave_bytes) = (Vec::new(), Writer::new(job.arena), 0);
    for index in in_store_order(entries) {
        let (index, entry) = (index as usize, &entries[index as usize]);
        let (text, start) = (Text::read(entry.form, &mut misses)?, records.position());
        let key = text.key(store, entry, &mut records)?;
        if let Some(made) = store.made_stream(entry.number, key) {
            maker.streams[index] = made;
            continue;
        }
        wave_records.span(&records.since(start))?;
        wave_bytes += weight(store, entry) + text.extra_bytes();
        wave.push(Lacking { index, text, key });
        if wave_bytes >= WAVE_BYTES {
            maker.make(&std::mem::take(&mut wave), wave_records.take()?)?;
            wave_bytes = 0;
        }
    }
    maker.make(&wave, wave_records.take()?)?;
    misses.iter().chain([&records]).try_for_each(Reader::finish)?;
    Ok(maker.streams)
}

impl Maker<'_> {
    fn make(&mut self, wave: &[Lacking], records: Span) -> Result<()> {
        let Self { job, store, entries, .. } = *self;
        let text_and_sum = |Lacking { index, text, .. }: &Lacking| {
            let (text, mut sum) = (text.make(job, store, &entries[*index])?, Trailer::zlib());
            text.read_out(|bytes| job.poll().map(|()| sum.update(bytes)))?;
            Ok((text, sum))
        };
        let mut texts =
            map_weighed(wave, |it| weight(store, &entries[it.index]), text_and_sum)?.into_iter();
        let next = || Ok(texts.next().map(|(text, sum)| (plain(&text), (text.len(), sum))));

        let mut block = Writer::incompressible(job.arena);
        let (mut ends, mut open) = (Vec::with_capacity(wave.len()), None);
        Compressor::Model(job).deflate(next, Reader::new(records), |event| match event {
            Event::Begin(note) => {
                open = Some(note);
                Ok(())
            }
            Event::Data(stream) => stream.read_out(|bytes| block.write(bytes)),
            Event::End => {
                let (text_bytes, sum) = open.take().ok_or(Error::Mismatch)?;
                block.write(&sum.bytes())?;
                ends.push((block.position(), text_bytes));
                Ok(())
            }
        })?;
        ensure(block.position() <= self.room, "it gives more bytes than the file has")?;
        self.room -= block.position();
        let (block, mut start) = (block.take()?, 0);
        for (&Lacking { index, key, .. }, (end, text_bytes)) in wave.iter().zip(ends) {
            let range = std::mem::replace(&mut start, end)..end;
            self.streams[index] = MadeStream { key, text_bytes, block: block.clone(), range };
            store.keep_stream(entries[index].number, self.streams[index].clone());
        }
        Ok(())
    }
}

fn plain(text: &Arc<Object>) -> Plain<'static> {
    if let Object::Long(span) = &**text {
        return Plain::Span(span.clone());
    }
    let text = text.clone();
    Plain::Assembled(AssembledText::new(text.len(), move || {
        Ok(text.held().unwrap_or_default().into())
    }))
}

/// That of a file whose streams have these `records`. Only its store could tell what they inflate to.
pub fn outline(records: Reader) -> Result<Outline> {
    let totals = StreamTotals { inflated_bytes: 0, correction_bytes: correction_bytes(records)? };
    Ok(Outline { roles: vec![WRAPPED], totals })
}

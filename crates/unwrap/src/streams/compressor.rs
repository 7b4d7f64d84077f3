//! Where joining gets its compressed streams from.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::found::{FoundStreams, Places};
use super::plain::Plain;
use super::rebuild::{Event, make_streams};
use super::record::read_stream;
use crate::arena::{Reader, Span, Writer};
use crate::error::{Result, ensure};
use crate::job::Job;
use crate::parallel::lock;
use crate::recipe::PartData;

/// A part keeps at most this many streams, each of another encoder or level.
const MOST_CACHED: usize = 4;

pub enum Compressor<'a> {
    /// The model makes the streams.
    Model(&'a Job<'a>),
    /// They are taken from the file whose recipe is being tried.
    Original { file: &'a Span, found: &'a FoundStreams },
}

impl Compressor<'_> {
    /// Where the streams lie, if they are taken from the file.
    pub fn originals(&self) -> Option<Places> {
        if let Self::Original { found, .. } = self { Some(found.places()) } else { None }
    }

    /// Counts `bytes` of the file as done, if they had to be made.
    pub fn advance(&self, bytes: u64) -> Result<()> {
        if let Self::Model(job) = self { job.advance(bytes) } else { Ok(()) }
    }

    /// Deflates each text that `next` gives, by its `records`, and gives `each` the streams in
    /// order. A note of the caller's goes along with each. Neither function may share out work.
    pub fn deflate<'p, N: Send>(
        &self,
        mut next: impl FnMut() -> Result<Option<(Plain<'p>, N)>> + Send,
        mut records: Reader,
        mut each: impl FnMut(Event<N>) -> Result<()> + Send,
    ) -> Result<()> {
        match *self {
            Self::Model(job) => make_streams(job, next, &mut records, each)?,
            Self::Original { file, found } => {
                let mut places = found.places();
                let mut crc = crc32fast::Hasher::new();
                while let Some((plain, note)) = next()? {
                    read_stream(&mut records, plain.len())?;
                    if let Plain::Assembled(text) = plain {
                        crc.update(text.bytes()?);
                    }
                    let stream = Event::Data(file.slice(places.next_place()?));
                    [Event::Begin(note), stream, Event::End].into_iter().try_for_each(&mut each)?;
                }
                ensure(crc.finalize() == found.plain_crc, "a plain text has changed")?;
            }
        }
        records.finish()
    }
}

/// Makes those of `streams`, each a part and its records, whose parts are
/// [reused](PartData::reused) and do not have them yet.
pub fn fill_caches(job: &Job, streams: Vec<(&PartData, Span)>) -> Result<()> {
    let keyed = |(part, records)| {
        let (part, records): (&PartData, Span) = (part, records);
        let (cache, hash) = (part.reuse.as_ref()?, records.hash().ok()?);
        Some((part, records, (cache, hash)))
    };
    let mut lacking: Vec<_> = streams.into_par_iter().filter_map(keyed).collect();
    let mut planned = HashMap::<_, Vec<_>>::new();
    lacking.retain(|(.., (cache, hash))| {
        let cached = || lock(&cache.streams).iter().map(|(hash, _)| *hash).collect();
        let hashes = planned.entry(Arc::as_ptr(cache)).or_insert_with(cached);
        let is_lacking = hashes.len() < MOST_CACHED && !hashes.contains(hash);
        hashes.extend(is_lacking.then_some(*hash));
        is_lacking
    });
    let mut records = Writer::new(job.arena);
    lacking.iter().try_for_each(|(_, own, _)| records.span(own))?;

    let mut lacking = lacking.iter();
    let next = || Ok(lacking.next().map(|(part, _, key)| (Plain::Span(part.bytes.clone()), *key)));
    let (mut open, mut data) = (None, Vec::new());
    Compressor::Model(job).deflate(next, Reader::new(records.take()?), |event| {
        match event {
            Event::Begin(key) => open = Some(key),
            Event::Data(span) => data.push(span),
            Event::End => {
                let stream = Span::concat(&std::mem::take(&mut data));
                open.take()
                    .into_iter()
                    .for_each(|(cache, hash)| lock(&cache.streams).push((hash, stream.clone())));
            }
        }
        Ok(())
    })
}

//! Finding the form and the records of each entry of a pack, and proving them.
//!
//! Each text is made from the store by the reader's code, and compared with what the entry's stream
//! inflates to. Only then does the store keep that stream, so that trying the recipe need not make it.

use refrain_deflate::{Guess, Piece};

use super::entries::{PackEntry, in_store_order};
use super::streams::{WAVE_BYTES, weight};
use super::text::{Misses, Text};
use crate::arena::{Reader, Span, Writer};
use crate::error::{Error, Result};
use crate::formats::git::database::{Database, Entry, Scan};
use crate::formats::git::object::Object;
use crate::formats::git::store::{MadeStream, Store};
use crate::job::Job;
use crate::parallel::{map_weighed, runs};
use crate::part::StreamTotals;
use crate::streams::{Inflater, describe, zlib_hint};

pub struct Described {
    pub misses: Misses<Writer>,
    pub records: Span,
    pub totals: StreamTotals,
}

/// `entries` are those of the scanned file with this `index`. It sets their forms.
pub fn describe_entries(
    job: &Job,
    (database, index): (&Database, usize),
    store: &Store,
    entries: &mut [PackEntry],
) -> Result<Described> {
    let (first, scan) = &database.scans()[index];
    let (mut misses, mut records) =
        ([(); 5].map(|()| Writer::new(job.arena)), Writer::new(job.arena));
    let mut totals = StreamTotals::default();
    let order = in_store_order(entries);
    let waves =
        Vec::from_iter(runs(&order, WAVE_BYTES, |&it| weight(store, &entries[it as usize])));
    for wave in waves {
        let texts = map_weighed(
            wave,
            |&index| weight(store, &entries[index as usize]),
            |&index| match &entries[index as usize] {
                entry if entry.is_delta() => {
                    Text::of_delta(job, store, entry, database.inflate(job, first + index)?)
                }
                entry => {
                    let text = if scan.is_loose { Text::Loose } else { Text::Whole };
                    text.make(job, store, entry).map(|made| (text, made))
                }
            },
        )?;
        let scanned = wave.iter().map(|&index| &scan.entries[index as usize]);
        let mut pieces =
            Pieces { job, scan, left: scanned.zip(texts.iter().map(|it| &*it.1)), open: None };
        let described = describe(job, || pieces.next())?;
        totals.correction_bytes += described.correction_bytes;
        records.span(&described.records)?;

        let mut records = Reader::new(described.records);
        for (&index, (text, made)) in wave.iter().zip(texts) {
            let entry = &mut entries[index as usize];
            entry.form = text.write(&mut misses)?;
            let (key, stream) =
                (text.key(store, entry, &mut records)?, &scan.entries[index as usize].stream);
            let (block, range) = (scan.bytes.clone(), stream.start + 2..stream.end);
            store.keep_stream(
                entry.number,
                MadeStream { key, text_bytes: made.len(), block, range },
            );
            totals.inflated_bytes += made.len();
        }
    }
    Ok(Described { misses, records: records.take()?, totals })
}

/// The pieces of some streams, each of which must inflate to the text that comes with it.
struct Pieces<'p, I> {
    job: &'p Job<'p>,
    scan: &'p Scan,
    left: I,
    open: Option<OpenStream<'p>>,
}

struct OpenStream<'p> {
    inflater: Inflater<'p>,
    hint: Guess,
    text: &'p Object,
    done: u64,
}

impl<'p, I: Iterator<Item = (&'p Entry, &'p Object)>> Pieces<'p, I> {
    fn next(&mut self) -> Result<Option<(Piece, Guess)>> {
        let mut open = match self.open.take() {
            Some(open) => open,
            None => {
                let Some((Entry { stream, zlib_header, .. }, text)) = self.left.next() else {
                    return Ok(None);
                };
                let deflated = self.scan.bytes.slice(stream.start + 2..stream.end - 4);
                let inflater = Inflater::new(self.job, &deflated);
                OpenStream { inflater, hint: zlib_hint(*zlib_header)?, text, done: 0 }
            }
        };
        let (piece, hint) = (open.inflater.next_piece()?, open.hint);
        let mut is_same = open.text.has_at(open.done, piece.plain())?;
        open.done += piece.plain().len() as u64;
        if piece.is_last() {
            is_same &= open.done == open.text.len() && open.inflater.finish()?.is_empty();
        } else {
            self.open = Some(open);
        }
        if is_same { Ok(Some((piece, hint))) } else { Err(Error::Mismatch) }
    }
}

//! Deferring the files that may be unwrapped. One that can be read again stays where it lies, and
//! any other is copied to the arena.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use refrain_format::store_keys;
use refrain_unwrap::{Detected, Sighting, Source, Span, Unwrapper, Writer, detect};

use super::batches::{can_cut, weight};
use super::flush::{DeferredFile, Destination, FileSource, Flusher, LoadParts, find_as_it_is};
use super::peeked::Peeked;
use super::tickets::{ContentRef, FileData, Ticket};
use crate::Result;
use crate::catalog::Located;
use crate::read::StoreKeys;
use crate::storage::{BUFFER, Resources};
use crate::text::write::{Buffered, Data, Reread, Strategy};
use crate::unwrapping::{Unwrapping, WhyLeft};
use crate::work::{Reporter, Stage};

pub struct Deferred {
    flusher: Flusher,
    files: Vec<DeferredFile>,
    /// The weight of those that were copied.
    copied: u64,
    /// Reads the data that comes with a key.
    inputs: Option<SharedReread>,
}

/// The input's way to read its data again, which the parser and all the threads share.
#[derive(Clone)]
struct SharedReread(Arc<Mutex<Box<dyn Reread>>>);

impl SharedReread {
    fn read_at(&self, key: u32, offset: u64, buffer: &mut [u8]) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).read(key, offset, buffer)
    }
}

impl Reread for SharedReread {
    fn read(&mut self, key: u32, offset: u64, buffer: &mut [u8]) -> bool {
        self.read_at(key, offset, buffer)
    }
}

/// The data with one key.
struct KeyedInput(SharedReread, u32);

impl Source for KeyedInput {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> bool {
        self.0.read_at(self.1, offset, buffer)
    }
}

/// A file on its way into the archive.
#[derive(Clone, Copy)]
pub struct Incoming<'i> {
    pub path: &'i [u8],
    /// What its path held before, if that is in the text.
    pub earlier: Option<Located>,
}

impl Deferred {
    /// There is none if `strategy` unwraps nothing.
    pub fn new(strategy: &Strategy, resources: Resources) -> Option<Self> {
        let flusher = Flusher::new(strategy, strategy.unwrap?, resources);
        Some(Self { flusher, files: Vec::new(), copied: 0, inputs: None })
    }

    /// Takes the input's way to read its data again, and gives one for the parser.
    pub fn share(&mut self, inputs: Box<dyn Reread>) -> Box<dyn Reread> {
        Box::new(self.inputs.insert(SharedReread(Arc::new(inputs.into()))).clone())
    }

    /// Defers [small](crate::text::write::SMALL) data, or else adds it to the text.
    pub fn add_small(
        &mut self,
        file: Incoming,
        (bytes, crc): (&[u8], u32),
        key: Option<u32>,
        destination: &mut Destination,
    ) -> Result<FileData> {
        if let Some(added) = destination.text.find_small(bytes, crc, file.earlier) {
            return Ok(added.into());
        }
        let size = bytes.len() as u64;
        let sighting = detect(bytes, Some(bytes), self.flusher.budget.has_xz);
        if let Sighting::Left(left) = &sighting {
            self.flusher.tally.leave_for(left, size);
        } else if let Sighting::Wrapped(detected) = sighting {
            if let Some(span) = self.in_place(key, size) {
                return Ok(self.defer_in_place(file, span, detected, destination));
            }
            self.flush_if_due(file.path, destination)?;
            let mut copy = Writer::new(&self.flusher.arena);
            match copy.write(bytes).and_then(|()| copy.take()) {
                Ok(span) => return self.defer_copy(file, span, detected, destination),
                Err(_) => self.leave_for_want_of_room(detected, size),
            }
        }
        destination.text.add_new_small(bytes, crc, key).map(FileData::from)
    }

    /// The same for any data, up to its end or, if given, `size`. The inner error is a failure to
    /// read it.
    pub fn add(
        &mut self,
        file: Incoming,
        data: &mut dyn Data,
        size: Option<u64>,
        destination: &mut Destination,
    ) -> Result<io::Result<FileData>> {
        let meter = destination.meter;
        let (mut data, sighting) = match Peeked::new(data, size, self.flusher.budget.has_xz) {
            Ok(peeked) => peeked,
            Err(error) => return Ok(Err(error)),
        };
        let Sighting::Wrapped(detected) = sighting else {
            let first_new = destination.text.contents();
            let added = destination.text.add(&mut data, size, file.earlier, meter)?;
            if let (Sighting::Left(left), Ok(added)) = (sighting, &added)
                && added.number >= Some(first_new)
            {
                self.flusher.tally.leave_for(&left, added.size);
            }
            return Ok(added.map(FileData::from));
        };
        if let Some(span) = size.and_then(|size| self.in_place(data.key(), size)) {
            meter.advance(span.len())?;
            return Ok(Ok(self.defer_in_place(file, span, detected, destination)));
        }

        self.flush_if_due(file.path, destination)?;
        let mut copy = Writer::new(&self.flusher.arena);
        let mut buffer = vec![0; BUFFER];
        let mut buffered = Buffered::new(&mut data, size, &mut buffer, meter);
        buffered.read_at(0)?;
        let mut has_room = copy.write(buffered.bytes()).is_ok();
        while has_room && buffered.advance()? {
            has_room = copy.write(buffered.bytes()).is_ok();
        }
        if let Some(error) = buffered.failure {
            return Ok(Err(error));
        }
        let span = copy.salvage();
        if has_room && self.flusher.arena.enforce_budget().is_ok() {
            return self.defer_copy(file, span, detected, destination).map(Ok);
        }
        meter.take_back(span.len());
        data.read_so_far = Some(span);
        let added = destination.text.add(&mut data, size, file.earlier, meter)?;
        self.leave_for_want_of_room(detected, added.as_ref().map_or(0, |added| added.size));
        Ok(added.map(FileData::from))
    }

    /// Defers the wrapped content `number` of an archive, whose parts are to be carried over.
    pub fn carry(
        &mut self,
        path: &[u8],
        number: u64,
        size: u64,
        destination: &mut Destination,
    ) -> FileData {
        self.push(destination.tickets.issue(), path, size, FileSource::Carried(number))
    }

    fn in_place(&self, key: Option<u32>, size: u64) -> Option<Span> {
        let source = KeyedInput(self.inputs.clone()?, key?);
        Some(Span::of_input(&self.flusher.arena, Arc::new(source), size))
    }

    fn defer_in_place(
        &mut self,
        Incoming { path, earlier }: Incoming,
        span: Span,
        detected: Detected,
        destination: &mut Destination,
    ) -> FileData {
        self.push(
            destination.tickets.issue(),
            path,
            span.len(),
            FileSource::InPlace(span, detected, earlier),
        )
    }

    /// A copy is compared at once, since an input may ask whether two of its files are equal.
    fn defer_copy(
        &mut self,
        Incoming { path, earlier }: Incoming,
        span: Span,
        detected: Detected,
        destination: &mut Destination,
    ) -> Result<FileData> {
        let size = span.len();
        let quiet = Reporter::new(destination.meter).meter(Stage::Packing, None);
        let file = self.flusher.run(&quiet, |arena, watch| {
            Unwrapper::new(arena, watch).file(span, path, detected.kind)
        })?;
        if let Some(first) = self.flusher.firsts.get(&file.digest) {
            return Ok(FileData { content: ContentRef::Deferred(*first), size });
        }
        if let number @ Some(_) = find_as_it_is(&file, earlier, destination.text)? {
            return Ok(FileData::stored(number, size));
        }
        let ticket = destination.tickets.issue();
        self.flusher.firsts.insert(file.digest, ticket);
        self.copied += weight(size);
        Ok(self.push(ticket, path, size, FileSource::Copied(file, detected)))
    }

    fn push(&mut self, ticket: Ticket, path: &[u8], size: u64, source: FileSource) -> FileData {
        self.files.push(DeferredFile { ticket, path: path.into(), size, source });
        FileData { content: ContentRef::Deferred(ticket), size }
    }

    /// The copies before it are flushed when the next file comes, which frees their space.
    fn leave_for_want_of_room(&mut self, detected: Detected, size: u64) {
        self.copied = self.copied.max(self.flusher.budget.batch_bytes);
        if let Some(format) = detected.wrapper {
            self.flusher.tally.leave(format, WhyLeft::NoRoom, size);
        }
    }

    /// Flushes before the file at `path` is copied, if enough have been. Copies and their parts are
    /// in scratch space together, so they get half of the budget.
    fn flush_if_due(&mut self, path: &[u8], destination: &mut Destination) -> Result<()> {
        let is_due = self.copied >= self.flusher.budget.batch_bytes / 2
            && can_cut(self.files.iter().map(|file| &file.path[..]), path);
        if is_due { self.flush(destination, &mut |_, _| Ok(Vec::new()), false) } else { Ok(()) }
    }

    fn flush(
        &mut self,
        destination: &mut Destination,
        load: &mut LoadParts,
        is_last: bool,
    ) -> Result<()> {
        self.copied = 0;
        self.flusher.flush(std::mem::take(&mut self.files), destination, load, is_last)?;
        self.inputs
            .iter()
            .for_each(|inputs| destination.text.reread_with(Box::new(inputs.clone())));
        Ok(())
    }

    /// Stores all the files that are left, and gives the counts of the whole snapshot and the
    /// payload of its block of store keys.
    pub fn finish(
        mut self,
        destination: &mut Destination,
        load: &mut LoadParts,
        carried_keys: &[StoreKeys],
    ) -> Result<(Unwrapping, Vec<u8>)> {
        self.flush(destination, load, true)?;
        let Flusher { tally, stored, stores, .. } = self.flusher;
        let mut payload = stores.new_keys;
        for StoreKeys { first, keys } in carried_keys {
            stored.pinned(first).inspect(|&first| store_keys::put(&mut payload, first, keys));
        }
        Ok((tally, payload))
    }
}

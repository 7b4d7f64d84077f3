//! Storage in memory, and archives to put in it.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use refrain_format::entry::{Entry, EntryKind};
use refrain_format::index::Index;
use refrain_format::table::TableHeader;
use refrain_parse::Repeat;

use crate::blocks::parity::add_trailer;
use crate::blocks::{self, Append, BlockWriter, Layout};
use crate::damage::DamageMet;
use crate::pack::{Input, Notes, OldArchive, Packing, SnapshotBuilder};
use crate::read::{Reader, Reading, for_each_verified_file};
use crate::storage::{InMemory, Resources, Sequential, Storage, StorageMut};
use crate::text::read::SegmentDecoder;
use crate::text::write::{Compression, Encoder, Entropy, Strategy};
use crate::work::{Reporter, Stage, Workers};
use crate::{Error, Result};

pub const RESOURCES: Resources =
    Resources { threads: 2, temporary: || Ok(Box::new(Disk::default())), is_secret: false };

#[derive(Default)]
pub struct Disk {
    bytes: Mutex<Vec<u8>>,
    /// How many more changes succeed, if not all do.
    pub changes_left: Mutex<Option<u32>>,
    pub bad_sectors: Range<u64>,
    /// The reads that did not start where the one before ended, and where the last ended.
    pub seeks: Mutex<(u64, u64)>,
}

impl Disk {
    pub fn holding(bytes: Vec<u8>) -> Self {
        Self { bytes: bytes.into(), ..Self::default() }
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.bytes.lock().unwrap().clone()
    }

    fn change(&self, change: impl FnOnce(&mut Vec<u8>)) -> io::Result<()> {
        if let Some(left) = &mut *self.changes_left.lock().unwrap() {
            *left = left.checked_sub(1).ok_or(io::ErrorKind::StorageFull)?;
        }
        change(&mut self.bytes.lock().unwrap());
        Ok(())
    }
}

impl Storage for Disk {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.lock().unwrap().len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if offset < self.bad_sectors.end && offset + buffer.len() as u64 > self.bad_sectors.start {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let (seeks, end) = &mut *self.seeks.lock().unwrap();
        *seeks += u64::from(std::mem::replace(end, offset + buffer.len() as u64) != offset);
        InMemory(&self.bytes.lock().unwrap()[..]).read_at(offset, buffer)
    }

    fn is_damage(&self, error: &io::Error) -> bool {
        error.kind() == io::ErrorKind::InvalidData
    }
}

impl StorageMut for Disk {
    fn write_at(&self, offset: u64, new: &[u8]) -> io::Result<()> {
        let range = offset as usize..offset as usize + new.len();
        self.change(|bytes| {
            bytes.resize(bytes.len().max(range.end), 0);
            bytes[range].copy_from_slice(new);
        })
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.change(|bytes| bytes.resize(size as usize, 0))
    }
}

pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Paths with their data, in the order of the paths.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Files(pub Vec<(String, Vec<u8>)>);

impl Input for Files {
    fn size(&self) -> Option<u64> {
        None
    }

    fn feed(&mut self, builder: &mut SnapshotBuilder) -> Result<()> {
        for (path, data) in &self.0 {
            let added = builder.add_data(path.as_bytes(), &mut &data[..], None)?.unwrap();
            builder.add_file(Entry::bare(path.as_bytes(), EntryKind::File(None)), added)?;
        }
        Ok(())
    }

    fn paths(&self) -> Box<dyn Iterator<Item = &[u8]> + '_> {
        Box::new(self.0.iter().map(|(path, _)| path.as_bytes()))
    }
}

impl Files {
    /// Adds them to `disk` as a snapshot that holds nothing else.
    pub fn pack(&self, disk: &Arc<Disk>, parity: u16) -> Result<()> {
        let reporter = &Reporter::new(&());
        let compression = &Compression { level: 1, memory: Some(8 << 20), ..Default::default() };
        let write = |old: Option<OldArchive<'_>>, out: &mut dyn io::Write| {
            let resources = RESOURCES;
            let packing = Packing {
                compression,
                resources,
                reporter,
                old,
                replace_all: true,
                parity,
                key: None,
            };
            let closing = packing.write(&mut [&mut self.clone()], out)?;
            closing.finish(Notes::default()).map(|written| written.packed.archive_bytes)
        };
        if disk.size().unwrap() == 0 {
            let end = write(None, &mut Sequential::new(&**disk, 0))?;
            return add_trailer(&**disk, end, parity, None, RESOURCES, reporter).map(drop);
        }
        let reader = open(disk.clone()).with_history();
        let reading = &Reading::new(&reader, &())?;
        let entries = &reading.entries();
        let mut append = Append::new(&**disk, reading.layout, RESOURCES);
        let end = write(Some(OldArchive { reading, entries }), &mut append)?;
        append.add_parity(end, parity, reporter)?;
        append.commit()
    }

    /// The files of a snapshot that can be proved, and any damage.
    pub fn of(reader: &Reader) -> (Self, Option<DamageMet>) {
        let reading = Reading::new(reader, &()).unwrap();
        let entries = reading.entries();
        let mut files = Vec::new();
        let ended = for_each_verified_file(&reading, &entries, |entry, mut content| {
            let mut data = vec![0; reading.catalog.size(entry) as usize];
            content.read_at(0, &mut data)?;
            files.push((String::from_utf8(entry.path.to_vec()).unwrap(), data));
            Ok(())
        });
        files.sort();
        match ended {
            Ok(()) => (Self(files), None),
            Err(Error::Damaged(loss)) => (Self(files), Some(*loss)),
            Err(other) => panic!("{other:?}"),
        }
    }
}

pub fn open(disk: impl Into<Arc<Disk>>) -> Reader {
    Reader::open(blocks::BlockReader::new(disk.into(), b"archive").unwrap(), RESOURCES).unwrap()
}

/// A text with a random parse, stored plain in many small segments.
pub struct Crafted {
    pub text: Vec<u8>,
    pub archive: Vec<u8>,
}

impl Crafted {
    /// Runs and copies have up to `longest` bytes. Some copies overlap their sources.
    pub fn random(seed: u64, length: usize, longest: usize) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut text = vec![rng.u8(..)];
        let mut repeats = Vec::new();
        while text.len() < length {
            let run = if rng.bool() { rng.usize(..longest) } else { 0 };
            text.extend(noise(rng.u64(..), run));
            let position = text.len();
            let reach = if rng.u8(..4) == 0 { position.min(longest) } else { position };
            let source = position - rng.usize(1..=reach);
            for at in source..source + rng.usize(1..longest) {
                text.push(text[at]);
            }
            let [position, source, end] = [position, source, text.len()].map(|at| at as u64);
            repeats.push(Repeat { position, source, length: end - position });
        }
        Self::new(text, &repeats, 16 * longest)
    }

    pub fn new(text: Vec<u8>, repeats: &[Repeat], block_bytes: usize) -> Self {
        let plain = Compression { entropy: Some(Entropy::None), ..Compression::default() };
        let mut strategy = Strategy::new(&plain, None);
        strategy.block_bytes = block_bytes;
        let mut archive = Vec::new();
        let meter = Reporter::new(&()).meter(Stage::Packing, None);
        let writer = BlockWriter::new(&mut archive, None, RESOURCES).unwrap();
        let header = TableHeader { snapshot: 1, ..TableHeader::default() };
        let workers = Workers::for_tasks(1).unwrap();
        let mut encoder = Encoder::new(strategy, header, workers, meter.clone(), writer);
        encoder.add_text(&text, repeats).unwrap();
        encoder.flush(meter).unwrap();
        let index = Index { snapshot: 1, ..Index::default() };
        encoder.finish().unwrap().0.finish(index).unwrap();
        Self { text, archive }
    }

    pub fn open(&self) -> (SegmentDecoder, Layout) {
        let (reader, layout) =
            blocks::BlockReader::new(Arc::new(InMemory(self.archive.clone())), b"")
                .and_then(blocks::open)
                .unwrap();
        (SegmentDecoder { reader, cache: None, reads_prefixes: false }, layout)
    }
}

use std::io;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::*;
use crate::error::Error;

/// A temporary file of at most so many bytes.
#[derive(Clone)]
pub struct Disk(Arc<Mutex<Vec<u8>>>, usize);

impl Disk {
    pub fn new(capacity: usize) -> Self {
        Self(Arc::default(), capacity)
    }

    fn used(&self) -> usize {
        self.0.lock().unwrap().len()
    }
}

impl SpillFile for Disk {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (mut all, end) = (self.0.lock().unwrap(), offset as usize + bytes.len());
        assert!(offset as usize <= all.len(), "a write leaves a gap");
        if end > self.1 {
            return Err(io::ErrorKind::StorageFull.into());
        }
        let size = all.len().max(end);
        all.resize(size, 0);
        all[offset as usize..end].copy_from_slice(bytes);
        Ok(())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self.0.lock().unwrap()[offset as usize..][..buffer.len()]);
        Ok(())
    }

    fn truncate(&mut self, size: u64) {
        self.0.lock().unwrap().truncate(size as usize);
    }
}

/// Bytes that take about `bits` bits each when they are compressed.
fn bytes(rng: &mut fastrand::Rng, length: usize, bits: u32) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng.fill(&mut bytes);
    bytes.into_iter().map(|byte| byte >> (8 - bits)).collect()
}

pub fn span_of(arena: &Arena, bytes: &[u8]) -> Result<Span, Error> {
    let mut writer = Writer::new(arena);
    writer.write(bytes)?;
    writer.take()
}

#[test]
fn spans_keep_their_bytes_through_sharing_eviction_and_reuse_of_the_file() {
    let mut rng = fastrand::Rng::with_seed(24);
    let disk = Disk::new(usize::MAX);
    let arena = Arena::new(500_000, Box::new(disk.clone()));
    let mut live: Vec<(Span, Vec<u8>)> = vec![(Span::default(), Vec::new())];
    let mut most_used = 0;
    for _ in 0..150 {
        let (mut writer, mut model) = (Writer::new(&arena), Vec::new());
        for _ in 0..rng.usize(1..5) {
            let (length, bits) = (rng.usize(..1 << rng.clone().u32(1..19)), rng.u32(1..=8));
            let new = bytes(&mut rng, length, bits);
            writer.write(&new).unwrap();
            let (span, old) = &live[rng.usize(..live.len())];
            let start = rng.usize(..=old.len());
            let end = rng.usize(start..=old.len());
            writer.span(&span.slice(start as u64..end as u64)).unwrap();
            model.extend(new.iter().chain(&old[start..end]));
            assert_eq!(writer.position(), model.len() as u64);
        }
        live.push((writer.take().unwrap(), model));
        if live.len() > 20 {
            let (span, model) = live.swap_remove(rng.usize(..live.len()));
            assert!(span.read(0..u64::MAX).unwrap() == model);
        }
        most_used = most_used.max(disk.used());
    }
    assert!(most_used > 0);
    drop(live);
    assert_eq!(disk.used(), 0);
}

#[test]
fn the_file_follows_the_compressed_size_of_what_is_live() {
    let mut rng = fastrand::Rng::with_seed(1);
    let disk = Disk::new(1_500_000);
    let arena = Arena::new(300_000, Box::new(disk.clone()));
    let mut live = std::collections::VecDeque::new();
    for _ in 0..40 {
        live.push_back(span_of(&arena, &bytes(&mut rng, 500_000, 2)).unwrap());
        live.drain(..live.len().saturating_sub(6));
    }
    assert!(disk.used() > 500_000);
}

#[test]
fn a_full_file_fails_the_write_loses_nothing_and_works_again_once_space_is_freed() {
    let mut rng = fastrand::Rng::with_seed(2);
    let arena = Arena::new(300_000, Box::new(Disk::new(1_000_000)));
    let noise = bytes(&mut rng, 3_000_000, 8);
    let mut writer = Writer::new(&arena);
    let failed = noise.chunks(100_000).position(|bytes| writer.write(bytes) == Err(Error::Scratch));
    let written = 100_000 * (failed.unwrap() + 1);
    assert_eq!(arena.failure().unwrap().kind(), io::ErrorKind::StorageFull);
    assert!(writer.salvage().read(0..u64::MAX).unwrap() == noise[..written]);
    assert!(span_of(&arena, &noise[..900_000]).is_ok());
}

#[test]
fn an_input_takes_no_space_and_a_change_in_it_is_noticed() {
    struct Filled(AtomicU8);
    impl Source for Filled {
        fn read_at(&self, _: u64, buffer: &mut [u8]) -> bool {
            buffer.fill(self.0.load(Relaxed));
            true
        }
    }
    let source = Arc::new(Filled(7.into()));
    let span =
        Span::of_input(&Arena::new(300_000, Box::new(Disk::new(0))), source.clone(), 2_000_000);
    assert!(span.is_input() && span.read(0..u64::MAX).unwrap() == vec![7; 2_000_000]);
    source.0.store(8, Relaxed);
    assert_eq!(span.read(0..10), Err(Error::InputChanged));
}

#[test]
fn uncaching_loses_no_bytes() {
    // Some of the chunks are only in the cache, and the others have been evicted.
    let arena = Arena::new(1 << 20, Box::new(Disk::new(1 << 30)));
    let bytes = Vec::from_iter((0..3_000_000u32).map(|at| (at % 251) as u8));
    let span = span_of(&arena, &bytes).unwrap();
    for _ in 0..2 {
        span.uncache(0..u64::MAX);
        assert!(span.read(0..u64::MAX).unwrap() == bytes);
    }
}

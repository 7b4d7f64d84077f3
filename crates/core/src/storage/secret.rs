//! Scratch space that holds no plain text, under a key that only this process ever has.
//!
//! Each write takes a stretch of the AES-CTR key stream that no other has, even where it replaces
//! earlier bytes. Nothing here proves them: what is read back is checked by its CRC, as ever.

use std::collections::BTreeMap;
use std::io;
use std::sync::{PoisonError, RwLock};

use aes::Aes256;
use ctr::cipher::{InnerIvInit, KeyInit, StreamCipher, StreamCipherSeek};
use ctr::{Ctr64LE, CtrCore};
use zeroize::Zeroizing;

use super::ranges::{BUFFER, Storage, StorageMut};
use crate::{Error, Result};

/// Fills `bytes` from the system's source of randomness.
pub fn random(bytes: &mut [u8]) -> Result<()> {
    getrandom::fill(bytes).map_err(|error| Error::Resource("get random numbers", error.into()))
}

/// Storage that encrypts all that is written to it. Writes must leave no gaps.
pub struct Secret {
    storage: Box<dyn StorageMut>,
    cipher: Box<Aes256>,
    stream: RwLock<Stream>,
}

#[derive(Default)]
struct Stream {
    /// Maps the offset of each run of bytes to its position in the key stream. A run lasts until
    /// the next offset.
    runs: BTreeMap<u64, u64>,
    size: u64,
    used: u64,
    buffer: Vec<u8>,
}

impl Stream {
    fn position(&self, offset: u64) -> Option<u64> {
        let (start, position) = self.runs.range(..=offset).next_back()?;
        Some(position + (offset - start))
    }

    /// Assigns the next unused `length` bytes of the key stream to the bytes at `offset`, and
    /// returns their position in it.
    fn take(&mut self, offset: u64, length: u64) -> u64 {
        let end = offset + length;
        if let Some(position) = self.position(end).filter(|_| end < self.size) {
            self.runs.insert(end, position);
        }
        self.runs.extract_if(offset..end, |_, _| true).for_each(drop);
        if self.position(offset) != Some(self.used) {
            self.runs.insert(offset, self.used);
        }
        self.size = self.size.max(end);
        self.used += length;
        self.used - length
    }
}

impl Secret {
    pub fn new(storage: Box<dyn StorageMut>) -> io::Result<Self> {
        let mut key = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *key)?;
        Ok(Self { storage, cipher: Aes256::new((&*key).into()).into(), stream: RwLock::default() })
    }

    fn key_stream(&self, position: u64) -> Ctr64LE<&Aes256> {
        let core = CtrCore::inner_iv_init(&*self.cipher, &[0; 16].into());
        let mut stream = Ctr64LE::from_core(core);
        stream.seek(position);
        stream
    }
}

impl Storage for Secret {
    fn size(&self) -> io::Result<u64> {
        self.storage.size()
    }

    fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        let stream = self.stream.read().unwrap_or_else(PoisonError::into_inner);
        self.storage.read_at(offset, buffer)?;
        while !buffer.is_empty() {
            let position = stream.position(offset).ok_or(io::ErrorKind::UnexpectedEof)?;
            let next = stream.runs.range(offset + 1..).next().map_or(u64::MAX, |(&next, _)| next);
            let (part, rest) =
                buffer.split_at_mut((next - offset).min(buffer.len() as u64) as usize);
            self.key_stream(position).apply_keystream(part);
            offset += part.len() as u64;
            buffer = rest;
        }
        Ok(())
    }
}

impl StorageMut for Secret {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let stream = &mut *self.stream.write().unwrap_or_else(PoisonError::into_inner);
        for (offset, part) in (offset..).step_by(BUFFER).zip(bytes.chunks(BUFFER)) {
            let position = stream.take(offset, part.len() as u64);
            stream.buffer.resize(part.len(), 0);
            self.key_stream(position).apply_keystream_b2b(part, &mut stream.buffer);
            self.storage.write_at(offset, &stream.buffer)?;
        }
        Ok(())
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        let mut stream = self.stream.write().unwrap_or_else(PoisonError::into_inner);
        stream.runs.split_off(&size);
        stream.size = size;
        self.storage.set_size(size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::support::{Disk, noise};

    fn all_of(storage: &dyn Storage) -> Vec<u8> {
        let mut bytes = vec![0; storage.size().unwrap() as usize];
        storage.read_at(0, &mut bytes).unwrap();
        bytes
    }

    #[test]
    fn any_writes_and_cuts_read_back() {
        let mut rng = fastrand::Rng::with_seed(4);
        let secret = Secret::new(Box::new(Disk::default())).unwrap();
        let mut model = Vec::new();
        for round in 0..300 {
            let offset = if rng.bool() { model.len() } else { rng.usize(..=model.len()) };
            if round % 20 == 19 {
                model.truncate(offset);
                secret.set_size(offset as u64).unwrap();
            }
            let bytes = noise(round, if round == 7 { 2 * BUFFER + 1 } else { rng.usize(..900) });
            secret.write_at(offset as u64, &bytes).unwrap();
            model.splice(offset..model.len().min(offset + bytes.len()), bytes);
            let start = rng.usize(model.len().saturating_sub(5000)..=model.len());
            let mut read = vec![0; model.len() - start];
            secret.read_at(start as u64, &mut read).unwrap();
            assert!(read == model[start..], "{round}");
        }
        assert!(all_of(&secret) == model);
    }

    #[test]
    fn no_stretch_of_the_key_stream_is_used_twice() {
        let secret = Secret::new(Box::new(Disk::default())).unwrap();
        let mut seen = std::collections::HashSet::from([[0; 16]]);
        for round in 0..4 {
            if round == 2 {
                secret.set_size(0).unwrap();
            }
            secret.write_at(0, &[0; 160]).unwrap();
            assert!(all_of(&*secret.storage).as_chunks().0.iter().all(|&it| seen.insert(it)));
        }
    }
}

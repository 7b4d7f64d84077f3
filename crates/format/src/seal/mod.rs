//! Sealing the payloads of an encrypted archive.
//!
//! Each block has a key of its own, derived from its place and from a salt that is drawn afresh
//! whenever a snapshot is written. Under that key it is sealed in chunks, which AES-256-GCM numbers
//! by their nonces, so the start of a block can be proved without the rest.

#[cfg_attr(not(feature = "cipher"), path = "no_cipher.rs")]
mod cipher;

use cipher::Cipher;
use hkdf::Hkdf;
use sha2::Sha256;
use zeroize::{Zeroize, Zeroizing};

use crate::block::BlockKind;
use crate::error::{Error, Result, at_most, ensure};
use crate::limits;

/// The plain bytes of every chunk but the last.
pub const CHUNK: usize = 64 << 10;
const TAG: usize = 16;
const SALT: usize = size_of::<Salt>();
const CIPHER_FAILED: Error = Error::Invalid("the cipher failed");

/// What all the sealed blocks of one snapshot start with.
pub type Salt = [u8; 16];
/// What makes a block of keys differ from all others, even those that hold the same key.
pub type ArchiveId = [u8; 16];

/// The length of `plain` bytes once they are sealed.
pub fn sealed_length(plain: usize) -> usize {
    SALT + plain + TAG * plain.div_ceil(CHUNK).max(1)
}

/// How many bytes of a sealed payload must be read to authenticate its first `plain` bytes.
pub fn proving_length(plain: usize) -> usize {
    sealed_length(plain.next_multiple_of(CHUNK))
}

/// The age file in the payload of a block of keys.
pub fn age_file(keys: &[u8]) -> Result<&[u8]> {
    at_most("the length of the keys", keys.len() as u64, limits::KEYS_BYTES)?;
    let lines = memchr::memchr_iter(b'\n', keys).count();
    at_most("the number of lines in the keys", lines as u64, limits::KEYS_LINES)?;
    keys.get(size_of::<ArchiveId>()..).ok_or(Error::Truncated)
}

/// Where a sealed payload belongs. It opens nowhere else.
#[derive(Clone, Copy, Debug)]
pub struct BlockPosition {
    /// Its kind, without the mark of sealing.
    pub kind: BlockKind,
    /// Where its block starts.
    pub offset: u64,
    /// Its length, sealed.
    pub length: u32,
}

/// What the keys of an archive's blocks are derived from. It is wiped when it is dropped.
pub struct Root(Box<Zeroizing<[u8; 32]>>);

impl Root {
    /// Derives the root of the archive whose block of `keys` holds `archive_key`.
    pub fn new(archive_key: &[u8; 32], keys: &[u8]) -> Self {
        let (mut extracted, _) = Hkdf::<Sha256>::extract(Some(keys), archive_key);
        let mut root = Box::<Zeroizing<[u8; 32]>>::default();
        root.copy_from_slice(&extracted);
        extracted.as_mut_slice().zeroize();
        Self(root)
    }

    /// Derives a key for one purpose, which the concatenation of `info` names.
    pub fn derive(&self, info: &[&[u8]]) -> Result<Zeroizing<[u8; 32]>> {
        let mut key = Zeroizing::new([0; 32]);
        let hkdf = Hkdf::<Sha256>::from_prk(&self.0[..]).map_err(|_| CIPHER_FAILED)?;
        hkdf.expand_multi_info(info, &mut *key).map_err(|_| CIPHER_FAILED)?;
        Ok(key)
    }

    fn cipher(
        &self,
        salt: &Salt,
        BlockPosition { kind, offset, length }: BlockPosition,
    ) -> Result<Cipher> {
        let (offset, length) = (offset.to_le_bytes(), length.to_le_bytes());
        let key = self.derive(&[b"refrain block", salt, &[kind.0], &offset, &length])?;
        Cipher::new(&key).ok_or(CIPHER_FAILED)
    }

    /// Replaces `out` with the sealed payload of the block of `kind` at `offset`.
    /// No two calls may have the same `salt`, `kind` and `offset`.
    pub fn seal(
        &self,
        salt: &Salt,
        kind: BlockKind,
        offset: u64,
        plain: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let length = sealed_length(plain.len());
        at_most("a sealed length", length as u64, u32::MAX.into())?;
        let cipher = self.cipher(salt, BlockPosition { kind, offset, length: length as u32 })?;
        out.clear();
        out.reserve_exact(length);
        out.extend(salt);
        for (number, chunk) in
            (0..).zip(plain.chunks(CHUNK).chain(plain.is_empty().then_some(plain)))
        {
            let start = out.len();
            out.extend_from_slice(chunk);
            let tag = cipher.seal(number, &mut out[start..]).ok_or(CIPHER_FAILED)?;
            out.extend(tag);
        }
        Ok(())
    }

    /// Decrypts in place `bytes`, which are the payload at `position` or a prefix of it. Returns
    /// its salt if all of it is authentic. Otherwise only the chunks before the first short or
    /// forged one are left.
    pub fn open(&self, position: BlockPosition, bytes: &mut Vec<u8>) -> Option<Salt> {
        let mut proved = 0;
        let salt = self.open_chunks(position, bytes, &mut proved).ok();
        bytes.truncate(proved);
        salt
    }

    fn open_chunks(
        &self,
        position: BlockPosition,
        bytes: &mut [u8],
        proved: &mut usize,
    ) -> Result<Salt> {
        let length = position.length as usize;
        let salt = *bytes.first_chunk().ok_or(Error::Truncated)?;
        ensure(length >= sealed_length(0), "a sealed payload has no chunk")?;
        let cipher = self.cipher(&salt, position)?;
        for (number, start) in (0..).zip((SALT..length).step_by(CHUNK + TAG)) {
            let end = length.min(start + CHUNK + TAG);
            let chunk = bytes.get_mut(start..end).ok_or(Error::Truncated)?;
            let plain = cipher.open(number, chunk).ok_or(CIPHER_FAILED)?;
            bytes.copy_within(start..start + plain, *proved);
            *proved += plain;
        }
        Ok(salt)
    }
}

#[cfg(all(test, feature = "cipher"))]
mod tests {
    use super::*;

    const SOME_SALT: Salt = [7; 16];

    fn sealed(root: &Root, plain: &[u8]) -> (BlockPosition, Vec<u8>) {
        let mut bytes = Vec::new();
        root.seal(&SOME_SALT, BlockKind::LITERALS, 99, plain, &mut bytes).unwrap();
        (BlockPosition { kind: BlockKind::LITERALS, offset: 99, length: bytes.len() as u32 }, bytes)
    }

    fn noise(length: usize) -> Vec<u8> {
        let mut rng = fastrand::Rng::with_seed(1);
        (0..length).map(|_| rng.u8(..)).collect()
    }

    #[test]
    fn every_length_around_a_chunk_comes_back() {
        let root = Root::new(&[1; 32], b"keys");
        for length in [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK] {
            let (position, mut bytes) = sealed(&root, &noise(length));
            assert_eq!(bytes.len(), sealed_length(length));
            assert_eq!(root.open(position, &mut bytes), Some(SOME_SALT));
            assert!(bytes == noise(length));
        }
    }

    #[test]
    fn a_payload_opens_only_at_its_place_in_its_archive() {
        let root = Root::new(&[1; 32], b"keys");
        let (position, bytes) = sealed(&root, &noise(2 * CHUNK));
        let others = [Root::new(&[2; 32], b"keys"), Root::new(&[1; 32], b"other keys")];
        let elsewhere = [
            BlockPosition { kind: BlockKind::PHRASES, ..position },
            BlockPosition { offset: 100, ..position },
            BlockPosition { length: sealed_length(CHUNK) as u32, ..position },
            BlockPosition { length: SALT as u32, ..position },
        ];
        let tries =
            others.iter().map(|other| (other, position)).chain(elsewhere.map(|it| (&root, it)));
        for (root, position) in tries {
            let mut bytes = bytes[..position.length as usize].to_vec();
            assert_eq!((root.open(position, &mut bytes), bytes.len()), (None, 0));
        }
    }

    #[test]
    fn only_the_chunks_before_a_fault_are_given() {
        let root = Root::new(&[1; 32], b"keys");
        let plain = noise(3 * CHUNK + 5);
        let (position, bytes) = sealed(&root, &plain);
        let second = sealed_length(CHUNK);
        let mut changed = bytes.clone();
        changed[second + 9] ^= 1;
        let mut swapped = bytes.clone();
        swapped[second..][..2 * (CHUNK + TAG)].rotate_left(CHUNK + TAG);
        for mut bytes in [changed, swapped, bytes[..proving_length(1) + 9].to_vec()] {
            assert_eq!(root.open(position, &mut bytes), None);
            assert!(bytes == plain[..CHUNK]);
        }
    }
}

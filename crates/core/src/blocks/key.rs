//! The key of an encrypted archive, and what it protects outside the archive.

use std::sync::Arc;

use refrain_format::block::BlockKind;
use refrain_format::seal::{BlockPosition, Root, Salt};

use crate::storage::random;
use crate::{Failure, Result};

/// No block has this kind, so nothing that is kept outside an archive opens as one.
const OUTSIDE: BlockKind = BlockKind(0);

#[derive(Clone)]
pub struct Key {
    pub(super) root: Arc<Root>,
    /// The payload of the archive's `KEYS` block.
    pub(super) payload: Arc<[u8]>,
}

impl Key {
    /// Derives the key from the decrypted `secret` and the `payload` of the `KEYS` block that held
    /// it.
    pub fn new(secret: &[u8; 32], payload: &[u8]) -> Self {
        Self { root: Root::new(secret, payload).into(), payload: payload.into() }
    }

    /// Encrypts and authenticates `bytes` that describe the archive but are stored outside it, as
    /// in a cache.
    pub fn seal_external(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let mut sealed = Vec::new();
        self.root.seal(&new_salt()?, OUTSIDE, 0, bytes, &mut sealed).map_err(Failure::Encoding)?;
        Ok(sealed)
    }

    /// Decrypts the result of [`seal_external`](Self::seal_external). Returns `None` if it was
    /// changed.
    pub fn open_external(&self, mut bytes: Vec<u8>) -> Option<Vec<u8>> {
        let position =
            BlockPosition { kind: OUTSIDE, offset: 0, length: bytes.len().try_into().ok()? };
        self.root.open(position, &mut bytes).map(|_| bytes)
    }
}

pub(super) fn new_salt() -> Result<Salt> {
    let mut salt = Salt::default();
    random(&mut salt)?;
    Ok(salt)
}

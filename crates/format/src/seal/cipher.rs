//! AES-256-GCM on numbered chunks. AWS-LC is several times as quick at it as the crates in pure
//! Rust, and wipes a key when it frees it.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};

pub struct Cipher(LessSafeKey);

impl Cipher {
    pub fn new(key: &[u8; 32]) -> Option<Self> {
        UnboundKey::new(&AES_256_GCM, key).ok().map(LessSafeKey::new).map(Self)
    }

    /// Encrypts `chunk` where it lies, and gives its tag.
    pub fn seal(&self, number: u32, chunk: &mut [u8]) -> Option<[u8; 16]> {
        let tag = self.0.seal_in_place_separate_tag(nonce(number), Aad::empty(), chunk).ok()?;
        tag.as_ref().try_into().ok()
    }

    /// Decrypts `chunk`, which ends with its tag, and gives the length of the rest.
    pub fn open(&self, number: u32, chunk: &mut [u8]) -> Option<usize> {
        self.0.open_in_place(nonce(number), Aad::empty(), chunk).ok().map(|plain| plain.len())
    }
}

/// A chunk needs no mark for being the last, since the key depends on the payload's length.
fn nonce(number: u32) -> Nonce {
    let mut nonce = [0; 12];
    nonce[8..].copy_from_slice(&number.to_be_bytes());
    Nonce::assume_unique_for_key(nonce)
}

//! A block in each of its states: located, read, and ready to be written.

use std::ops::Range;

use refrain_format::block::{BlockKind, HEADER_LEN, Header};

use crate::{Failure, Result};

/// Where a block is said to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub offset: u64,
    pub kind: BlockKind,
    /// The length of its payload.
    pub length: u32,
}

impl Block {
    pub fn end(&self) -> u64 {
        self.offset + self.bytes()
    }

    pub fn range(&self) -> Range<u64> {
        self.offset..self.end()
    }

    /// Its length with its header.
    pub fn bytes(&self) -> u64 {
        HEADER_LEN as u64 + u64::from(self.length)
    }
}

/// A payload that was read, in one of two states that must not be confused.
pub enum Payload {
    Intact(Vec<u8>),
    /// The bytes that could be read, which may be wrong. For a sealed block, only the prefix that
    /// passed authentication.
    Damaged(Vec<u8>),
}

impl Payload {
    pub fn intact(self) -> Option<Vec<u8>> {
        if let Self::Intact(bytes) = self { Some(bytes) } else { None }
    }
}

/// A payload and its header, ready to be written at any offset.
pub struct Framed {
    pub(super) header: Header,
    pub(super) payload: Vec<u8>,
}

impl Framed {
    pub fn new(kind: BlockKind, payload: Vec<u8>) -> Result<Self, Failure> {
        Ok(Self { header: Header::new(kind, &payload).map_err(Failure::Encoding)?, payload })
    }
}

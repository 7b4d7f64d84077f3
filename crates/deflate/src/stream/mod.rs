//! Deflate itself (RFC 1951): reading a stream into blocks and tokens, and writing them back.

pub mod bits;
pub mod block;
mod bound;
pub mod codes;
pub mod header;
pub mod huffman;
pub mod inflate;
pub mod piece;
pub mod split;
pub mod token;
pub mod write;

//! What is asked of a decoder.

#[derive(Clone, Copy)]
pub(crate) struct Request {
    /// The length of the stream once it is decoded.
    pub length: usize,
    /// How many of its first bytes will do.
    pub wanted: usize,
    pub threads: usize,
}

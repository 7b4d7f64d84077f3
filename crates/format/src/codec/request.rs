//! What is asked of a decoder.

#[derive(Clone, Copy)]
pub(crate) struct Request {
    /// The length of the stream once it is decoded.
    pub length: usize,
    /// How many bytes are needed from the start of the stream. A decoder may stop after those.
    pub wanted: usize,
    pub threads: usize,
}

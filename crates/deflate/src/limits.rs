//! The format's limits on a piece.

/// How far back a match may reach, and so how much earlier text a piece needs.
pub const WINDOW: usize = 32 << 10;
/// The most plain text in a piece.
pub const PIECE_BYTES: usize = 2 << 20;
/// The most deflated bytes in a piece.
pub const INPUT_BYTES: usize = 1 << 20;
/// The most bytes of corrections for a piece.
pub const CORRECTION_BYTES: usize = 1 << 20;
/// The most blocks in a piece. Blocks may be empty, so its other limits do not bound them.
pub(crate) const PIECE_BLOCKS: usize = 1024;
/// The text that Go's quick encoders parse at a time. Their blocks end only where a chunk does.
pub(crate) const CHUNK: usize = 65_535;

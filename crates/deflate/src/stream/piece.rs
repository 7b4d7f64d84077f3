//! A stretch of a stream that can be described and rebuilt without the rest.

use super::bits::Padding;
use super::block::Form;
use super::token::Token;
use crate::limits::WINDOW;

/// A stretch of a deflate stream, inflated.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The window, and then the plain text.
    pub(crate) text: Vec<u8>,
    pub(crate) window: usize,
    /// A stored block's bytes are here as literals.
    pub(crate) tokens: Vec<Token>,
    /// The last tokens of the piece before, as far back as the window.
    pub(crate) tokens_before: Vec<Token>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) edges: Edges,
    /// The bits after the stream's last block.
    pub(crate) padding: Padding,
    pub(crate) is_last: bool,
    pub(crate) deflated: Vec<u8>,
}

impl Piece {
    /// What the piece inflates to.
    pub fn plain(&self) -> &[u8] {
        &self.text[self.window..]
    }

    /// Whether the stream ends with this piece.
    pub fn is_last(&self) -> bool {
        self.is_last
    }
}

#[derive(Clone, Debug)]
pub struct Block {
    pub form: Form,
    /// Where it ends in the piece's tokens, and in its text.
    pub tokens_end: usize,
    pub text_end: usize,
}

/// How a piece joins its neighbours.
#[derive(Clone, Copy, Debug, Default)]
pub struct Edges {
    /// How many bits of the first byte the piece before left over, and those bits.
    pub carried_count: u32,
    pub carried: u8,
    /// The first block began in an earlier piece.
    pub is_resumed: bool,
    /// The last block goes on in the next piece.
    pub is_unfinished: bool,
    /// That block is the stream's last.
    pub unfinished_is_final: bool,
}

/// The fewest last tokens that cover a window, or all of them.
pub fn last_window(tokens: &[Token]) -> &[Token] {
    let mut covered = 0;
    let first = tokens.iter().rposition(|token| {
        covered += token.length();
        covered >= WINDOW
    });
    &tokens[first.unwrap_or(0)..]
}

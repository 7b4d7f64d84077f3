//! Section 19: the deflate model. It panics where the spec says "must".

mod blocks;
pub mod corrections;
mod lengths;
mod models;
mod plans;
mod search;
mod tokens;

use blocks::{Bits, Block, distance_symbol};
use corrections::Corrections;
use models::{Model, Parse};
use search::Token;
use tokens::Parser;

/// The pieces of one stream so far.
#[derive(Default)]
pub struct Stream {
    window: Vec<u8>,
    tokens_before: Vec<Token>,
}

#[derive(Clone, Copy)]
enum Ending {
    Count(usize),
    Estimate,
}

impl Ending {
    fn ends(self, tokens: &[Token], model: &Model) -> bool {
        let n = tokens.len();
        match self {
            Self::Count(count) => n == count,
            Self::Estimate if n == 0 || !n.is_multiple_of(4096) => n == 32_767,
            Self::Estimate => {
                let matches: Vec<_> = tokens.iter().filter(|token| token.length > 1).collect();
                let bits: usize = matches
                    .iter()
                    .map(|token| 5 + distance_symbol(token.distance).extra_bits)
                    .sum();
                let bytes: usize = tokens[..n - 1].iter().map(|token| token.length).sum();
                let bytes = bytes + usize::from(model.parse == Parse::Lazy);
                matches.len() < n / 2 && n + bits / 8 < bytes / 2
            }
        }
    }
}

impl Stream {
    /// Section 19.6: the next piece's bytes.
    pub fn piece(&mut self, model: u8, corrections: &[u8], plain: &[u8], is_last: bool) -> Vec<u8> {
        assert!(corrections.len() <= 1 << 20 && plain.len() <= 2 << 20);
        let model = Model::numbered(model);
        let text = [&self.window, plain].concat();
        let mut from = Corrections::new(corrections);
        let mut bits = Bits::default();

        let count = from.flags(3);
        bits.number(from.flags(count), count);
        let is_resumed = from.flag();
        let is_unfinished = !is_last && from.flag();
        let is_final = is_last || is_unfinished && from.flag();
        let before = std::mem::take(&mut self.tokens_before);
        let mut parser = Parser::new(&mut from, &model, &text, self.window.len(), &before, is_last);
        let mut usual = Ending::Count(model.block_tokens);
        for number in 0.. {
            assert!(number < 1024);
            let mut ending = usual;
            if from.bit("unusual_ending", 0) {
                ending = if from.bit("estimate", 0) {
                    Ending::Estimate
                } else {
                    Ending::Count(from.number("count", 0))
                };
                if from.bit("kept", 0) {
                    usual = ending;
                }
            }
            let start = parser.p;
            let mut tokens = Vec::new();
            while parser.p < text.len() && !ending.ends(&tokens, &model) {
                tokens.push(parser.settle(&mut from));
            }
            let ends_piece = parser.p == text.len() && !from.bit("followed", 0);
            let block = Block {
                tokens: &tokens,
                text: &text[start..parser.p],
                is_resumed: is_resumed && number == 0,
                is_unfinished: is_unfinished && ends_piece,
                is_final: is_final && ends_piece,
                sorts_ties: model.sorts_ties,
            };
            if block.write(&mut from, &mut bits) == blocks::STORED {
                tokens = vec![Token::LITERAL; parser.p - start];
            }
            self.tokens_before.extend(tokens);
            if ends_piece {
                break;
            }
        }
        if is_last {
            bits.pad(&mut from);
        }
        assert!(from.is_taken() && parser.gap.is_none());
        self.window = text[text.len().saturating_sub(32_768)..].to_vec();
        let bytes = bits.whole_bytes();
        assert!(bytes.len() <= 1 << 20);
        bytes
    }
}

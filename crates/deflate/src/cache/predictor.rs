//! A predictor that takes what it can from the cache, and leaves its own predictions there.

use super::piece::{Anchor, BEHIND, CachedPiece};
use super::store::TokenCache;
use crate::limits::WINDOW;
use crate::matcher::model::Model;
use crate::matcher::predict::{Predictor, Workspace};
use crate::matcher::prediction::Prediction;
use crate::matcher::text::Text;
use crate::stream::token::{Token, text_bytes};

/// One match in 2 to this power ends at an anchor. More anchors notice a repeat sooner, and cost
/// more look-ups in text that has none.
const ANCHOR_RARITY: u32 = 6;
/// The fewest bytes between anchors. It bounds the comparisons that hostile text can cause.
const ANCHOR_SPACING: usize = 256;
/// A shorter text has too little after its first window to repay a place in the cache.
const SHORTEST_TEXT: usize = 2 * WINDOW;
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

/// Gives exactly the predictions of a [`Predictor`].
pub struct CachedPredictor<'a> {
    predictor: Predictor<'a>,
    /// Absent if this model or this text does not use it.
    cache: Option<&'a TokenCache>,
    /// The indices of the wrong predictions.
    misses: Vec<u32>,
    anchors: Vec<Anchor>,
    /// The first position that may be the next anchor.
    anchor_from: usize,
    /// Where the last predictions from the cache end. No look-up is made before it, even if they
    /// were dropped at a wrong token, so that no text is compared again and again.
    reused_to: usize,
    reused_bytes: usize,
}

impl<'a> CachedPredictor<'a> {
    /// Starts after the `window` of the text in `workspace`, where `tokens_before` end.
    pub fn new(
        workspace: &'a mut Workspace,
        cache: Option<&'a TokenCache>,
        model: &Model,
        window: usize,
        tokens_before: &[Token],
    ) -> Self {
        let cache = cache.filter(|_| model.is_lazy() && workspace.text.end >= SHORTEST_TEXT);
        Self {
            predictor: Predictor::new(workspace, model, window, [tokens_before, &[]]),
            cache,
            misses: Vec::new(),
            anchors: Vec::new(),
            anchor_from: BEHIND,
            reused_to: 0,
            reused_bytes: 0,
        }
    }

    /// Where the next token starts.
    #[inline(always)]
    pub fn position(&self) -> usize {
        self.predictor.position
    }

    #[inline(always)]
    pub fn is_at_end(&self) -> bool {
        self.position() == self.predictor.finder.text.end
    }

    /// See [`Predictor::waiting`].
    #[inline(always)]
    pub fn waiting(&mut self, model: &Model) -> &[Prediction] {
        self.predictor.waiting(model)
    }

    /// Moves past the first `count` of the [waiting](Self::waiting) predictions, which are right.
    pub fn accept_waiting(&mut self, model: &Model, count: usize) {
        let Predictor { finder, queue, position, .. } = &mut self.predictor;
        let first = queue.settled().len();
        queue.settle(count);
        let tokens = queue.settled()[first..].iter().map(|prediction| prediction.token());
        let Some(cache) = self.cache else {
            *position += text_bytes(tokens);
            return;
        };
        let known_anchors = self.anchors.len();
        let mut end = *position;
        for (index, token) in (first + 1..).zip(tokens) {
            end += token.length();
            if ends_at_anchor(token) && end >= self.anchor_from {
                self.anchor_from = end + ANCHOR_SPACING;
                let key = anchor_key(finder.text, model, end);
                self.anchors.push(Anchor { key, position: end as u32, index: index as u32 });
            }
        }
        self.predictor.position = end;
        for index in known_anchors..self.anchors.len() {
            self.look_up(cache, model, self.anchors[index]);
        }
    }

    /// See [`Predictor::predict`].
    #[inline(always)]
    pub fn predict(&mut self, model: &Model) -> Prediction {
        self.predictor.predict(model)
    }

    /// See [`Predictor::advance`]. It passes no anchors: a piece whose tokens are nearly all taken
    /// singly has too many wrong ones to gain from the cache.
    #[inline(always)]
    pub fn advance(&mut self, model: &Model, predicted: Token, token: Token) {
        if model.is_lazy() && token != predicted && self.cache.is_some() {
            self.misses.push(self.predictor.queue.settled().len() as u32);
        }
        self.predictor.advance(model, predicted, token);
    }

    /// The distances of the candidates here that match for `length` bytes, nearest first.
    pub fn candidates(&mut self, model: &Model, length: usize) -> impl Iterator<Item = usize> {
        let Predictor { finder, position, .. } = &mut self.predictor;
        if model.is_queued() {
            // Nothing is linked while predictions are reused, or planned.
            finder.link_for(model, *position..*position + 1);
        }
        finder.candidates(*position, length)
    }

    /// Leaves the piece in the cache, unless the cache had nearly all of it.
    pub fn finish(mut self, model: &Model) {
        let Some(cache) = self.cache else { return };
        let text = self.predictor.finder.text.as_slice();
        let new_bytes = (text.len() - WINDOW).saturating_sub(self.reused_bytes);
        if new_bytes < text.len() / 8 || self.anchors.is_empty() {
            return;
        }
        self.anchors.sort_unstable_by_key(|anchor| anchor.key);
        cache.insert(CachedPiece {
            model: model.number,
            text: text.into(),
            predictions: self.predictor.queue.settled().into(),
            misses: self.misses.into(),
            anchors: self.anchors.into(),
        });
    }

    #[cfg(test)]
    pub fn reused_bytes(&self) -> usize {
        self.reused_bytes
    }

    /// Queues what the cache knows to follow `anchor`, after which no token has been wrong.
    fn look_up(&mut self, cache: &TokenCache, model: &Model, anchor: Anchor) {
        let position = anchor.position as usize;
        let text = self.predictor.finder.text.as_slice();
        if position >= self.reused_to
            && let Some(piece) = cache.find(anchor.key)
            && let Some((predictions, bytes)) =
                piece.reusable(anchor.key, model.number, text, position)
        {
            self.reused_to = position + bytes;
            self.reused_bytes += bytes;
            self.predictor.queue.supply(anchor.index as usize, predictions, self.reused_to);
        }
    }
}

/// Samples from across the window tell apart versions that differ by an insertion in it.
fn anchor_key(text: &Text, model: &Model, position: usize) -> u64 {
    [WINDOW, WINDOW / 2, 16, 8].iter().fold(model.number.into(), |key: u64, back| {
        let mixed = (key ^ text.eight(position - back)).wrapping_mul(MIXER);
        mixed ^ mixed >> 32
    })
}

#[inline(always)]
fn ends_at_anchor(token: Token) -> bool {
    let hash = token.to_bits().wrapping_mul(MIXER as u32);
    // One test, which rarely passes, where a test for a match would be mispredicted.
    (hash >> (32 - ANCHOR_RARITY)) | u32::from(token.is_literal()) == 0
}

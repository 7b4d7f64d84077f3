//! A predictor that takes what it can from the cache, and leaves its own predictions there.

use super::entry::{Anchor, BEHIND, Entry};
use super::store::TokenCache;
use crate::limits::WINDOW;
use crate::matcher::finder::Tables;
use crate::matcher::model::Model;
use crate::matcher::predict::{Prediction, Predictor};
use crate::stream::token::Token;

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
    /// With a cache: the predictions so far, and then those that were taken from it in advance.
    predictions: Vec<Prediction>,
    /// The index of the next one.
    index: usize,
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
    /// Starts after the `window` of the text in `tables`, where `tokens_before` end.
    pub fn new(
        tables: &'a mut Tables,
        cache: Option<&'a TokenCache>,
        model: &Model,
        window: usize,
        tokens_before: &[Token],
    ) -> Self {
        let cache = cache.filter(|_| is_cacheable(model) && tables.text.end >= SHORTEST_TEXT);
        Self {
            predictor: Predictor::new(tables, model, window, [tokens_before, &[]]),
            cache,
            predictions: Vec::new(),
            index: 0,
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

    /// See [`Predictor::predict`].
    #[inline(always)]
    pub fn predict(&mut self, model: &Model) -> Prediction {
        if is_cacheable(model)
            && let Some(&reused) = self.predictions.get(self.index)
        {
            return reused;
        }
        let prediction = self.predictor.predict(model);
        if is_cacheable(model) && self.cache.is_some() {
            self.predictions.push(prediction);
        }
        prediction
    }

    /// See [`Predictor::advance`].
    #[inline(always)]
    pub fn advance(&mut self, model: &Model, predicted: Token, token: Token) {
        self.predictor.advance(model, predicted, token);
        if is_cacheable(model)
            && let Some(cache) = self.cache
        {
            self.index += 1;
            if token != predicted {
                self.misses.push(self.index as u32 - 1);
                self.predictions.truncate(self.index);
            } else if ends_at_anchor(token) {
                self.visit_anchor(cache, model);
            }
        }
    }

    /// The distances of the candidates here that match for `length` bytes, nearest first.
    pub fn candidates(&mut self, model: &Model, length: usize) -> impl Iterator<Item = usize> {
        let Predictor { finder, position, .. } = &mut self.predictor;
        if self.cache.is_some() {
            // Nothing is linked while predictions are reused.
            finder.link_ahead(model, *position);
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
        cache.insert(Entry {
            model: model.number,
            text: text.into(),
            predictions: self.predictions[..self.index].into(),
            misses: self.misses.into(),
            anchors: self.anchors.into(),
        });
    }

    #[cfg(test)]
    pub fn reused_bytes(&self) -> usize {
        self.reused_bytes
    }

    #[inline(never)]
    fn visit_anchor(&mut self, cache: &TokenCache, model: &Model) {
        let position = self.position();
        if position < self.anchor_from {
            return;
        }
        self.anchor_from = position + ANCHOR_SPACING;
        let text = self.predictor.finder.text;
        // Samples from across the window tell apart versions that differ by an insertion in it.
        let key = [WINDOW, WINDOW / 2, 16, 8].iter().fold(model.number.into(), |key: u64, back| {
            let mixed = (key ^ text.eight(position - back)).wrapping_mul(MIXER);
            mixed ^ mixed >> 32
        });
        self.anchors.push(Anchor { key, position: position as u32, index: self.index as u32 });
        if position >= self.reused_to
            && let Some(entry) = cache.find(key)
            && let Some((predictions, bytes)) =
                entry.reusable(key, model.number, text.as_slice(), position)
        {
            self.predictions.extend_from_slice(predictions);
            self.reused_to = position + bytes;
            self.reused_bytes += bytes;
        }
    }
}

#[inline(always)]
fn is_cacheable(model: &Model) -> bool {
    model.is_lazy() && model.gaps.is_none()
}

#[inline(always)]
fn ends_at_anchor(token: Token) -> bool {
    let hash = token.to_bits().wrapping_mul(MIXER as u32);
    // One test, which rarely passes, where a test for a match would be mispredicted.
    (hash >> (32 - ANCHOR_RARITY)) | u32::from(token.is_literal()) == 0
}

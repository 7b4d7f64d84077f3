//! Whatever the cache holds, the results are those without it.

use std::sync::Arc;

use fastrand::Rng;

use super::piece::{Anchor, BEHIND, CachedPiece};
use super::{CachedPredictor, TokenCache};
use crate::limits::WINDOW;
use crate::matcher::model::{MODELS, Model};
use crate::matcher::predict::{Predictor, Workspace};
use crate::matcher::prediction::Prediction;
use crate::samples::{first_piece, words};
use crate::stream::token::Token;
use crate::{Guess, Modeller, Recipe};

/// Words, with long copies from about a window back: their matches hang on the window's far edge.
fn original(rng: &mut Rng) -> Vec<u8> {
    let mut text = words(rng.u64(..), WINDOW + 10);
    while text.len() < 130_000 {
        let reach = rng.choice([32_505, 32_510, WINDOW]).unwrap();
        let start = text.len() - (reach + rng.usize(..4) - 2);
        text.extend_from_within(start..start + rng.usize(3..400));
        text.extend(words(rng.u64(..), rng.usize(..300)));
    }
    text
}

/// `text` with other ends, and with a few bytes changed, added or removed.
fn version(rng: &mut Rng, text: &[u8]) -> Vec<u8> {
    let mut text = text[rng.usize(..3000)..text.len() - rng.usize(..3000)].to_vec();
    for _ in 0..rng.usize(..4) {
        let start = rng.usize(..text.len() - 2);
        let [removed, added] = rng.choice([[1, 1], [1, 1], [0, 2], [2, 0]]).unwrap();
        text.splice(start..start + removed, vec![b'a'; added]);
    }
    text
}

/// Asserts that the predictions are the same, with a wrong token in `rarity`. Gives the bytes
/// reused.
fn compare(rng: &mut Rng, cache: &TokenCache, model: &Model, text: &[u8], rarity: u32) -> usize {
    let [mut workspace, mut plain_workspace] = [Workspace::default(), Workspace::default()];
    workspace.text.set(text, true);
    plain_workspace.text.set(text, true);
    let window = rng.choice([0, 100, WINDOW]).unwrap();
    let mut cached = CachedPredictor::new(&mut workspace, Some(cache), model, window, &[]);
    let mut plain = Predictor::new(&mut plain_workspace, model, window, [&[], &[]]);
    while !cached.is_at_end() {
        let prediction = plain.predict(model);
        assert_eq!(cached.predict(model), prediction, "{model:?} at {}", plain.position);
        let mut token = prediction.token();
        let is_wrong = rng.u32(..rarity) == 0;
        if is_wrong {
            if model.is_queued() {
                plain.finder.link_for(model, plain.position..plain.position + 1);
            }
            let candidates: Vec<_> = plain.finder.candidates(plain.position, 3).collect();
            assert!(cached.candidates(model, 3).eq(candidates.iter().copied()));
            let literal = Token::literal(text[plain.position]);
            token = rng.choice(candidates).map_or(literal, |distance| Token::matching(3, distance));
        }
        plain.advance(model, prediction.token(), token);
        if model.is_queued() && !is_wrong {
            cached.accept_waiting(model, 1);
        } else {
            cached.advance(model, prediction.token(), token);
        }
    }
    let reused = cached.reused_bytes();
    cached.finish(model);
    reused
}

#[test]
fn every_model_predicts_the_same_with_a_cache() {
    let mut rng = Rng::with_seed(1);
    let budget = 2 << 20;
    let cache = TokenCache::new(budget);
    let text = original(&mut rng);
    for model in &MODELS {
        let mut reused = 0;
        for rarity in [u32::MAX, 20_000, u32::MAX, 2000] {
            let text = version(&mut rng, &text);
            reused += compare(&mut rng, &cache, model, &text, rarity);
            assert!(cache.bytes() <= budget);
            if !model.is_lazy() && rarity < u32::MAX {
                break;
            }
        }
        assert!(model.is_lazy() || reused == 0, "{model:?}");
    }
}

#[test]
fn a_repeat_is_reused_if_the_budget_holds_it() {
    let mut rng = Rng::with_seed(2);
    let text = original(&mut rng);
    for (budget, is_held) in [(0, false), (100_000, false), (1 << 20, true)] {
        let cache = TokenCache::new(budget);
        assert_eq!(compare(&mut rng, &cache, &MODELS[6], &text, u32::MAX), 0);
        let reused = compare(&mut rng, &cache, &MODELS[6], &text[777..], u32::MAX);
        assert!(if is_held { reused > 90_000 } else { reused == 0 }, "{budget}: {reused}");
    }
}

/// A search that starts afresh there is deeper than the one that found the deferred match.
#[test]
fn reuse_never_stops_where_a_match_is_deferred() {
    let text = vec![0; BEHIND + 1000];
    let found = [0, 0, 8, 9];
    let piece = CachedPiece {
        model: 6,
        text: text.clone().into(),
        predictions: found.map(|found| Prediction::literal(0, found)).into(),
        misses: [].into(),
        anchors: [Anchor { key: 1, position: BEHIND as u32, index: 0 }].into(),
    };
    assert_eq!(piece.reusable(1, 6, &text, BEHIND), Some((&piece.predictions[..2], 2)));
    assert_eq!(piece.reusable(1, 7, &text, BEHIND), None);
}

#[test]
fn threads_that_share_a_cache_describe_and_rebuild_as_without_it() {
    let text = &original(&mut Rng::with_seed(3));
    let cache = &Arc::new(TokenCache::new(1 << 20));
    std::thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || {
                let mut rng = Rng::with_seed(seed);
                let (mut sharing, mut alone) =
                    (Modeller::sharing(cache.clone()), Modeller::default());
                let mut guess = Guess::default();
                for _ in 0..6 {
                    let text = &version(&mut rng, text);
                    let piece = first_piece(text, 6);
                    let described = sharing.describe(&piece, guess).unwrap();
                    assert_eq!(described, alone.describe(&piece, guess).unwrap());
                    guess = described.next;
                    let (model, corrections) = (described.model, &described.corrections[..]);
                    let recipe = Recipe { model, corrections, text, window: 0, is_last: true };
                    let mut bytes = Vec::new();
                    sharing.rebuild(recipe, &mut bytes).unwrap();
                    assert!(bytes == piece.deflated);
                }
            });
        }
    });
}

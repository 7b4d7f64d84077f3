//! Says which token a model's encoder writes next, and then learns which one the stream has.

use super::chains::Chains;
use super::finder::Finder;
use super::lazy::{Queue, QueueBuffers};
use super::model::{Model, Parse};
use super::prediction::Prediction;
use super::search::Match;
use super::text::Text;
use crate::stream::token::{SHORTEST_MATCH, Token, text_bytes};

/// [`Parse::Backward`] stops looking ahead when no more of the stream than this is left.
const BACKWARD_MARGIN: usize = 262;
/// [`Parse::Backward`] extends no match past this length.
const BACKWARD_LONGEST: usize = 256;
/// [`Parse::Weighing`] raises its minimum match length no further than this.
const HIGHEST_MINIMUM: usize = 9;

/// The memory that a predictor needs.
#[derive(Default)]
pub struct Workspace {
    pub text: Text,
    chains: Chains,
    queue: QueueBuffers,
}

pub struct Predictor<'a> {
    pub finder: Finder<'a>,
    /// Used by [queued](Model::is_queued) models only.
    pub queue: Queue<'a>,
    /// Where the next token starts.
    pub position: usize,
    /// A match that was found further on while the last token was predicted, and its position.
    held: Match,
    held_at: usize,
    /// The shortest match that the stream seems to use at present.
    shortest: usize,
    /// Whether [`Parse::Backward`] was outside its margin at the last token.
    looks_ahead: bool,
}

impl<'a> Predictor<'a> {
    /// See [`Finder::new`].
    pub fn new(
        workspace: &'a mut Workspace,
        model: &Model,
        position: usize,
        before: [&[Token]; 2],
    ) -> Self {
        if let Parse::Planned(planner) = model.parse {
            let window = position - text_bytes(before[1].iter().copied());
            workspace.queue.plan.start(planner, &workspace.text, window, before[0]);
        }
        let finder = Finder::new(&workspace.text, &mut workspace.chains, model, position, before);
        Self {
            finder,
            queue: Queue::new(&mut workspace.queue, position),
            position,
            held: Match::default(),
            held_at: 0,
            shortest: model.shortest,
            looks_ahead: false,
        }
    }

    /// A queued model's predictions from `position` on, each assuming that those before it are right.
    /// The other models give none, and must be asked [one by one](Self::predict).
    #[inline(always)]
    pub fn waiting(&mut self, model: &Model) -> &[Prediction] {
        if model.is_queued() { self.queue.waiting(&mut self.finder, model) } else { &[] }
    }

    /// The token at `position`, which is before the text's end. [`Self::advance`] must follow.
    #[inline(always)]
    pub fn predict(&mut self, model: &Model) -> Prediction {
        let (found, is_taken) = match model.parse {
            Parse::Literals => {
                self.finder.link_for(model, self.position..self.position + 1);
                (Match::default(), false)
            }
            Parse::Greedy => {
                self.finder.link_through(model, self.position);
                (self.search(model, self.position), true)
            }
            Parse::Lazy { .. } | Parse::Planned(_) => return self.waiting(model)[0],
            Parse::Backward => self.backward(model),
            Parse::Weighing { ahead } => self.weighing(model, ahead),
        };
        if is_taken && found.is_some() {
            Prediction::matching(found)
        } else {
            Prediction::literal(self.finder.text.byte(self.position), found.length)
        }
    }

    /// Moves past `token`, which a correction puts in place of the `predicted` one unless that is
    /// right.
    #[inline(always)]
    pub fn advance(&mut self, model: &Model, predicted: Token, token: Token) {
        self.position += token.length();
        self.finder.pass(model, self.position, token.length());
        if model.is_queued() {
            self.queue.settle(1);
        }
        if token != predicted {
            self.learn(model, predicted, token);
        }
    }

    #[cold]
    fn learn(&mut self, model: &Model, predicted: Token, token: Token) {
        self.held = Match::default();
        self.queue.restart(self.position);
        // libdeflate changes its shortest match with the kind of text. The model learns of each
        // change from a wrong token or two.
        if matches!(model.parse, Parse::Weighing { .. }) {
            if !token.is_literal() {
                self.shortest = self.shortest.min(token.length());
            } else if predicted.length() == self.shortest {
                self.shortest = HIGHEST_MINIMUM.min(self.shortest + 1);
            }
        }
    }

    #[inline(always)]
    fn search(&self, model: &Model, position: usize) -> Match {
        self.finder.search(model, position, self.shortest, model.depth)
    }

    /// The held match, or else the one at `position`.
    #[inline(always)]
    fn take_or_search(&mut self, model: &Model) -> Match {
        let held = std::mem::take(&mut self.held);
        if held.is_some() { held } else { self.search(model, self.position) }
    }

    /// Gives the match at `position` and whether it is taken.
    #[inline(never)]
    fn backward(&mut self, model: &Model) -> (Match, bool) {
        let text = self.finder.text;
        let position = self.position;
        self.finder.link_through(model, position);
        let left = if text.ends_stream { text.end - position } else { usize::MAX };
        // On coming near the end, zlib-ng loses the match that it had found ahead.
        if std::mem::replace(&mut self.looks_ahead, left > BACKWARD_MARGIN)
            && left < BACKWARD_MARGIN
        {
            return (self.take_or_search(model), false);
        }
        let mut found = self.take_or_search(model);
        while (SHORTEST_MATCH..=BACKWARD_LONGEST).contains(&found.length)
            && self.looks_ahead
            && position + found.length < text.end
        {
            let end = position + found.length;
            self.finder.link_through(model, end);
            let next = self.search(model, end);
            let most =
                if next.is_some() { BACKWARD_LONGEST.saturating_sub(next.length) } else { 0 };
            let most = most.min(found.length).min((end - next.distance).saturating_sub(1));
            let repeats =
                |back: &usize| text.byte(end - back) == text.byte(end - back - next.distance);
            let back = (1..=most).take_while(repeats).count();
            let longer = Match { length: next.length + back, ..next };
            if back < found.length {
                let is_dropped = back + 1 == found.length;
                self.held = if is_dropped { longer } else { next };
                return (found, !is_dropped);
            }
            found = longer;
        }
        (found, true)
    }

    /// Gives the match at `position` and whether it is taken.
    #[inline(never)]
    fn weighing(&mut self, model: &Model, ahead: usize) -> (Match, bool) {
        let position = self.position;
        self.finder.link_for(model, position..position + 1);
        if self.held.is_some() && self.held_at > position {
            return (Match::default(), false);
        }
        let was_held = self.held.is_some();
        let found = self.take_or_search(model);
        if !found.is_some() || !was_held && model.is_too_far(found) {
            return (Match::default(), false);
        }
        if found.length >= model.nice {
            return (found, true);
        }
        let worth = |each: Match| 4 * each.length as isize - each.distance.ilog2() as isize;
        for step in 1..=ahead {
            let later =
                self.finder.search(model, position + step, found.length, model.depth >> step);
            if later.is_some() && worth(later) - worth(found) > 4 * step as isize - 2 {
                self.held = later;
                self.held_at = position + step;
                return (found, false);
            }
        }
        (found, true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matcher::model::MODELS;

    /// Few letters, some of which collide in a hash, with runs and copies: chains are then deep.
    fn dense_text(rng: &mut fastrand::Rng, length: usize) -> Vec<u8> {
        let letters = &b"aAq \0\x80bc"[..rng.usize(2..=8)];
        let mut text = vec![0];
        while text.len() < length {
            let size = 1 << rng.usize(..10);
            let start = text.len().saturating_sub(rng.usize(1..34_000));
            match rng.u8(..4) {
                0 => text.extend(vec![letters[0]; rng.usize(..size)]),
                1 => text.extend_from_within(start..text.len().min(start + size)),
                _ => text.extend((0..size).map(|_| letters[rng.usize(..letters.len())])),
            }
        }
        text
    }

    #[test]
    fn leaping_finds_what_walking_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let [mut workspace, mut twin_workspace] = [Workspace::default(), Workspace::default()];
        let mut compared = 0;
        for model in MODELS.iter().cycle().take(3 * MODELS.len()) {
            let length = rng.usize(5000..80_000);
            let text = dense_text(&mut rng, length);
            workspace.text.set(&text, true);
            twin_workspace.text.set(&text, true);
            let start = rng.usize(..text.len() / 2);
            let mut leaping = Predictor::new(&mut workspace, model, start, [&[], &[]]);
            let mut walking = Predictor::new(&mut twin_workspace, model, start, [&[], &[]]);
            if !walking.finder.stop_leaping(model) {
                continue;
            }
            compared += 1;
            while walking.position < text.len() {
                let prediction = walking.predict(model);
                assert_eq!(leaping.predict(model), prediction, "{model:?} at {}", walking.position);
                walking.advance(model, prediction.token(), prediction.token());
                leaping.advance(model, prediction.token(), prediction.token());
            }
        }
        assert!(compared > 50);
    }
}

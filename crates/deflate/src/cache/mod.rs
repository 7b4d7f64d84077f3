//! Reuses a model's predictions where the text, and the window before it, repeat earlier text.
//!
//! A lazy model links every position, whatever its tokens are. So wherever it holds no deferred
//! match, its next predictions depend only on the window behind and on a match's length ahead. They
//! do not depend on the position, on earlier tokens, or on where blocks and pieces end. The other
//! models do not use the cache: the chained ones leave out positions according to all their earlier
//! tokens, and libdeflate's adapts its shortest match.
//!
//! The cache keeps the text and the predictions of recent pieces. About one match in 64 is
//! followed by an *anchor*, which is chosen and keyed by content, so that equal text has equal
//! anchors. A key is only a hint: predictions are reused after the texts have been compared byte
//! for byte. So what the cache holds changes the time that is taken, and never a result.

mod piece;
mod predictor;
mod store;
#[cfg(test)]
mod tests;

pub use predictor::CachedPredictor;
pub use store::TokenCache;

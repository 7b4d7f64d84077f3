//! Turns a deflate stream into its plain text and a few corrections, and back, bit for bit.
//!
//! A [`Splitter`] inflates the stream and cuts it into [`Piece`]s. A [`Modeller`] compresses a
//! piece's plain text again as one of the common encoders would, and notes where the stream
//! differs: those are the corrections. Given the text and the corrections, it makes the same
//! predictions and so the same bytes. Section 19 of the format's spec defines every step.
//!
//! Each description is proved before it is given out, by rebuilding the piece from it. Modellers
//! that share a [`TokenCache`] do not search again in text that repeats.
//!
//! ```
//! use refrain_deflate::{Guess, Modeller, Recipe, Splitter};
//!
//! let deflated = [0x4b, 0x4c, 0x4a, 0x4e, 0x04, 0x23, 0x00];
//! let (piece, _) = Splitter::default().next_piece(&deflated)?;
//! assert_eq!(piece.plain(), b"abcabcabc");
//!
//! let mut modeller = Modeller::default();
//! let described = modeller.describe(&piece, Guess::default())?;
//! assert!(described.corrections.is_empty());
//!
//! let model = described.model;
//! let recipe = Recipe { model, corrections: &[], text: b"abcabcabc", window: 0, is_last: true };
//! let mut rebuilt = Vec::new();
//! modeller.rebuild(recipe, &mut rebuilt)?;
//! assert_eq!(rebuilt, deflated);
//! # Ok::<(), refrain_deflate::Error>(())
//! ```

#![forbid(unsafe_code)]

mod cache;
mod choose;
mod corrections;
mod describe;
mod error;
#[cfg(any(test, feature = "fault-injection"))]
mod fault;
mod follow;
mod limits;
mod matcher;
mod modeller;
mod proof;
mod rebuild;
#[cfg(test)]
mod samples;
mod stream;

pub use cache::TokenCache;
pub use choose::Guess;
#[doc(hidden)]
pub use corrections::range;
pub use error::Error;
#[cfg(any(test, feature = "fault-injection"))]
pub use fault::FAULT_MARKER;
pub use limits::{CORRECTION_BYTES, INPUT_BYTES, PIECE_BYTES, WINDOW};
pub use matcher::model::{is_chained, model_name};
pub use modeller::{Described, Modeller};
pub use rebuild::Recipe;
pub use stream::piece::Piece;
pub use stream::split::Splitter;

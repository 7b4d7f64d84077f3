//! What callers are told: errors, damage, progress, and figures about archives and parses.

pub mod analysis;
mod damage;
mod error;
mod misuse;
mod observer;
pub mod stats;
mod tally;

pub use damage::{Damage, Fault};
pub use error::{Context, Error, Result, blame};
pub use misuse::Misuse;
pub use observer::{EntryEvent, Notice, Observer};
pub use tally::statistics;

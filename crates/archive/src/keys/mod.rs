//! Who can read an encrypted archive. age wraps its key for them, and the core seals its blocks.

#[cfg_attr(not(feature = "encryption"), path = "no_age.rs")]
mod age;
mod encryption;
mod problem;
mod secrets;
mod wrapped;

pub use encryption::{Encryption, Recipient};
pub use problem::{KeyProblem, Protection};
pub use secrets::{Identity, Keys, Passphrase};
pub use wrapped::{Unwrapped, protection};

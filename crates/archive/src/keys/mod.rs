//! Who can read an encrypted archive. age encrypts its key for them, and the core seals its blocks.

#[cfg_attr(not(feature = "encryption"), path = "no_age.rs")]
mod age;
mod archive_key;
mod encryption;
mod problem;
mod secrets;
#[cfg(feature = "encryption")]
mod ssh;

pub use archive_key::{ArchiveKey, protection};
pub use encryption::{Encryption, Recipient};
pub use problem::{KeyProblem, Protection};
pub use secrets::{Identity, Keys, Passphrase};

//! Whom a new archive is encrypted for.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use refrain_format::limits;

use super::age;
use super::problem::KeyProblem;
use super::secrets::{Keys, Passphrase};
use crate::report::{Error, Result};

/// A public key: `age1…` from `age-keygen`, or the line of an SSH `.pub` file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Recipient(String);

impl FromStr for Recipient {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        age::canonical_recipient(text.trim()).map(Self)
    }
}

impl fmt::Display for Recipient {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0)
    }
}

/// How a new archive is to be encrypted.
#[derive(Clone, Debug)]
#[must_use]
pub struct Encryption(Way);

#[derive(Clone, Debug)]
enum Way {
    None,
    Passphrase { passphrase: Passphrase, cost: u8 },
    Recipients(BTreeSet<Recipient>),
}

impl Encryption {
    /// The default scrypt cost, which is the age command's: 256 MiB and about a second.
    const COST: u8 = 18;

    /// No encryption. A [`Repacker`](crate::Repacker) removes encryption only if it is given this.
    pub fn none() -> Self {
        Self(Way::None)
    }

    /// Encrypts for whoever knows `passphrase`.
    pub fn passphrase(passphrase: Passphrase) -> Self {
        Self::passphrase_with_cost(passphrase, Self::COST)
    }

    /// Like [`passphrase`](Self::passphrase), but each guess at it takes 2^`cost` KiB and time to
    /// match. The `cost` must be from 1 to 20; the usual one is 18.
    pub fn passphrase_with_cost(passphrase: Passphrase, cost: u8) -> Self {
        Self(Way::Passphrase { passphrase, cost })
    }

    /// Encrypts for whoever has the private key of any of `recipients`.
    pub fn recipients(recipients: impl IntoIterator<Item = Recipient>) -> Self {
        Self(Way::Recipients(recipients.into_iter().collect()))
    }

    pub(crate) fn is_none(&self) -> bool {
        matches!(self.0, Way::None)
    }

    /// Adds this encryption's passphrase to `keys`, unless they have one.
    pub(crate) fn completing(&self, keys: Keys) -> Keys {
        match (&self.0, &keys.passphrase) {
            (Way::Passphrase { passphrase, .. }, None) => keys.passphrase(passphrase.clone()),
            _ => keys,
        }
    }

    /// Whether `keys` have no passphrase that differs from this encryption's.
    pub(super) fn agrees_with(&self, keys: &Keys) -> bool {
        match (&self.0, &keys.passphrase) {
            (Way::Passphrase { passphrase, .. }, Some(other)) => {
                passphrase.expose() == other.expose()
            }
            _ => true,
        }
    }

    /// A digest of the recipients, by which an append tells whether it is given the same.
    pub(super) fn audience(&self) -> [u8; 32] {
        let mut hasher = blake3::Hasher::new();
        if let Way::Recipients(recipients) = &self.0 {
            for Recipient(key) in recipients {
                hasher.update(key.as_bytes()).update(b"\n");
            }
        }
        hasher.finalize().into()
    }

    /// An age file that holds `plain`, unless there is to be no encryption.
    pub(super) fn encrypt(&self, plain: &[u8]) -> Result<Option<Vec<u8>>> {
        match &self.0 {
            Way::None => Ok(None),
            Way::Passphrase { passphrase, cost: cost @ 1..=limits::SCRYPT_LOG } => {
                age::encrypt_for_passphrase(passphrase.expose(), *cost, plain).map(Some)
            }
            Way::Passphrase { .. } => Err(KeyProblem::Cost.into()),
            Way::Recipients(recipients) => {
                age::encrypt_for_recipients(recipients.iter().map(|it| &it.0[..]), plain).map(Some)
            }
        }
    }
}

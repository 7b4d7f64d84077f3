//! What opens an archive. All of it is wiped from memory when it is dropped, and is never shown.

use std::fmt;
use std::sync::Arc;

use zeroize::Zeroizing;

use super::age;
use super::problem::KeyProblem;
use crate::report::Result;

/// Text that clones share, so that there is only one copy to wipe.
#[derive(Clone)]
struct Secret(Arc<Zeroizing<String>>);

impl Secret {
    fn new(text: &str) -> Self {
        Self(Zeroizing::new(text.to_owned()).into())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("..")
    }
}

/// A passphrase.
#[derive(Clone, Debug)]
pub struct Passphrase(Secret);

impl Passphrase {
    /// Copies `text`, just as it is. It must not be empty.
    pub fn new(text: &str) -> Result<Self> {
        if text.is_empty() {
            return Err(KeyProblem::EmptyPassphrase.into());
        }
        Ok(Self(Secret::new(text)))
    }

    pub(super) fn expose(&self) -> &str {
        &self.0.0
    }
}

/// Private keys: those of a file from `age-keygen`, or one from `ssh-keygen`.
#[derive(Clone, Debug)]
pub struct Identity {
    text: Secret,
    is_protected: bool,
    passphrase: Option<Passphrase>,
}

impl Identity {
    /// Reads the `text` of such a file. Line endings and white space around lines do not matter.
    pub fn parse(text: &str) -> Result<Self> {
        // Reserve all the capacity now, so that the string never reallocates and leaves a copy
        // behind.
        let mut tidy = Zeroizing::new(String::with_capacity(text.len() + 1));
        let lines = text.split(['\r', '\n']).map(|line| line.trim_start_matches('\u{feff}').trim());
        for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
            tidy.extend([line, "\n"]);
        }
        let is_protected = age::check_identity(&tidy)?;
        Ok(Self { text: Secret(tidy.into()), is_protected, passphrase: None })
    }

    /// Whether it is an SSH key with a passphrase of its own, which it has not been given.
    pub fn needs_passphrase(&self) -> bool {
        self.is_protected && self.passphrase.is_none()
    }

    /// Gives an SSH key its own passphrase, which is checked only when the key is used.
    #[must_use]
    pub fn with_passphrase(self, passphrase: Passphrase) -> Self {
        Self { passphrase: Some(passphrase), ..self }
    }

    /// The identity's text, and any passphrase for it.
    fn expose(&self) -> (&str, Option<&str>) {
        (&self.text.0, self.passphrase.as_ref().map(Passphrase::expose))
    }
}

/// The passphrase and the identities to try on an encrypted archive.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Keys {
    pub(super) passphrase: Option<Passphrase>,
    identities: Vec<Identity>,
}

impl Keys {
    /// Sets the passphrase.
    pub fn passphrase(self, passphrase: Passphrase) -> Self {
        Self { passphrase: Some(passphrase), ..self }
    }

    /// Adds an identity.
    pub fn identity(mut self, identity: Identity) -> Self {
        self.identities.push(identity);
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.passphrase.is_none() && self.identities.is_empty()
    }

    pub(super) fn exposed_identities(&self) -> Vec<(&str, Option<&str>)> {
        self.identities.iter().map(Identity::expose).collect()
    }
}

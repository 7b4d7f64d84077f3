//! Keys to encrypt with.

use super::Sandbox;

impl Sandbox {
    /// Adds `key` and `other`, from `age-keygen`, with `key.pub` and `other.pub`; and `pass`, which
    /// holds a passphrase.
    pub fn with_keys(self) -> Self {
        self.sh("for key in key other; do age-keygen -o $key; age-keygen -y $key > $key.pub; done");
        self.write("pass", "correct horse\n");
        self
    }
}

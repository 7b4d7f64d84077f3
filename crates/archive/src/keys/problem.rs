//! What an archive asks for, and what can be wrong with a key itself.

/// What opens an encrypted archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protection {
    /// A [`Passphrase`](crate::Passphrase).
    Passphrase,
    /// The [`Identity`](crate::Identity) of one of its recipients.
    Recipients,
}

/// Why a key cannot be used for any archive. No message quotes it, since it may be a secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyProblem {
    /// The passphrase is empty.
    #[error("the passphrase is empty")]
    EmptyPassphrase,
    /// The cost asked of the passphrase function is out of range.
    #[error("the cost of a passphrase must be from 1 to 20")]
    Cost,
    /// It is neither an age recipient nor an SSH public key.
    #[error("it is not a public key: one starts with age1, ssh-ed25519 or ssh-rsa, and is whole")]
    NotARecipient,
    /// A private key was given where a public one belongs.
    #[error("it is a private key; `age-keygen -y` or `ssh-keygen -y` gives its public key")]
    PrivateForPublic,
    /// A public key was given where a private one belongs.
    #[error("it holds a public key, and the private one is needed")]
    PublicForPrivate,
    /// It is neither an age identity file nor an SSH private key.
    #[error("it holds no private key from age-keygen or ssh-keygen, or one that is not whole")]
    NotAnIdentity,
    /// It is of a kind that cannot be used.
    #[error("only age's own keys, and SSH keys of Ed25519 or RSA from 2048 to 4096 bits, will do")]
    Unsupported,
    /// It is a private key in PKCS #8, or in PEM with a passphrase.
    #[error("it is in an older format; `ssh-keygen -p -f FILE` rewrites it in that of OpenSSH")]
    OldSshFormat,
    /// It is an SSH private key whose passphrase is used with a cipher that is not known.
    #[error("its cipher is not known; `ssh-keygen -p -Z aes256-ctr -f FILE` changes that")]
    SshCipher,
    /// It is an SSH public key in one of the forms of several lines that are for other programs.
    #[error("it is an exported key; `ssh-keygen -i -f FILE`, perhaps with -m, makes it one line")]
    ExportedSshKey,
    /// It is a line of `known_hosts` for a key that is revoked, or is an authority's.
    #[error("it is marked as revoked, or as a certificate authority's")]
    MarkedSshKey,
    /// More than one public key was given as one.
    #[error("it holds more than one key; give each by itself")]
    SeveralKeys,
    /// It is an SSH certificate, and not a bare public key.
    #[error("it is a certificate; give the .pub file of the key itself")]
    SshCertificate,
    /// It is an identity file that age has encrypted.
    #[error("it is itself encrypted with age; give what `age -d` makes of it, through a pipe")]
    EncryptedIdentity,
    /// An SSH private key was not given its own passphrase, or was given a wrong one.
    #[error("the SSH key's own passphrase is missing or wrong")]
    SshPassphrase,
    /// The list of recipients is empty.
    #[error("there are no recipients")]
    NoRecipients,
    /// There are too many recipients for their keys to fit in an archive.
    #[error("there are too many recipients")]
    TooManyRecipients,
    /// Post-quantum recipients are mixed with others. age refuses that, since the weaker keys would
    /// undo the stronger.
    #[error("post-quantum recipients cannot be mixed with others")]
    MixedRecipients,
}

/// Why an age file did not open.
#[cfg_attr(not(feature = "encryption"), allow(dead_code, reason = "only age finds these"))]
pub enum Unopened {
    NoMatch,
    Key(KeyProblem),
    Malformed,
    /// The file asks for too much work of scrypt. This is the logarithm of that cost.
    TooCostly(u8),
}

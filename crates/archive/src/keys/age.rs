//! All the calls to the age crate.

#![allow(
    deprecated,
    reason = "age prefers post-quantum keys, but these are the ones that people have"
)]

use std::io::{Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use age::{
    DecryptError, Decryptor, EncryptError, Encryptor, IdentityFile, pq, scrypt, ssh, x25519,
};
use curve25519_dalek::MontgomeryPoint;
use refrain_format::limits;

use super::problem::{KeyProblem, Protection, Unopened};
use super::ssh::{Protected, is_known_cipher, public_key};
use crate::report::{Error, Result};

/// Runs `parse`, and returns `None` if it panics, as age 0.13 does on an RSA key in which a number
/// is all zeros.
fn guarded<T>(parse: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(parse)).ok()
}

/// Parses the recipient in `text`. Also returns age's canonical spelling of it.
fn recipient(text: &str) -> Result<(Box<dyn age::Recipient>, String), KeyProblem> {
    fn spelt<R: age::Recipient + ToString + 'static>(key: R) -> (Box<dyn age::Recipient>, String) {
        let spelling = key.to_string();
        (Box::new(key), spelling)
    }
    if text.contains("AGE-SECRET-KEY-") || text.contains("PRIVATE KEY") {
        return Err(KeyProblem::PrivateForPublic);
    }
    if let Ok(key) = text.parse::<x25519::Recipient>() {
        return if is_weak(text) { Err(KeyProblem::NotARecipient) } else { Ok(spelt(key)) };
    }
    if let Ok(key) = text.parse::<pq::Recipient>() {
        return Ok(spelt(key));
    }
    let text = public_key(text)?;
    match guarded(|| text.parse::<ssh::Recipient>()).ok_or(KeyProblem::NotARecipient)? {
        Ok(ssh::Recipient::SshEd25519(_, point)) if point.is_small_order() => {
            Err(KeyProblem::NotARecipient)
        }
        Ok(key) => Ok(spelt(key)),
        Err(ssh::ParseRecipientKeyError::Invalid(_)) => Err(KeyProblem::NotARecipient),
        Err(_) => Err(KeyProblem::Unsupported),
    }
}

/// Whether an X25519 key shares the same secret with every other. age panics on such a one.
fn is_weak(text: &str) -> bool {
    let point = bech32::decode(text).ok().and_then(|(_, bytes)| bytes.try_into().ok());
    point.is_none_or(|point| MontgomeryPoint(point).mul_clamped([1; 32]).0 == [0; 32])
}

pub fn canonical_recipient(text: &str) -> Result<String> {
    Ok(recipient(text)?.1)
}

enum Parsed {
    Ready(Vec<Box<dyn age::Identity + Send + Sync>>),
    Protected(Box<Protected>),
}

fn identity(text: &str) -> Result<Parsed, KeyProblem> {
    let as_ssh = guarded(|| ssh::Identity::from_buffer(text.as_bytes(), None));
    match as_ssh.ok_or(KeyProblem::NotAnIdentity)? {
        Ok(key @ ssh::Identity::Unencrypted(_)) => return Ok(Parsed::Ready(vec![Box::new(key)])),
        Ok(ssh::Identity::Unsupported(ssh::UnsupportedKey::EncryptedSsh(cipher)))
            if !is_known_cipher(&cipher) =>
        {
            return Err(KeyProblem::SshCipher);
        }
        Ok(
            ssh::Identity::Encrypted(_)
            | ssh::Identity::Unsupported(ssh::UnsupportedKey::EncryptedSsh(_)),
        ) => {
            let key = Protected::parse(text)?;
            // Nobody should type a passphrase for a key that is of no use.
            recipient(&key.public_key()?)?;
            return Ok(Parsed::Protected(key.into()));
        }
        Ok(ssh::Identity::Unsupported(ssh::UnsupportedKey::EncryptedPem)) => {
            return Err(KeyProblem::OldSshFormat);
        }
        Ok(ssh::Identity::Unsupported(_)) => return Err(KeyProblem::Unsupported),
        Err(_) => {}
    }
    let file = IdentityFile::from_buffer(text.as_bytes()).ok();
    let keys = file.and_then(|file| file.into_identities().ok()).filter(|keys| !keys.is_empty());
    let starts = |starts: &[&str]| starts.iter().any(|start| text.starts_with(start));
    let is_public =
        public_key(text.lines().next().unwrap_or_default()) != Err(KeyProblem::NotARecipient);
    keys.map(Parsed::Ready).ok_or(if starts(&["age1", "ssh-"]) || is_public {
        KeyProblem::PublicForPrivate
    } else if starts(&["-----BEGIN PRIVATE", "-----BEGIN ENCRYPTED PRIVATE"])
        || text.contains("DEK-Info:")
    {
        KeyProblem::OldSshFormat
    } else if starts(&["AGE-PLUGIN-", "-----BEGIN EC PRIVATE", "-----BEGIN DSA PRIVATE"]) {
        KeyProblem::Unsupported
    } else if starts(&["age-encryption.org/", "-----BEGIN AGE ENCRYPTED"]) {
        KeyProblem::EncryptedIdentity
    } else {
        KeyProblem::NotAnIdentity
    })
}

/// Fails unless `text` is an identity. Returns whether that identity needs a passphrase.
pub fn check_identity(text: &str) -> Result<bool> {
    Ok(matches!(identity(text)?, Parsed::Protected(_)))
}

pub fn encrypt_for_passphrase(passphrase: &str, cost: u8, plain: &[u8]) -> Result<Vec<u8>> {
    let mut recipient = scrypt::Recipient::new(passphrase.into());
    recipient.set_work_factor(cost);
    encrypt(&[Box::new(recipient)], plain)
}

pub fn encrypt_for_recipients<'a>(
    keys: impl Iterator<Item = &'a str>,
    plain: &[u8],
) -> Result<Vec<u8>> {
    encrypt(&keys.map(|key| Ok(recipient(key)?.0)).collect::<Result<Vec<_>>>()?, plain)
}

fn encrypt(recipients: &[Box<dyn age::Recipient>], plain: &[u8]) -> Result<Vec<u8>> {
    let recipients = recipients.iter().map(Box::as_ref);
    let encryptor = Encryptor::with_recipients(recipients).map_err(|error| match error {
        EncryptError::MissingRecipients => KeyProblem::NoRecipients,
        EncryptError::IncompatibleRecipients { .. } => KeyProblem::MixedRecipients,
        _ => KeyProblem::Unsupported,
    })?;
    let write = || {
        let mut out = encryptor.wrap_output(Vec::new())?;
        out.write_all(plain)?;
        out.finish()
    };
    write().map_err(|error| Error::Resource("encrypt the archive's key", error))
}

/// The kind of key that opens `file`, or `None` if it is not an age file.
pub fn protection(file: &[u8]) -> Result<Option<Protection>> {
    Ok(Decryptor::new_buffered(file).ok().map(|header| match header.is_scrypt() {
        true => Protection::Passphrase,
        false => Protection::Recipients,
    }))
}

pub fn open_with_passphrase(
    file: &[u8],
    passphrase: &str,
    plain: &mut [u8],
) -> Result<(), Unopened> {
    let mut identity = scrypt::Identity::new(passphrase.into());
    identity.set_max_work_factor(limits::SCRYPT_LOG);
    open(file, &identity, plain)
}

/// Decrypts `file` with any of `identities`, each of which is the text of a key and any passphrase
/// for it.
pub fn open_with_identities(
    file: &[u8],
    identities: &[(&str, Option<&str>)],
    plain: &mut [u8],
) -> Result<(), Unopened> {
    let mut failure = Unopened::NoMatch;
    for &(text, passphrase) in identities {
        let keys = match identity(text).map_err(Unopened::Key)? {
            Parsed::Ready(keys) => keys,
            Parsed::Protected(key) => match passphrase.and_then(|it| unprotect(&key, it)) {
                Some(key) => vec![Box::new(key) as _],
                None => {
                    failure = Unopened::Key(KeyProblem::SshPassphrase);
                    continue;
                }
            },
        };
        for key in keys {
            match open(file, &*key, plain) {
                Err(Unopened::NoMatch) => {}
                outcome => return outcome,
            }
        }
    }
    Err(failure)
}

fn unprotect(key: &Protected, passphrase: &str) -> Option<ssh::Identity> {
    let text = key.decrypt(passphrase)?;
    guarded(|| ssh::Identity::from_buffer(text.as_bytes(), None).ok())?
}

/// Decrypts `file` into `plain`, which its contents must fill exactly.
fn open(file: &[u8], identity: &dyn age::Identity, plain: &mut [u8]) -> Result<(), Unopened> {
    let opened = Decryptor::new_buffered(file).and_then(|it| it.decrypt([identity].into_iter()));
    let mut reader = opened.map_err(|error| match error {
        DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed => Unopened::NoMatch,
        DecryptError::ExcessiveWork { required, .. } => Unopened::TooCostly(required),
        _ => Unopened::Malformed,
    })?;
    match reader.read_exact(plain).and_then(|()| reader.read(&mut [0])) {
        Ok(0) => Ok(()),
        _ => Err(Unopened::Malformed),
    }
}

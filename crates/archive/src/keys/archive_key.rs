//! An archive's key, and the block that holds it encrypted.

use refrain_core::blocks::{BlockReader, Key, Keyless, keys_payload};
use refrain_core::storage::random;
use refrain_core::work::Reporter;
use refrain_format::seal::{self, ArchiveId};
use zeroize::Zeroizing;

use super::age;
use super::encryption::Encryption;
use super::problem::{KeyProblem, Protection, Unopened};
use super::secrets::Keys;
use crate::name;
use crate::report::{Error, Result};

/// What the age file holds: the key, and the digest of its recipients.
type Plain = Box<Zeroizing<[[u8; 32]; 2]>>;

pub struct ArchiveKey {
    plain: Plain,
    /// The payload of the block of keys.
    block: Vec<u8>,
}

impl ArchiveKey {
    /// A new random key, unless `encryption` is none.
    pub fn new(encryption: &Encryption) -> Result<Option<Self>> {
        let mut plain = Plain::default();
        random(&mut plain[0])?;
        plain[1] = encryption.audience();
        let Some(file) = encryption.encrypt(plain.as_flattened())? else { return Ok(None) };
        let block = with_new_id(&file)?;
        seal::age_file(&block).map_err(|_| KeyProblem::TooManyRecipients)?;
        Ok(Some(Self { plain, block }))
    }

    /// The key of the encrypted archive of `blocks`, if one of `keys` opens it.
    pub fn of(blocks: &BlockReader, keys: &Keys) -> Result<Self> {
        let (block, protection) = read_block(blocks)?;
        let file = seal::age_file(&block).map_err(|_| without_keys(blocks))?;
        let path = name::owned(&blocks.label());
        let mut plain = Plain::default();
        let out = plain.as_flattened_mut();
        let opened = match (protection, &keys.passphrase, &keys.exposed_identities()[..]) {
            (Protection::Passphrase, Some(passphrase), _) => {
                age::open_with_passphrase(file, passphrase.expose(), out)
            }
            (Protection::Recipients, _, identities @ [_, ..]) => {
                age::open_with_identities(file, identities, out)
            }
            _ => return Err(Error::KeyNeeded { path }),
        };
        match opened {
            Ok(()) => Ok(Self { plain, block }),
            Err(Unopened::NoMatch) => Err(Error::WrongKey { path, protection }),
            Err(Unopened::Key(problem)) => Err(problem.into()),
            Err(Unopened::Malformed) => Err(without_keys(blocks)),
            Err(Unopened::TooCostly(cost)) => {
                Err(refrain_core::Error::from(refrain_core::Refusal::CostlyPassphrase(cost)).into())
            }
        }
    }

    pub fn key(&self) -> Key {
        Key::new(&self.plain[0], &self.block)
    }

    /// A key for a new archive that the same people can open. Blocks cannot be swapped between the
    /// two archives.
    pub fn key_of_another(&self) -> Result<Key> {
        Ok(Key::new(&self.plain[0], &with_new_id(&self.block[size_of::<ArchiveId>()..])?))
    }

    /// Whether the archive is encrypted just as `encryption` would encrypt it, given that `keys`
    /// have opened it.
    pub fn is_as(&self, encryption: &Encryption, keys: &Keys) -> bool {
        !encryption.is_none()
            && self.plain[1] == encryption.audience()
            && encryption.agrees_with(keys)
    }
}

fn with_new_id(age_file: &[u8]) -> Result<Vec<u8>> {
    let mut id = ArchiveId::default();
    random(&mut id)?;
    Ok([&id, age_file].concat())
}

/// The kind of key that opens the encrypted archive of `blocks`.
pub fn protection(blocks: &BlockReader) -> Result<Protection> {
    Ok(read_block(blocks)?.1)
}

fn read_block(blocks: &BlockReader) -> Result<(Vec<u8>, Protection)> {
    let block = keys_payload(blocks)?.unwrap_or_default();
    let protection = seal::age_file(&block).map_or(Ok(None), age::protection)?;
    Ok((block, protection.ok_or_else(|| without_keys(blocks))?))
}

/// The error for an archive whose `KEYS` block is unusable: its damage, and what parity can do
/// about it.
fn without_keys(blocks: &BlockReader) -> Error {
    let reporter = Reporter::new(&());
    match Keyless::check(blocks, &reporter).and_then(|it| it.conclude(false, &reporter)) {
        Ok(()) => refrain_core::Error::from(refrain_core::Failure::ArchiveChanged).into(),
        Err(error) => error.into(),
    }
}

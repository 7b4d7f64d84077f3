//! A stub for age in a build without it, where no key can be made or read.

use super::problem::{Protection, Unopened};
use crate::report::{Error, Result};

const NOT_BUILT: Error = Error::NotBuilt { feature: "encryption" };

pub fn canonical_recipient(_: &str) -> Result<String> {
    Err(NOT_BUILT)
}

pub fn check_identity(_: &str) -> Result<bool> {
    Err(NOT_BUILT)
}

pub fn encrypt_for_passphrase(_: &str, _: u8, _: &[u8]) -> Result<Vec<u8>> {
    Err(NOT_BUILT)
}

pub fn encrypt_for_recipients<'a>(_: impl Iterator<Item = &'a str>, _: &[u8]) -> Result<Vec<u8>> {
    Err(NOT_BUILT)
}

pub fn protection(_: &[u8]) -> Result<Option<Protection>> {
    Err(NOT_BUILT)
}

pub fn open_with_passphrase(_: &[u8], _: &str, _: &mut [u8]) -> Result<(), Unopened> {
    Err(Unopened::NoMatch)
}

pub fn open_with_identities(
    _: &[u8],
    _: &[(&str, Option<&str>)],
    _: &mut [u8],
) -> Result<(), Unopened> {
    Err(Unopened::NoMatch)
}

//! Getting passphrases and private keys: from files, the environment or the terminal, and never
//! from an argument, which any user can see.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use refrain_archive::{Identity, KeyProblem, Passphrase, escape};
use zeroize::Zeroizing;

use crate::failure::Failure;
use crate::input;
use crate::list_file::utf16_order;
use crate::sys::{core_files, streams};

pub const PASSPHRASE: &str = "REFRAIN_PASSPHRASE";
pub const NEW_PASSPHRASE: &str = "REFRAIN_NEW_PASSPHRASE";

/// Far more than any file of keys. The buffer is allocated at this size at once, so that growing it
/// leaves no copy behind.
const LONGEST_FILE: usize = 256 << 10;

const NOT_TEXT: &str = "it is not text in UTF-8 or UTF-16";

type Text = Zeroizing<String>;

pub const NOT_IN_ARGUMENTS: &str = "a passphrase or a private key cannot be an argument; name its \
    file with --passphrase-file or --identity";

/// Whether clap's words for `wrong_usage` would show what seems to be a secret.
pub fn would_be_quoted(wrong_usage: &clap::Error) -> bool {
    let is_of_encrypt = wrong_usage.kind() == ErrorKind::TooManyValues
        && wrong_usage.get(ContextKind::InvalidArg).is_some_and(|it| it.to_string() == "--encrypt");
    let is_key =
        |text: String| text.contains("PRIVATE KEY-----\n") || text.contains("AGE-SECRET-KEY-1");
    is_of_encrypt
        || wrong_usage.context().any(|(_, value)| is_key(value.to_string().replace('\r', "")))
}

/// Whether `variable` holds a passphrase.
pub fn is_set(variable: &str) -> bool {
    std::env::var_os(variable).is_some_and(|value| !value.is_empty())
}

/// A core would hold the environment, whether or not the command looks at it.
pub fn guard_environment() {
    if is_set(PASSPHRASE) || is_set(NEW_PASSPHRASE) {
        core_files::forbid();
    }
}

fn unusable(what: &str, file: &Path, why: impl std::fmt::Display) -> Failure {
    Failure::Other(format!("cannot use the {what} {}: {why}", escape(file)))
}

/// The text of a file of keys, however an editor saved it. Keys are ASCII, so other bytes that are
/// not UTF-8 can only be in comments, and are replaced.
pub fn read_keys(what: &str, file: &Path) -> Result<Text, Failure> {
    let mut bytes = read(what, file)?;
    if let Some(text) = decode(&bytes) {
        return Ok(text);
    }
    bytes.iter_mut().filter(|byte| !byte.is_ascii()).for_each(|byte| *byte = b'?');
    decode(&bytes).ok_or_else(|| unusable(what, file, NOT_TEXT))
}

fn read(what: &str, file: &Path) -> Result<Zeroizing<Vec<u8>>, Failure> {
    // Standard input must not be a terminal, which would echo the secret.
    let opened = if input::is_stdin(file) {
        Ok(input::binary_stdin(&format!("the {what}"))?)
    } else {
        File::open(file)
    };
    // A name that is not a file's may be the secret itself, given by mistake, so do not quote it.
    let opened = opened.map_err(|error| match error.kind() {
        io::ErrorKind::PermissionDenied => unusable(what, file, error),
        _ => Failure::Other(format!(
            "cannot open the {what}: {error}; its option takes a file's name"
        )),
    })?;
    let mut bytes = Zeroizing::new(Vec::with_capacity(LONGEST_FILE + 1));
    let read = opened.take(LONGEST_FILE as u64).read_to_end(&mut bytes);
    if read.map_err(|error| unusable(what, file, error))? == LONGEST_FILE {
        return Err(unusable(what, file, "it is too long to be one"));
    }
    if bytes.starts_with(b"age-encryption.org/") {
        return Err(unusable(what, file, KeyProblem::EncryptedIdentity));
    }
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> Option<Text> {
    let mut text = Zeroizing::new(String::with_capacity(2 * bytes.len()));
    match (utf16_order(bytes, false), bytes.as_chunks()) {
        (Some(unit), (pairs, [])) => {
            for character in char::decode_utf16(pairs.iter().map(|&pair| unit(pair))) {
                text.push(character.ok()?);
            }
        }
        (Some(_), _) => return None,
        (None, _) => text.push_str(str::from_utf8(bytes).ok()?),
    }
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    Some(text)
}

/// Reads the identity in `file`. `number` is its position among the identities that were given.
pub fn identity_in(file: &Path, number: usize) -> Result<Identity, Failure> {
    let what = &if number == 1 {
        "identity file".into()
    } else {
        format!("identity file (number {number})")
    };
    Identity::parse(&read_keys(what, file)?).map_err(|why| unusable(what, file, why))
}

pub fn passphrase_in(file: &Path) -> Result<Passphrase, Failure> {
    const WHAT: &str = "passphrase file";
    let text = decode(&read(WHAT, file)?).ok_or_else(|| unusable(WHAT, file, NOT_TEXT))?;
    let line = only_line(&text).ok_or_else(|| unusable(WHAT, file, "it has more than one line"))?;
    Passphrase::new(line).map_err(|why| unusable(WHAT, file, why))
}

/// The one line of `text`, or `None` if it has several. The first of several might be a comment, or
/// the well-known first line of a key file.
fn only_line(text: &str) -> Option<&str> {
    let mut lines = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    let first = lines.next().unwrap_or_default();
    lines.next().is_none().then_some(first)
}

/// The passphrase in `variable`, unless that is unset or empty.
pub fn passphrase_from(variable: &str) -> Result<Option<Passphrase>, Failure> {
    let Some(value) = std::env::var_os(variable).filter(|value| !value.is_empty()) else {
        return Ok(None);
    };
    let bytes = Zeroizing::new(value.into_encoded_bytes());
    let text =
        str::from_utf8(&bytes).map_err(|_| Failure::usage(format!("${variable} is not UTF-8")))?;
    Ok(Some(Passphrase::new(text)?))
}

/// Prompts for a secret at the terminal. Returns `None` if there is no terminal to ask at.
fn typed(prompt: &str) -> Result<Option<Text>, Failure> {
    let is_attended = io::stdin().is_terminal() || io::stderr().is_terminal();
    if !is_attended || File::open(streams::TERMINAL).is_err() {
        return Ok(None);
    }
    core_files::forbid();
    match rpassword::prompt_password(prompt) {
        Ok(text) => Ok(Some(Zeroizing::new(text))),
        Err(error) => Err(Failure::Other(format!("cannot read the passphrase: {error}"))),
    }
}

/// Asks for the passphrase of the archive or key at `path`.
pub fn ask(path: &Path) -> Result<Option<Passphrase>, Failure> {
    let text = typed(&format!("Passphrase for {}: ", escape(path)))?;
    Ok(text.map(|text| Passphrase::new(&text)).transpose()?)
}

/// Asks twice for a new passphrase, since a typo would lock the archive for ever.
pub fn ask_for_new() -> Result<Option<Passphrase>, Failure> {
    let Some(text) = typed("New passphrase: ")? else { return Ok(None) };
    let passphrase = Passphrase::new(&text)?;
    if typed("The same again: ")? != Some(text) {
        return Err(Failure::Other("the two passphrases differ, so nothing was written".into()));
    }
    Ok(Some(passphrase))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_a_passphrase_reads_the_same() {
        for text in [" é b ", " é b \n", "\u{feff} é b \r\n\r\n", "\n é b \r"] {
            let units = || text.encode_utf16();
            for bytes in [
                Vec::from(text),
                units().flat_map(u16::to_le_bytes).collect(),
                units().flat_map(u16::to_be_bytes).collect(),
            ] {
                assert_eq!(only_line(&decode(&bytes).unwrap()), Some(" é b "), "{text:?}");
            }
        }
        assert_eq!(only_line("# mine\nhush\n"), None);
        assert_eq!(decode(b"caf\xe9"), None);
    }
}

//! The options that open an encrypted archive, and those that encrypt a new one.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use refrain_archive::{
    Archive, Encryption, Error, Identity, Keys, PackOptions, Passphrase, Protection, Recipient,
    escape,
};

use super::arguments::{apply, those_given};
use crate::console::Console;
use crate::failure::Failure;
use crate::secrets::{self, PASSPHRASE};

pub const HEADING: &str = "Encryption";

#[derive(clap::Args)]
pub struct KeyArgs {
    /// Open an encrypted archive with a private key from age-keygen or ssh-keygen; may be repeated
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    identity: Vec<PathBuf>,
    /// Read the passphrase from this file's one line [default: $REFRAIN_PASSPHRASE, or else ask]
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    passphrase_file: Option<PathBuf>,
    /// The file may be a pipe, which can be read only once.
    #[arg(skip)]
    in_file: OnceCell<Passphrase>,
}

impl KeyArgs {
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.identity.iter().chain(&self.passphrase_file).map(PathBuf::as_path)
    }

    pub fn are_given(&self) -> bool {
        self.files().next().is_some()
    }

    pub fn has_passphrase_file(&self) -> bool {
        self.passphrase_file.is_some()
    }

    pub fn has_identities(&self) -> bool {
        !self.identity.is_empty()
    }

    /// The passphrase from a file or the environment, if there is one. This never prompts.
    pub fn given_passphrase(&self) -> Result<Option<Passphrase>, Failure> {
        let Some(file) = &self.passphrase_file else { return secrets::passphrase_from(PASSPHRASE) };
        if self.in_file.get().is_none() {
            let _ = self.in_file.set(secrets::passphrase_in(file)?);
        }
        Ok(self.in_file.get().cloned())
    }

    /// The passphrase of the archive or key at `path`: as it is given, or else as it is typed.
    fn passphrase_for(&self, path: &Path) -> Result<Option<Passphrase>, Failure> {
        self.given_passphrase()?.map_or_else(|| secrets::ask(path), |given| Ok(Some(given)))
    }

    /// Warns of a passphrase file that nothing has read. Call it once all the keys are in hand.
    pub fn warn_of_unused_passphrase(&self, console: &Console) {
        let is_unused = self.has_passphrase_file() && self.in_file.get().is_none();
        console.ignore_if(is_unused, "--passphrase-file", "here, where no key needs a passphrase");
    }

    /// Warns of the keys that went unused in making a new archive from no other.
    pub fn warn_of_unused_for_new(&self, console: &Console) {
        console.ignore_if(self.has_identities(), "--identity", "on a new archive");
        self.warn_of_unused_passphrase(console);
    }

    /// The keys for the archive `name`, which has `protection`. It fails if none is of that kind.
    fn keys(
        &self,
        name: &Path,
        protection: Protection,
        console: &Console,
    ) -> Result<Keys, Failure> {
        let missing = || Failure::NoKey(name.into(), protection);
        let mut keys = Keys::default();
        if protection == Protection::Passphrase {
            let passphrase = self.passphrase_for(name)?.ok_or_else(missing)?;
            console.ignore_if(
                self.has_identities(),
                "--identity",
                "on an archive with a passphrase",
            );
            return Ok(keys.passphrase(passphrase));
        }
        for (file, number) in self.identity.iter().zip(1..) {
            let mut identity = secrets::identity_in(file, number)?;
            if identity.needs_passphrase() {
                identity = apply(identity, self.passphrase_for(file)?, Identity::with_passphrase);
            }
            keys = keys.identity(identity);
        }
        self.has_identities().then_some(keys).ok_or_else(missing)
    }

    /// `archive`, which messages call `name`, ready to be read.
    pub fn unlock(
        &self,
        archive: Archive,
        name: &Path,
        console: &Console,
    ) -> Result<Archive, Failure> {
        let archive = self.unlock_source(archive, name, console)?;
        if archive.is_encrypted() {
            self.warn_of_unused_passphrase(console);
        }
        Ok(archive)
    }

    /// Like [`unlock`](Self::unlock), where the passphrase may be meant for a new archive.
    pub fn unlock_source(
        &self,
        archive: Archive,
        name: &Path,
        console: &Console,
    ) -> Result<Archive, Failure> {
        console.clear_progress();
        let Some(protection) = protection(&archive)? else {
            if self.are_given() {
                console.problem(format_args!(
                    "{} is not encrypted, so no key vouches for it",
                    escape(name)
                ));
            }
            return Ok(archive);
        };
        Ok(archive.unlock(&self.keys(name, protection, console)?)?)
    }
}

#[derive(clap::Args)]
pub struct EncryptArgs {
    /// Encrypt with a passphrase, which is asked for twice unless it is given
    #[arg(long, help_heading = HEADING)]
    encrypt: bool,
    /// Encrypt for this public key: age1..., or the line of an SSH .pub file; may be repeated
    #[arg(long, value_name = "KEY", help_heading = HEADING, allow_hyphen_values = true)]
    recipient: Vec<String>,
    /// Encrypt for the public keys in this file, one a line
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    recipients_file: Vec<PathBuf>,
}

impl EncryptArgs {
    pub const ALL: [&str; 3] = ["encrypt", "recipient", "recipients_file"];

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.recipients_file.iter().map(PathBuf::as_path)
    }

    pub fn are_given(&self) -> bool {
        self.encrypt || self.has_recipients()
    }

    /// The names of those that are given.
    pub fn given(&self) -> impl Iterator<Item = &'static str> {
        those_given([
            ("--encrypt", self.encrypt),
            ("--recipient", !self.recipient.is_empty()),
            ("--recipients-file", !self.recipients_file.is_empty()),
        ])
    }

    pub fn has_recipients(&self) -> bool {
        !(self.recipient.is_empty() && self.recipients_file.is_empty())
    }

    /// Encryption for the recipients, if any are given. No message quotes one: it may be a secret.
    pub fn for_recipients(&self, console: &Console) -> Result<Option<Encryption>, Failure> {
        if self.encrypt && self.has_recipients() {
            console.problem(
                "only the recipients will open it: with them, --encrypt adds no passphrase",
            );
        }
        let mut recipients = Vec::<Recipient>::new();
        for (key, number) in self.recipient.iter().zip(1..) {
            let hint =
                if Path::new(key).is_file() { "; for a file, use --recipients-file" } else { "" };
            let unusable =
                |why| Failure::usage(format!("cannot use recipient {number}: {why}{hint}"));
            recipients.push(key.parse().map_err(unusable)?);
        }
        for file in &self.recipients_file {
            let text = secrets::read_keys("file of recipients", file)?;
            let lines = text
                .lines()
                .flat_map(|line| line.split_terminator('\r').chain(line.is_empty().then_some("")));
            let lines = lines.map(|line| line.trim_start_matches('\u{feff}').trim()).zip(1..);
            let before = recipients.len();
            for (key, number) in
                lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
            {
                let unusable = |why| {
                    Failure::Other(format!("cannot use line {number} of {}: {why}", escape(file)))
                };
                recipients.push(key.parse().map_err(unusable)?);
            }
            if recipients.len() == before {
                return Err(Failure::Other(format!("{} names no recipient", escape(file))));
            }
        }
        Ok(self.has_recipients().then(|| Encryption::recipients(recipients)))
    }

    /// `options`, with the encryption of a new archive or the keys of the `old` one.
    pub fn for_pack(
        &self,
        options: PackOptions,
        keys: &KeyArgs,
        old: Option<(Archive, &Path)>,
        console: &Console,
    ) -> Result<PackOptions, Failure> {
        if let Some((old, path)) = old {
            if let Some(protection) = protection(&old)? {
                let options =
                    apply(options, self.for_recipients(console)?, PackOptions::encryption);
                let wants_passphrase = self.encrypt && !self.has_recipients();
                console.ignore_if(
                    wants_passphrase && protection == Protection::Recipients,
                    "--encrypt",
                    "on an append to an archive for recipients; `refrain repack` can change its keys",
                );
                let options = options.keys(keys.keys(path, protection, console)?);
                keys.warn_of_unused_passphrase(console);
                return Ok(options);
            }
            if self.are_given() || keys.are_given() {
                return Err(Failure::usage(format!(
                    "{} is not encrypted, and an append cannot change that; `refrain repack` can",
                    escape(path)
                )));
            }
        }
        Ok(apply(options, self.for_new(keys, console)?, PackOptions::encryption))
    }

    /// How to encrypt an archive that is made from no encrypted one. Any key that is given must lead
    /// to encryption or to an error, since its giver takes the archive to be safe.
    pub fn for_new(
        &self,
        keys: &KeyArgs,
        console: &Console,
    ) -> Result<Option<Encryption>, Failure> {
        if self.has_recipients() {
            if keys.has_passphrase_file() && !keys.has_identities() {
                return Err(Failure::usage(
                    "an archive has recipients or a passphrase, but not both",
                ));
            }
            return self.for_recipients(console);
        }
        if keys.has_identities() && !self.encrypt {
            return Err(Failure::usage(
                "--identity only opens an encrypted archive; to make one, give --recipient",
            ));
        }
        if self.encrypt || keys.has_passphrase_file() {
            let ways = format!("--passphrase-file or ${PASSPHRASE}");
            return with_passphrase(keys.given_passphrase()?, &ways).map(Some);
        }
        if secrets::is_set(PASSPHRASE) {
            console.problem(format_args!(
                "${PASSPHRASE} is set, but without --encrypt nothing is encrypted"
            ));
        }
        Ok(None)
    }
}

/// The kind of key that opens `archive`, if it is encrypted.
pub fn protection(archive: &Archive) -> Result<Option<Protection>, Failure> {
    archive.protection().map_err(|error| match error {
        Error::Damaged(damage) => Failure::KeysLost(damage),
        other => other.into(),
    })
}

/// Encryption with the passphrase that is `given`, or else one that is typed. `ways` lists, for an
/// error message, how one can be given.
pub fn with_passphrase(given: Option<Passphrase>, ways: &str) -> Result<Encryption, Failure> {
    let passphrase = given.map_or_else(secrets::ask_for_new, |given| Ok(Some(given)))?;
    passphrase.map(Encryption::passphrase).ok_or_else(|| {
        Failure::usage(format!(
            "there is no terminal at which to ask for a passphrase; \
             give one that is not empty by {ways}"
        ))
    })
}

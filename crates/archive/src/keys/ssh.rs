//! Reading the forms of SSH key that OpenSSH does and age does not.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ssh_key::{LineEnding, PrivateKey};
use zeroize::Zeroizing;

use super::problem::KeyProblem;

const BEGIN: &str = "-----BEGIN OPENSSH PRIVATE KEY-----";
const END: &str = "-----END OPENSSH PRIVATE KEY-----";
/// A public key's data starts with the length of its type's name, which has three zero bytes.
const DATA: &str = "AAAA";
/// The characters in an X25519 key of age.
const SHORTEST_KEY: usize = 62;
/// How `ssh-keygen -e` starts a public key.
const EXPORTED: [&str; 3] =
    ["---- BEGIN SSH2 PUBLIC KEY", "-----BEGIN PUBLIC KEY", "-----BEGIN RSA PUBLIC KEY"];

/// The type and the data of the public key in `line`, with one space between them. The line may be
/// from a `.pub` file, or have the options of `authorized_keys` or the hosts of `known_hosts` first.
pub fn public_key(line: &str) -> Result<String, KeyProblem> {
    if EXPORTED.iter().any(|start| line.starts_with(start)) {
        return Err(KeyProblem::ExportedSshKey);
    }
    if line.starts_with(['#', '@']) {
        let is_marked = line.starts_with("@revoked") || line.starts_with("@cert-authority");
        return Err(if is_marked { KeyProblem::MarkedSshKey } else { KeyProblem::NotARecipient });
    }
    let (mut is_quoted, mut is_escaped) = (false, false);
    let fields = line.split(|character: char| {
        is_quoted ^= character == '"' && !is_escaped;
        is_escaped = character == '\\';
        character.is_whitespace() && !is_quoted
    });
    let fields = Vec::from_iter(fields.filter(|field| !field.is_empty()));
    // To take only one of several would lock the others' owners out in silence.
    if fields.iter().filter(|field| is_key(field)).count() > 1 {
        return Err(KeyProblem::SeveralKeys);
    }
    match fields.array_windows().take(2).find(|[_, data]| data.starts_with(DATA)) {
        Some([kind, _]) if kind.contains("-cert-v") => Err(KeyProblem::SshCertificate),
        Some(["rsa-sha2-256" | "rsa-sha2-512", data]) => Ok(format!("ssh-rsa {data}")),
        Some([kind, data]) => Ok(format!("{kind} {data}")),
        None => Err(KeyProblem::NotARecipient),
    }
}

fn is_key(field: &str) -> bool {
    field.len() >= SHORTEST_KEY && (field.starts_with(DATA) || field.starts_with("age1"))
}

/// A private key in OpenSSH's format that has a passphrase.
pub struct Protected(PrivateKey);

impl Protected {
    /// `text` must be whole, so that a failure means a type of key that is not known.
    pub fn parse(text: &str) -> Result<Self, KeyProblem> {
        let body = text.strip_prefix(BEGIN).and_then(|rest| Some(rest.split_once(END)?.0));
        let bytes = body.and_then(|body| BASE64_STANDARD.decode(body.replace('\n', "")).ok());
        let key = PrivateKey::from_bytes(&bytes.ok_or(KeyProblem::NotAnIdentity)?);
        key.map(Self).map_err(|error| match error {
            ssh_key::Error::AlgorithmUnknown | ssh_key::Error::AlgorithmUnsupported { .. } => {
                KeyProblem::Unsupported
            }
            _ => KeyProblem::NotAnIdentity,
        })
    }

    /// The line of its `.pub` file.
    pub fn public_key(&self) -> Result<String, KeyProblem> {
        self.0.public_key().to_openssh().map_err(|_| KeyProblem::Unsupported)
    }

    /// The text of the same key without a passphrase.
    pub fn decrypt(&self, passphrase: &str) -> Option<Zeroizing<String>> {
        self.0.decrypt(passphrase).ok()?.to_openssh(LineEnding::LF).ok()
    }
}

pub fn is_known_cipher(name: &str) -> bool {
    name.parse::<ssh_key::Cipher>().is_ok()
}

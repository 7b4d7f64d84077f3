//! Credentials from a profile's `credential_process`.

use std::path::MAIN_SEPARATOR;
use std::process::{Command, Stdio};

use super::super::error::RequestError;
use super::temporary::Source;

/// A command line. As for the `aws` command, it is split at spaces outside quotes, and no shell
/// sees it.
pub struct Process(pub String);

#[async_trait::async_trait]
impl Source for Process {
    const NAME: &str = "the profile's credential_process";

    async fn fetch(&self) -> Result<Vec<u8>, RequestError> {
        // A backslash quotes the next character, unless it is what separates folders here.
        let line = self.0.replace(MAIN_SEPARATOR, &MAIN_SEPARATOR.escape_default().to_string());
        let words = shlex::split(&line).unwrap_or_default();
        let bad = || RequestError::BadSetting("it".into(), "a command, with each quote closed");
        let (program, arguments) = words.split_first().ok_or_else(bad)?;
        let mut command = Command::new(program);
        // Our input may be the data to pack. What it says on standard error is for the user.
        command.args(arguments).stdin(Stdio::null()).stderr(Stdio::inherit());
        // It has no use for an archive's passphrase.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"REFRAIN_") {
                command.env_remove(name);
            }
        }
        let ran = tokio::task::spawn_blocking(move || command.output()).await;
        match ran.unwrap_or_else(|lost| Err(lost.into())) {
            Ok(output) if output.status.success() => Ok(output.stdout),
            Ok(output) => Err(RequestError::Exited(output.status)),
            Err(error) => Err(RequestError::Other(format!("cannot run {program}: {error}"))),
        }
    }
}

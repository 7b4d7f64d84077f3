//! Credentials from a profile's `credential_process`.

use std::process::{Command, Stdio};

use super::super::error::RequestError;
use super::temporary::Source;

/// A command for the shell.
pub struct Process(pub String);

#[async_trait::async_trait]
impl Source for Process {
    const NAME: &str = "the profile's credential_process";

    async fn fetch(&self) -> Result<Vec<u8>, RequestError> {
        let mut command = Command::new("sh");
        // Our input may be the data to pack. What it says on standard error is for the user.
        command.args(["-c", &self.0]).stdin(Stdio::null()).stderr(Stdio::inherit());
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
            Err(error) => Err(RequestError::Other(error.to_string())),
        }
    }
}

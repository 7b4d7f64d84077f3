//! A program that has run.

use std::process::{Command, ExitStatus};

use serde_json::Value;

use super::guards::PRELUDE;

pub struct Ran {
    command: String,
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let arguments = command.get_args().map(|it| it.to_string_lossy().replace(PRELUDE, ""));
        Self {
            command: Vec::from_iter(arguments).join(" "),
            status: output.status,
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        let (command, stderr) = (&self.command, &self.stderr);
        let stdout = String::from_utf8_lossy(&self.stdout[..self.stdout.len().min(2000)]);
        assert_eq!(self.status.code(), Some(code), "{command}\n{stdout}{stderr}");
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    /// Checks that standard error has these `words`.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "{}: no {words:?} in\n{}", self.command, self.stderr);
        self
    }

    #[track_caller]
    pub fn fails_saying(self, words: &str) -> Self {
        self.exits(1).says(words)
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    pub fn lines(&self) -> Vec<&str> {
        self.text().lines().collect()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }

    pub fn json_lines(&self) -> Vec<Value> {
        self.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The number under `key` in the JSON object that was printed.
    #[track_caller]
    pub fn number(&self, key: &str) -> u64 {
        self.json()[key].as_u64().unwrap()
    }

    /// The files that standard error calls lost.
    pub fn lost(&self) -> Vec<&str> {
        self.stderr.lines().filter_map(|line| line.strip_prefix("refrain: lost: ")).collect()
    }
}

//! What keeps a test from passing, or waiting, when it should fail.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

/// Starts every script. `set -e` does not end one for a failure in `<(…)`, in a `$(…)` among
/// arguments, or in a background job, so those are noted in a file. A closed pipe is no failure.
pub const PRELUDE: &str = r#"set -Eeuo pipefail; shopt -s inherit_errexit; umask 022
    trap '(($? == 141)) || [[ $- != *e* ]] || echo "$BASH_COMMAND" >> "$FAILED_COMMANDS"' ERR
    fails() { "$@" || case $? in [123]) return 0;; esac; echo "this did not fail cleanly: $*" >&2; return 1; }
"#;

/// Checks that `script` has no command whose failure `set -e` would pass over.
#[track_caller]
pub fn check_script(script: &str) {
    for command in script.split(['\n', ';', '(', '{']) {
        let mut words =
            command.split_whitespace().skip_while(|it| ["do", "then", "else"].contains(it));
        let first = words.next().unwrap_or_default();
        assert!(first != "!", "`set -e` passes over `{command}`; write `fails` for the `!`");
        assert!(
            ["if", "elif", "while", "until"].contains(&first) || words.all(|word| word != "&&"),
            "`set -e` passes over a failure before the `&&` in `{command}`; write `;`"
        );
    }
}

/// Ends whatever a test is waiting for, unless it is dropped in time.
pub struct Watchdog(#[allow(dead_code, reason = "dropping it is the message")] Sender<()>);

impl Watchdog {
    /// After `limit` it kills the processes that work under `top`. If the test still goes on for as
    /// long again, it ends all the tests.
    pub fn start(top: PathBuf, limit: Duration) -> Self {
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        let (sender, receiver) = mpsc::channel();
        let is_late = move || receiver.recv_timeout(limit) == Err(RecvTimeoutError::Timeout);
        std::thread::spawn(move || {
            if is_late() {
                eprintln!("{test} ran for over {limit:?}, so its processes are killed");
                kill_all_under(&top);
                if is_late() {
                    // Unlike `eprintln`, this is not held back until the test ends.
                    let _ = writeln!(std::io::stderr(), "{test} hangs");
                    std::process::exit(101);
                }
            }
        });
        Self(sender)
    }
}

fn kill_all_under(top: &Path) {
    for process in fs::read_dir("/proc").into_iter().flatten().flatten() {
        let pid = process.file_name().to_str().and_then(|name| Pid::from_raw(name.parse().ok()?));
        let is_inside =
            fs::read_link(process.path().join("cwd")).is_ok_and(|it| it.starts_with(top));
        if let Some(pid) = pid.filter(|_| is_inside) {
            let _ = kill_process(pid, Signal::KILL);
        }
    }
}

/// Says that the running test cannot be done here. If `$SKIPPED_TESTS` names a file, it is listed
/// there too, for CI to judge.
pub fn skip(why: &str) {
    let notice = format!("SKIPPED {}: {why}\n", std::thread::current().name().unwrap_or_default());
    std::io::stderr().write_all(notice.as_bytes()).unwrap();
    if let Some(list) = std::env::var_os("SKIPPED_TESTS") {
        let mut list = fs::OpenOptions::new().append(true).create(true).open(list).unwrap();
        list.write_all(notice.as_bytes()).unwrap();
    }
}

#[cfg(test)]
mod tests {
    use super::super::Sandbox;
    use super::*;

    #[test]
    fn a_script_cannot_hide_a_failure() {
        let passes = |script: &str| std::panic::catch_unwind(|| Sandbox::new().sh(script)).is_ok();
        assert!(passes(
            "fails false; if ! true && true; then exit 1; fi; head -1 <(yes); find . ! -name a"
        ));
        for hiding in [
            "fails true; true",
            "fails no-such-command",
            "! true; true",
            "for n in 1; do ! true; done; true",
            "false && true; true",
            "cmp <(false) <(false)",
            "echo $(false; echo)",
        ] {
            assert!(!passes(hiding), "{hiding}");
        }
    }

    #[test]
    fn a_command_starts_with_no_signal_ignored() {
        // The C library has its own use for those after the first 31.
        Sandbox::new().sh("grep 'SigIgn:.*[08]0000000$' /proc/self/status");
    }

    #[test]
    fn a_command_that_hangs_is_killed() {
        let sandbox = Sandbox::new();
        let mut waiting = sandbox.start("pack - -o a.rfn");
        // `wait` would close its input, and so end it.
        let _input = waiting.stdin.take();
        let watchdog = Watchdog::start(sandbox.path(""), Duration::from_secs(3));
        let status = waiting.wait().unwrap();
        drop(watchdog);
        assert_eq!(status.code(), None);
    }
}

//! A folder to work in, the programs run there, and checks of what they did.

mod disk;
pub mod git;
mod guards;
mod history;
mod keys;
mod ran;
#[cfg(feature = "object-store")]
mod store;
#[cfg(feature = "object-store")]
pub mod web;
mod wrapped;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub use disk::describe;
use guards::{PRELUDE, Watchdog, check_script, skip};
pub use ran::Ran;
use refrain_fixtures::data::{edited, prose};
use tempfile::TempDir;

const NATIVE: &str = env!("CARGO_BIN_EXE_refrain");
const NOBODY: u32 = 65_534;
/// How long a sandbox may last. It is many times what any test needs.
const DEADLINE: Duration = Duration::from_secs(300);
/// A command that waits until the cache trusts the files that have just been written.
pub const SETTLE: &str = "sleep 4.1";
/// Lets `strace` look into a command that has a key, which otherwise only root can.
pub const TRACEABLE: &str = "-e inject=prctl:retval=0";

/// The command to test. `$REFRAIN_IN_WINE` may name one that runs the build for Windows.
fn binary() -> PathBuf {
    std::env::var_os("REFRAIN_IN_WINE").map_or(NATIVE.into(), PathBuf::from)
}

pub fn is_windows() -> bool {
    binary() != Path::new(NATIVE)
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Holds `work`, where commands run; `tmp`, their temporary folder; and `bin`, with `refrain`
/// and with `native-refrain`, which is the one for this machine.
pub struct Sandbox {
    top: TempDir,
    drops_root: bool,
    /// The only ones that its commands get, besides those for paths and the locale.
    variables: Vec<(&'static str, String)>,
    _watchdog: Watchdog,
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self::empty(false);
        for (name, target) in [("bin/refrain", binary()), ("bin/native-refrain", NATIVE.into())] {
            std::os::unix::fs::symlink(target, sandbox.top.path().join(name)).unwrap();
        }
        sandbox
    }

    /// One whose commands never run as root. Make its files with [`sh`](Self::sh).
    pub fn unprivileged() -> Self {
        let sandbox = Self::empty(is_root());
        // The build folder may be shut to other users. Copying in a process of its own keeps a
        // descriptor of the new binary from leaking into another test's child.
        let top = sandbox.top.path();
        Ran::of(Command::new("cp").arg(binary()).arg(top.join("bin/refrain"))).succeeds();
        if is_root() {
            Ran::of(Command::new("chown").args(["-R", &format!("{NOBODY}:{NOBODY}")]).arg(top))
                .succeeds();
        }
        assert_ne!(sandbox.sh("id -u").text(), "0\n");
        sandbox
    }

    fn empty(drops_root: bool) -> Self {
        let top = tempfile::tempdir().unwrap();
        for folder in ["work", "tmp", "bin"] {
            fs::create_dir(top.path().join(folder)).unwrap();
        }
        let _watchdog = Watchdog::start(top.path().canonicalize().unwrap(), DEADLINE);
        Self { top, drops_root, variables: Vec::new(), _watchdog }
    }

    /// One with `tree`: three versions of a few files, with a duplicate, a link and an empty file.
    pub fn with_tree() -> Self {
        let sandbox = Self::new();
        for version in 1..=3 {
            for (seed, name) in [(1, "README"), (2, "src/lib.rs"), (3, "src/main.rs")] {
                let bytes = edited(&prose(seed, 20_000), version, 10 * (seed as usize - 1));
                sandbox.write(format!("tree/v{version}/{name}"), bytes);
            }
        }
        sandbox.write("tree/empty", "");
        // Wine has no symbolic links.
        if !is_windows() {
            sandbox.sh("ln -s v3 tree/latest");
        }
        sandbox
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.top.path().join("work").join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn size(&self, name: &str) -> u64 {
        self.path(name).metadata().unwrap().len()
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    /// The names in a folder, in order.
    pub fn names(&self, folder: &str) -> Vec<String> {
        let name = |entry: std::io::Result<fs::DirEntry>| entry.unwrap().file_name();
        let listing = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> = listing.map(|entry| name(entry).display().to_string()).collect();
        names.sort();
        names
    }

    fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let top = self.top.path();
        let search = format!("{}:{}", top.join("bin").display(), std::env::var("PATH").unwrap());
        // A signal that the tests were started with ignored would stay so in the command. With
        // a full path, the standard library need not fork this large process.
        let mut command = Command::new("/usr/bin/env");
        command.arg("--default-signal").arg(program);
        command.current_dir(self.path("")).stdin(Stdio::null()).env_clear();
        command.env("PATH", search).env("TMPDIR", top.join("tmp")).env("HOME", top);
        command.env("LC_ALL", "C.UTF-8").env("TZ", "UTC").envs(self.variables.iter().cloned());
        // Otherwise the ids of commits, and so the sizes of archives, would change with the clock.
        command.envs(["GIT_AUTHOR_DATE", "GIT_COMMITTER_DATE"].map(|it| (it, "1700000000 +0000")));
        command.env("FAILED_COMMANDS", top.join("failed"));
        if self.drops_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn refrain_command(&self, arguments: &str) -> Command {
        let mut command = self.command(self.top.path().join("bin/refrain"));
        command.args(arguments.split_whitespace());
        command
    }

    /// Runs `refrain` with `arguments`, which are split at white space.
    #[must_use]
    pub fn run(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.refrain_command(arguments))
    }

    /// The same, for a run that must succeed.
    #[track_caller]
    pub fn refrain(&self, arguments: &str) -> Ran {
        self.run(arguments).succeeds()
    }

    /// Starts `refrain`, with a pipe for its input.
    pub fn start(&self, arguments: &str) -> Child {
        let mut command = self.refrain_command(arguments);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    }

    /// Runs a bash script, which stops at its first failure. In it, `fails COMMAND` checks that a
    /// command does.
    #[must_use]
    #[track_caller]
    pub fn try_sh(&self, script: &str) -> Ran {
        check_script(script);
        let failed = self.top.path().join("failed");
        let ran = Ran::of(self.command("bash").args(["-c", &format!("{PRELUDE}{script}")]));
        let unheeded = fs::read_to_string(&failed).unwrap_or_default();
        let _ = fs::remove_file(failed);
        assert!(!ran.status.success() || unheeded.is_empty(), "failed in {script}:\n{unheeded}");
        ran
    }

    /// The same, for a script that must succeed.
    #[track_caller]
    pub fn sh(&self, script: &str) -> Ran {
        self.try_sh(script).succeeds()
    }

    /// Runs a script that must succeed and may mount file systems, which only it will see. Where
    /// the system allows no such thing, it says so on the terminal and gives nothing.
    #[track_caller]
    pub fn sh_with_mounts(&self, script: &str) -> Option<Ran> {
        if !self.try_sh("unshare -rm mount -t tmpfs none $TMPDIR").status.success() {
            skip("`unshare -rm` is not allowed here");
            return None;
        }
        check_script(script);
        self.write("../script", format!("{PRELUDE}{script}"));
        Some(self.sh("unshare -rm bash ../script"))
    }

    /// The paths that `pack` stores, given these arguments to the shell.
    #[track_caller]
    pub fn packed_paths(&self, arguments: &str) -> String {
        self.sh(&format!("refrain pack {arguments} -o - | refrain list -")).lines().join(" ")
    }

    /// Each line of each file of `archive`, as `PATH:LINE`.
    #[track_caller]
    pub fn lines_in(&self, archive: &str) -> String {
        let script = format!("rm -rf o; refrain unpack {archive} -C o; cd o; grep -r . | sort");
        self.sh(&script).lines().join(" ")
    }

    /// Checks that two trees agree in everything that an archive keeps.
    #[track_caller]
    pub fn assert_same(&self, original: &str, copy: &str) {
        assert_eq!(describe(&self.path(original)), describe(&self.path(copy)));
    }

    /// Packs `tree` into `TREE.rfn`, and checks that it verifies and comes back in `out` as it was.
    #[track_caller]
    pub fn assert_round_trip(&self, tree: &str, options: &str) {
        self.refrain(&format!("pack {tree} {options}"));
        self.refrain(&format!("verify {tree}.rfn --against ."));
        self.refrain(&format!("unpack {tree}.rfn -C out"));
        self.assert_same(tree, &format!("out/{tree}"));
    }

    #[track_caller]
    pub fn assert_no_temporary_files(&self) {
        assert_eq!(self.sh("find . $TMPDIR/ -name '*.tmp' -o -name '.tmp*'").text(), "");
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        // `TempDir` can remove neither read-only folders nor very deep ones.
        let script = r#"chmod -R u+rwx "$0"; rm -rf "$0""#;
        let _ = Command::new("sh").args(["-c", script]).arg(self.top.path()).output();
    }
}

/// Waits for something that another process is about to do.
#[track_caller]
pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !is_so() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

pub fn signal(child: &Child, signal: rustix::process::Signal) {
    rustix::process::kill_process(rustix::process::Pid::from_child(child), signal).unwrap();
}

/// One with `t`, which has all that a tar can carry: long and odd names, links of both kinds, a
/// pipe, a sparse file, and times outside 1970 to 2038.
pub fn with_awkward_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(r"mkdir -p t/empty t/shut; cd t; long=$(printf %0150d 0); mkdir $long
        seq 5000 > $long/$long; ln $long/$long hard; ln -s $long/$long soft; mkfifo pipe
        echo odd > $'\xff\nname'; echo composed > é; touch nothing shut/f; chmod 555 shut
        for n in {1..30}; do truncate -s ${n}00K sparse; echo $n >> sparse; done
        truncate -s 4M sparse; touch -d 1960-01-01 nothing; touch -d 2250-01-01 é");
    sandbox
}

//! Keeping secrets out of core files.

use rustix::process::{Resource, Rlimit, setrlimit};

/// Turns off core dumps, which would hold the keys and the plain text.
pub fn forbid() {
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    // Linux ignores that limit when it pipes cores to a program.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable);
}

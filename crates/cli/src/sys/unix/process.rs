//! The state of the process that only the C library can tell or change: what the command inherits,
//! and the allocator's.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;

/// musl's own allocator has one lock for all threads. This one serves the C libraries too.
#[cfg(target_env = "musl")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Whether `signal` is ignored. `nohup` starts a command with hang-ups ignored, and a script's `&`
/// starts one with interrupts ignored.
pub fn ignores(signal: i32) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only fills in the old one, and all zeros are valid too.
    let action = unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
        action.assume_init()
    };
    action.sa_sigaction == libc::SIG_IGN
}

/// glibc reserves 64 MiB of addresses for each thread's allocations whenever it can. Under
/// `ulimit -v`, a higher limit would thus leave less for the work than a lower one.
pub fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if rustix::process::getrlimit(rustix::process::Resource::As).current.is_some() {
        // SAFETY: it only sets a number in the allocator, and no other thread has started.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

/// Has the allocator give its free pages back to the system.
pub fn release_free_memory() {
    // SAFETY: it touches no memory that is in use, and any thread may call it.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
    #[cfg(target_env = "musl")]
    mimalloc::collect(true);
}

/// Before `main`, Rust puts `/dev/null` in place of a closed standard stream, so an archive written
/// there would vanish with status 0. This runs before Rust does, and opens `/dev/null` write-only as
/// the input and read-only as the output, so that using either fails.
#[used]
#[unsafe(link_section = cfg_select! {
    target_os = "macos" => "__DATA,__mod_init_func",
    _ => ".init_array",
})]
static FAIL_ON_CLOSED_STREAMS: extern "C" fn() = {
    extern "C" fn fail_on_closed_streams() {
        for (stream, access) in [(0, libc::O_WRONLY), (1, libc::O_RDONLY)] {
            // SAFETY: neither call touches memory of ours but the path, which ends with a zero.
            // `open` takes the lowest free number, which is that of the stream.
            unsafe {
                if libc::fcntl(stream, libc::F_GETFD) == -1 {
                    libc::open(c"/dev/null".as_ptr(), access);
                }
            }
        }
    }
    fail_on_closed_streams
};

#[cfg(target_os = "linux")]
#[cfg(test)]
mod tests {
    use super::*;

    /// The safe twin of [`ignores`], which needs `/proc`.
    fn is_listed_as_ignored(signal: i32) -> bool {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
        let mask = u64::from_str_radix(mask.trim(), 16).unwrap();
        mask & (1 << (signal - 1)) != 0
    }

    #[test]
    fn ignored_signals_are_those_that_the_kernel_lists() {
        assert!((1..32).all(|signal| ignores(signal) == is_listed_as_ignored(signal)));
        // Every Rust program starts by ignoring this one.
        assert!(ignores(libc::SIGPIPE) && !ignores(libc::SIGKILL));
    }
}

//! Signals. A command that makes temporary files turns them into a request to stop, so that it can
//! clear up; any other simply dies of them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGTERM, SIGXFSZ};
use signal_hook::{flag, low_level};

use super::process;

/// On macOS, `poll` refuses devices and never reports the end of a named pipe. There a read simply
/// blocks, and a signal is noticed when it returns.
const CAN_POLL: bool = !cfg!(target_os = "macos");

/// The signal that asked us to stop, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Leaves alone any signal that was ignored when the command started, as under `nohup`.
pub fn catch_interrupts() {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        if !process::ignores(signal) {
            let _ = flag::register_usize(signal, RECEIVED.clone(), signal as usize);
        }
    }
}

/// Makes a write past `ulimit -f` fail as a full disk does, in place of killing us.
pub fn survive_file_size_limit() {
    let _ = flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)));
}

pub fn is_interrupted() -> bool {
    RECEIVED.load(Relaxed) != 0
}

pub fn end_if_interrupted() {
    if is_interrupted() {
        let _ = low_level::emulate_default_handler(RECEIVED.load(Relaxed) as i32);
    }
}

/// Dies of `SIGPIPE`, which prints nothing but tells the shell that the output is incomplete.
pub fn end_by_closed_pipe() {
    let _ = low_level::emulate_default_handler(SIGPIPE);
}

/// A pipe that stops waiting for data when we are interrupted.
pub struct Interruptible(File);

impl Interruptible {
    pub fn new(file: File) -> Self {
        Self(file)
    }

    /// Does not wait for the writer of a named pipe, since no signal could end that wait.
    pub fn open(path: &Path) -> io::Result<Self> {
        if !CAN_POLL {
            return File::open(path).map(Self);
        }
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        match rustix::fs::open(path, flags, Mode::empty()) {
            // It is a regular file under a lease, and its holder has been told to give that up.
            Err(Errno::WOULDBLOCK) => File::open(path).map(Self),
            opened => Ok(Self(opened?.into())),
        }
    }

    /// Waits a moment for data, and tells whether it is time to read.
    fn is_ready(&self) -> bool {
        const MOMENT: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
        if !CAN_POLL {
            return true;
        }
        let polled = poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&MOMENT));
        !matches!(polled, Ok(0) | Err(Errno::INTR))
    }
}

impl Read for Interruptible {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !is_interrupted() {
            if self.is_ready() {
                let count = self.0.read(buffer)?;
                // A Ctrl-C also kills the writer, and that must not look like the end of the data.
                if !is_interrupted() {
                    return Ok(count);
                }
            }
        }
        Err(io::Error::other("interrupted"))
    }
}

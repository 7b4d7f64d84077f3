//! Ctrl-C and Ctrl-Break.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::process::exit;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

/// `STATUS_CONTROL_C_EXIT`, with which Windows ends a program that does not catch it.
const INTERRUPTED: i32 = 0xc000_013a_u32 as i32;

static RECEIVED: AtomicBool = AtomicBool::new(false);

pub fn catch_interrupts() {
    // This fails if it has been done already.
    let _ = ctrlc::set_handler(|| RECEIVED.store(true, Relaxed));
}

pub fn survive_file_size_limit() {}

pub fn is_interrupted() -> bool {
    RECEIVED.load(Relaxed)
}

pub fn end_if_interrupted() {
    if is_interrupted() {
        exit(INTERRUPTED);
    }
}

pub fn end_by_closed_pipe() {
    exit(1);
}

/// A pipe cannot be waited for with a time limit, so a thread of its own reads it.
pub struct Interruptible {
    unstarted: Option<File>,
    parts: Option<Receiver<io::Result<Vec<u8>>>>,
    part: Cursor<Vec<u8>>,
}

impl Interruptible {
    pub fn new(file: File) -> Self {
        Self { unstarted: Some(file), parts: None, part: Cursor::default() }
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        File::open(path).map(Self::new)
    }
}

fn start_reading(mut file: File) -> io::Result<Receiver<io::Result<Vec<u8>>>> {
    let (sender, parts) = mpsc::sync_channel(4);
    let mut buffer = vec![0; 256 << 10];
    std::thread::Builder::new().spawn(move || {
        loop {
            let read = file.read(&mut buffer).map(|count| buffer[..count].to_vec());
            let is_last = read.as_ref().ok().is_none_or(Vec::is_empty);
            if sender.send(read).is_err() || is_last {
                break;
            }
        }
    })?;
    Ok(parts)
}

impl Read for Interruptible {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const MOMENT: Duration = Duration::from_millis(100);
        if let Some(file) = self.unstarted.take() {
            self.parts = Some(start_reading(file)?);
        }
        while !is_interrupted() {
            let count = self.part.read(buffer)?;
            let Some(parts) = self.parts.as_ref().filter(|_| count == 0 && !buffer.is_empty())
            else {
                return Ok(count);
            };
            match parts.recv_timeout(MOMENT) {
                Ok(part) => self.part = Cursor::new(part?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    // A Ctrl-C also kills the writer, and may reach us a little after it.
                    std::thread::sleep(MOMENT / 2);
                    self.parts = None;
                }
            }
        }
        Err(io::Error::other("interrupted"))
    }
}

//! Writing on a thread of its own. Where data does not compress, writing it is a large share of
//! the work, which would otherwise hold up the parser.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;

use super::ranges::BUFFER;

/// Buffers that may wait to be written.
const MOST_BEHIND: usize = 16;

/// Runs `work` with a writer whose bytes another thread writes to `out`. A write error is returned
/// by a later write, or at the latest by a flush.
pub fn write_behind<T>(
    mut out: impl Write + Send + Clone,
    threads: usize,
    work: impl FnOnce(&mut dyn Write) -> T,
) -> T {
    let (full, to_write) = mpsc::sync_channel::<Vec<u8>>(MOST_BEHIND);
    let (give_back, written) = mpsc::channel();
    let mut moved = out.clone();
    let write = move || {
        for buffer in to_write {
            let outcome = moved.write_all(&buffer).map(|()| buffer);
            let has_failed = outcome.is_err();
            if give_back.send(outcome).is_err() || has_failed {
                break;
            }
        }
    };
    thread::scope(|scope| {
        if threads > 1 && thread::Builder::new().spawn_scoped(scope, write).is_ok() {
            work(&mut BackgroundWriter { full, written, waiting: 0 })
        } else {
            work(&mut out)
        }
    })
}

struct BackgroundWriter {
    full: SyncSender<Vec<u8>>,
    /// Returns each buffer for reuse once it has been written, or else the first error.
    written: Receiver<io::Result<Vec<u8>>>,
    waiting: usize,
}

impl BackgroundWriter {
    fn wait_for_one(&mut self) -> io::Result<Vec<u8>> {
        self.waiting -= 1;
        self.written.recv().map_err(io::Error::other)?
    }
}

impl Write for BackgroundWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut buffer = if self.waiting < MOST_BEHIND { Vec::new() } else { self.wait_for_one()? };
        let taken = &bytes[..bytes.len().min(BUFFER)];
        taken.clone_into(&mut buffer);
        self.waiting += 1;
        if self.full.send(buffer).is_err() {
            self.flush()?;
        }
        Ok(taken.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        while self.waiting > 0 {
            self.wait_for_one()?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Sequential;
    use crate::tests::support::{Disk, noise};

    #[test]
    fn all_is_written_in_order_or_else_the_failure_is_told() {
        let bytes = noise(1, 40 * BUFFER);
        for (threads, changes_left) in [(1, None), (2, None), (2, Some(0)), (2, Some(39))] {
            let disk = Disk::default();
            *disk.changes_left.lock().unwrap() = changes_left;
            let outcome = write_behind(Sequential::new(&disk, 0), threads, |out| {
                out.write_all(&bytes).and_then(|()| out.flush())
            });
            let expected = changes_left.map(|_| io::ErrorKind::StorageFull);
            assert_eq!(outcome.err().map(|error| error.kind()), expected);
            assert!(disk.bytes() == bytes[..changes_left.unwrap_or(40) as usize * BUFFER]);
        }
    }
}

//! Showing the lines of files on a terminal, which must not obey them.

use std::io::{self, Write};

use refrain_archive::escape_line;

/// Escapes everything that is written to it except line ends. The last line must end with one.
pub struct EscapingWriter<W> {
    out: W,
    /// A character may come in two writes, so each line waits for its end.
    line: Vec<u8>,
}

impl<W: Write> EscapingWriter<W> {
    pub fn new(out: W) -> Self {
        Self { out, line: Vec::new() }
    }
}

impl<W: Write> Write for EscapingWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for part in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.line.extend_from_slice(part);
            if let Some(line) = self.line.strip_suffix(b"\n") {
                writeln!(self.out, "{}", escape_line(line))?;
                self.line.clear();
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

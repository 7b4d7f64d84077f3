//! Inflating a zlib stream for its text alone, which is much quicker than for its tokens too.

use flate2::{Decompress, FlushDecompress, Status};

use crate::arena::Reader;
use crate::error::{Error, Result};

const BUFFER: usize = 64 << 10;

pub struct ZlibDecoder {
    state: Decompress,
    buffer: Vec<u8>,
}

impl Default for ZlibDecoder {
    fn default() -> Self {
        Self { state: Decompress::new(true), buffer: vec![0; BUFFER] }
    }
}

impl ZlibDecoder {
    /// Gives `each` the text of the stream that `input` stands at, and reads to its end.
    pub fn inflate(
        &mut self,
        input: &mut Reader,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let Self { state, buffer } = self;
        state.reset(true);
        loop {
            let (read, written) = (state.total_in(), state.total_out());
            let status = state.decompress(input.peek(1)?, buffer, FlushDecompress::None);
            let status = status.map_err(|_| Error::Malformed("a zlib stream is broken"))?;
            let [read, written] = [state.total_in() - read, state.total_out() - written];
            input.take(read as usize)?;
            each(&buffer[..written as usize])?;
            match status {
                Status::StreamEnd => return Ok(()),
                _ if read + written == 0 => return Err(Error::CutOff),
                _ => {}
            }
        }
    }
}

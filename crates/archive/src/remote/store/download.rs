//! Reading all of an object from a server that ignores ranges.

use std::io::{self, Cursor, Read};

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::{GetOptions, ObjectMeta};

use super::error::RequestError;
use super::object::{Source, is_same};
use crate::remote::address::Address;

/// How often a reply that breaks off is asked for again, from its start.
const MOST_RESTARTS: usize = 3;

type Pieces = BoxStream<'static, object_store::Result<Vec<u8>>>;

pub struct Download {
    source: Source,
    version: ObjectMeta,
    /// The body of the current reply, or `None` once that has broken off.
    pieces: Option<Pieces>,
    restarts: usize,
    piece: Cursor<Vec<u8>>,
    /// The bytes received in the current reply, and the most received in any.
    received: u64,
    furthest: u64,
}

fn request(source: &Source) -> Result<(ObjectMeta, Pieces), RequestError> {
    let (store, path) = (source.store.clone(), source.path.clone());
    let reply = source.runner.run(async move { store.get_opts(&path, GetOptions::new()).await })?;
    Ok((reply.meta.clone(), reply.into_stream().map_ok(Vec::from).boxed()))
}

impl Download {
    pub fn start(address: &Address) -> io::Result<Self> {
        let source = Source::new(address)?;
        let (version, pieces) = request(&source)?;
        let (pieces, piece) = (Some(pieces), Cursor::default());
        Ok(Self { source, version, pieces, restarts: 0, piece, received: 0, furthest: 0 })
    }

    fn restart(&mut self) -> Result<Pieces, RequestError> {
        if self.restarts == MOST_RESTARTS {
            return Err(RequestError::WrongLength);
        }
        (self.restarts, self.received) = (self.restarts + 1, 0);
        let (version, pieces) = request(&self.source)?;
        if is_same(&self.version, &version) { Ok(pieces) } else { Err(RequestError::Changed) }
    }

    /// Takes the next piece, less what an earlier reply has given.
    fn receive(&mut self) -> Result<(), RequestError> {
        let mut pieces = self.pieces.take().map_or_else(|| self.restart(), Ok)?;
        let next = self.source.runner.run(async { Ok((pieces.try_next().await, pieces)) })?;
        if let (Ok(Some(piece)), pieces) = next {
            let length = piece.len() as u64;
            (self.piece, self.pieces) = (Cursor::new(piece), Some(pieces));
            self.piece.set_position((self.furthest - self.received).min(length));
            self.received += length;
            self.furthest = self.furthest.max(self.received);
        }
        Ok(())
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.position() == self.piece.get_ref().len() as u64
            && self.furthest < self.version.size
        {
            self.receive()?;
        }
        self.piece.read(buffer)
    }
}

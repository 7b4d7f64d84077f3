//! Reading all of an object from a server that ignores ranges.

use std::io::{self, Cursor, Read};

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::GetOptions;

use super::error::RequestError;
use super::object::Source;
use super::ranges::Version;
use crate::remote::address::Address;

/// How often a reply that breaks off is asked for again, from its start.
const MOST_RESTARTS: usize = 3;

pub struct Download {
    source: Source,
    version: Version,
    /// The current reply, or `None` once that has broken off.
    reply: Option<Reply>,
    restarts: usize,
    piece: Cursor<Vec<u8>>,
    /// All that has been passed on, with which any later reply must start.
    given: Box<blake3::Hasher>,
    is_finished: bool,
}

struct Reply {
    pieces: BoxStream<'static, object_store::Result<Vec<u8>>>,
    size: Option<u64>,
    /// Its bytes so far that an earlier reply had already given.
    repeated: Box<blake3::Hasher>,
    received: u64,
}

fn request(source: &Source) -> Result<(Version, Reply), RequestError> {
    let (store, path) = (source.store.clone(), source.path.clone());
    let reply = source.runner.run(async move { store.get_opts(&path, GetOptions::new()).await })?;
    let version = Version::of(&reply);
    let (size, pieces) = (version.size, reply.into_stream().map_ok(Vec::from).boxed());
    Ok((version, Reply { pieces, size, repeated: Box::default(), received: 0 }))
}

impl Download {
    pub fn start(address: &Address) -> io::Result<Self> {
        Ok(Self::of(Source::new(address)?)?)
    }

    pub(super) fn of(source: Source) -> Result<Self, RequestError> {
        let (version, reply) = request(&source)?;
        Ok(Self {
            source,
            version,
            reply: Some(reply),
            restarts: 0,
            piece: Cursor::default(),
            given: Box::default(),
            is_finished: false,
        })
    }

    fn restart(&mut self) -> Result<Reply, RequestError> {
        if self.restarts == MOST_RESTARTS {
            return Err(RequestError::WrongLength);
        }
        self.restarts += 1;
        let (version, reply) = request(&self.source)?;
        if self.version.agrees_with(&version) { Ok(reply) } else { Err(RequestError::Changed) }
    }

    /// Takes the next piece, less what an earlier reply has given.
    fn receive(&mut self) -> Result<(), RequestError> {
        let mut reply = self.reply.take().map_or_else(|| self.restart(), Ok)?;
        let (next, mut reply) =
            self.source.runner.run(async { Ok((reply.pieces.try_next().await, reply)) })?;
        let behind = self.given.count() - reply.received;
        match next {
            Ok(Some(piece)) => {
                let (old, new) = piece.split_at(behind.min(piece.len() as u64) as usize);
                reply.repeated.update(old);
                let has_caught_up = behind > 0 && old.len() as u64 == behind;
                if has_caught_up && reply.repeated.finalize() != self.given.finalize() {
                    return Err(RequestError::Changed);
                }
                if reply.received == 0 {
                    self.version.check_coding(&piece)?;
                }
                self.given.update(new);
                reply.received += piece.len() as u64;
                (self.piece, self.reply) = (Cursor::new(new.into()), Some(reply));
            }
            Ok(None) => {
                let size = reply.size.or(self.version.size);
                self.is_finished = behind == 0 && size.is_none_or(|size| size == reply.received);
            }
            Err(_) => {}
        }
        Ok(())
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.position() == self.piece.get_ref().len() as u64 && !self.is_finished {
            self.receive()?;
        }
        self.piece.read(buffer)
    }
}

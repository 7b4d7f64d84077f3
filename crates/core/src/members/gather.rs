//! Telling, as a content is decoded, whether it is a container, and keeping its bytes if it is.

use std::borrow::Cow;

use refrain_unwrap::members::{Format, recognise};
use refrain_unwrap::{Arena, HEAD_BYTES, Span, TAIL_BYTES, Writer};

use crate::Result;
use crate::storage::{Resources, arena_failure, spill_file};

/// Bytes of containers and of their members that are kept in memory.
const ARENA_MEMORY: usize = 48 << 20;

pub fn new_arena(resources: Resources) -> Arena {
    Arena::new(ARENA_MEMORY, spill_file(resources))
}

/// What a content has turned out to be.
pub enum Gathered {
    Plain,
    /// It holds other data, but cannot be opened.
    Closed(Format),
    Container(Span),
    /// Only its end shows that it may be a zip, so it must be decoded again and
    /// [kept](Gatherer::keep_next).
    TooLate,
}

enum State {
    /// Its first bytes, which are too few to tell its format.
    Starting(Vec<u8>),
    /// As much of its tail as has come.
    Watching(Vec<u8>),
    Keeping(Writer),
    Passing(Option<Format>),
}

/// Takes one content after another.
pub struct Gatherer {
    arena: Arena,
    state: State,
}

impl Gatherer {
    pub fn new(arena: &Arena) -> Self {
        Self { arena: arena.clone(), state: State::Starting(Vec::new()) }
    }

    /// Keeps the content that is about to begin, whatever it looks like.
    pub fn keep_next(&mut self) {
        self.state = State::Keeping(Writer::new(&self.arena));
    }

    /// Whether the content is known not to be kept.
    pub fn is_passing(&self) -> bool {
        matches!(self.state, State::Watching(_) | State::Passing(_))
    }

    /// Takes the next `bytes`, after which the content has `left` more. If it is not kept, they go
    /// to `pass`, sooner or later.
    pub fn add(
        &mut self,
        bytes: &[u8],
        left: u64,
        pass: impl FnOnce(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut bytes = Cow::Borrowed(bytes);
        if let State::Starting(head) = &mut self.state {
            if left > 0 && head.len() + bytes.len() < HEAD_BYTES as usize {
                head.extend_from_slice(&bytes);
                return Ok(());
            }
            if !head.is_empty() {
                bytes = [&head[..], &bytes].concat().into();
            }
            self.state = match recognise(&bytes, if left == 0 { &bytes } else { b"" }) {
                None if left > 0 => State::Watching(Vec::new()),
                closed if closed.is_none_or(|format| format.unopenable().is_some()) => {
                    State::Passing(closed)
                }
                _ => State::Keeping(Writer::new(&self.arena)),
            };
        }
        match &mut self.state {
            State::Keeping(writer) => {
                return writer.write(&bytes).map_err(|_| arena_failure(&self.arena));
            }
            State::Watching(tail) => {
                let wanted = TAIL_BYTES.saturating_sub(left) as usize;
                tail.extend_from_slice(&bytes[bytes.len().saturating_sub(wanted)..]);
            }
            _ => {}
        }
        pass(&bytes)
    }

    pub fn end(&mut self) -> Result<Gathered> {
        Ok(match std::mem::replace(&mut self.state, State::Starting(Vec::new())) {
            State::Keeping(mut writer) => {
                Gathered::Container(writer.take().map_err(|_| arena_failure(&self.arena))?)
            }
            State::Watching(tail) if recognise(b"", &tail).is_some() => Gathered::TooLate,
            State::Passing(Some(format)) => Gathered::Closed(format),
            _ => Gathered::Plain,
        })
    }
}

//! The threads and the cache with which git's objects are read.

use refrain_unwrap::{self as unwrap, Arena, Rebuilder};

use crate::damage::Flaw;
use crate::read::Reading;
use crate::work::{Stage, Stopper, Workers};
use crate::{Error, Failure, Result};

pub struct Session<'s> {
    pub rebuilder: &'s Rebuilder<'s>,
    pub arena: &'s Arena,
    reading: &'s Reading<'s>,
    workers: Workers,
    stopper: &'s Stopper<'s>,
}

impl Session<'_> {
    pub fn with<T, E: From<Error>>(
        reading: &Reading,
        arena: &Arena,
        work: impl FnOnce(&Session) -> Result<T, E>,
    ) -> Result<T, E> {
        let meter = reading.reporter.meter(Stage::Decoding, None);
        let stopper = &Stopper::new(&meter);
        let watch = |_| stopper.poll();
        let rebuilder = &Rebuilder::new(arena, &watch).with_base_limit(reading.reader.max_output);
        let workers = Workers::for_sharing(reading.resources().threads)?;
        work(&Session { rebuilder, arena, reading, workers, stopper })
    }

    /// Runs `work` on the threads. The inner error is a fault of what it reads.
    pub fn attempt<T: Send>(
        &self,
        work: impl FnOnce() -> unwrap::Result<T> + Send,
    ) -> Result<unwrap::Result<T>> {
        match self.workers.install(work) {
            Err(unwrap::Error::TooManyBases { bytes }) => {
                Err(Error::OutputOverCap { needed: bytes, cap: self.reading.reader.max_output })
            }
            Err(error) if Self::is_ended_by(&error) => Err(self.stopper.cause(self.arena)),
            result => Ok(result),
        }
    }

    /// Whether [`Self::attempt`] takes `error` for the end of the run, and not for a fault.
    pub fn is_ended_by(error: &unwrap::Error) -> bool {
        error.is_interruption() || matches!(error, unwrap::Error::TooManyBases { .. })
    }

    /// Runs work on objects that have been made before, which only damage could fail.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> unwrap::Result<T> + Send) -> Result<T> {
        self.attempt(work)?.or_else(|error| {
            self.reading.blocks.fault(0, Flaw::WrongRecipe(error));
            self.reading.conclude([]).and(Err(Failure::ArchiveChanged.into()))
        })
    }
}

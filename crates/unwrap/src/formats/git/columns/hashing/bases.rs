//! Whole objects that wait for their deltas.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use crate::arena::{Span, Writer};
use crate::error::{Error, Result};
use crate::job::Job;

/// What may be held in memory. Most bases are used at once, and never reach the arena.
const HELD_BYTES: usize = 4 << 20;

pub struct Bases<'a> {
    job: &'a Job<'a>,
    held: BTreeMap<u32, Vec<u8>>,
    held_bytes: usize,
    spilled: HashMap<u32, Span>,
}

impl<'a> Bases<'a> {
    pub fn new(job: &'a Job) -> Self {
        Self { job, held: BTreeMap::new(), held_bytes: 0, spilled: HashMap::new() }
    }

    pub fn insert(&mut self, number: u32, whole: Vec<u8>) -> Result<()> {
        if self.held_bytes + whole.len() > HELD_BYTES {
            self.job.count_bases(std::mem::take(&mut self.held_bytes) as u64)?;
            let mut writer = Writer::new(self.job.arena);
            for (number, bytes) in std::mem::take(&mut self.held) {
                writer.write(&bytes)?;
                self.spilled.insert(number, writer.take()?);
            }
        }
        self.held_bytes += whole.len();
        self.held.insert(number, whole);
        Ok(())
    }

    pub fn get(&self, number: u32) -> Result<Cow<'_, [u8]>> {
        if let Some(held) = self.held.get(&number) {
            return Ok(held.into());
        }
        let spilled = self.spilled.get(&number).ok_or(Error::Mismatch)?;
        Ok(spilled.read(0..spilled.len())?.into())
    }

    pub fn remove(&mut self, number: u32) {
        self.held_bytes -= self.held.remove(&number).map_or(0, |bytes| bytes.len());
        self.spilled.remove(&number);
    }
}

//! Writing a snapshot's blocks in order, while workers code the ones to come.

use std::collections::VecDeque;
use std::io::Write;

use refrain_format::block::{self, Header, Kind};
use refrain_format::index::{Index, Listed, encode_footer};
use refrain_format::limits;

use crate::observer::Meter;
use crate::scratch::Scratch;
use crate::workers::{Task, Workers};
use crate::{Error, Result};

/// Coded tables are kept in memory up to this size until their spare copies are written.
const SPARES_IN_MEMORY: usize = 4 << 20;

/// A block that is ready to be written.
pub struct Coded {
    header: Header,
    payload: Vec<u8>,
    /// The text that it covers, if it holds phrases.
    pub text: u64,
    /// Its weight, if it is a table.
    pub weight: u64,
}

impl Coded {
    pub fn new(kind: Kind, payload: Vec<u8>) -> refrain_format::Result<Self> {
        Ok(Self { header: Header::new(kind, &payload)?, payload, text: 0, weight: 0 })
    }
}

pub type Job = refrain_format::Result<Vec<Coded>>;

pub struct Writer<'a> {
    out: &'a mut dyn Write,
    offset: u64,
    /// Whether the next block is the first of an append.
    is_pending: bool,
    pub workers: Workers,
    queue: VecDeque<Task<Job>>,
    listed: Vec<Listed>,
    tables: Scratch,
    /// The weight of all the archive's tables.
    weight: u64,
}

impl<'a> Writer<'a> {
    /// A writer that goes on from `offset`, after tables that weigh `weight`.
    pub fn new(
        out: &'a mut dyn Write,
        offset: u64,
        weight: u64,
        is_append: bool,
        threads: usize,
    ) -> Result<Self> {
        let (workers, tables) = (Workers::new(threads)?, Scratch::new(SPARES_IN_MEMORY));
        Ok(Self {
            out,
            offset,
            is_pending: is_append,
            workers,
            queue: VecDeque::new(),
            listed: Vec::new(),
            tables,
            weight,
        })
    }

    /// Queues `tasks`, and waits until no more segments, of two tasks each, are in memory than can
    /// be worked on.
    pub fn submit(
        &mut self,
        tasks: impl IntoIterator<Item = Task<Job>>,
        meter: &Meter,
    ) -> Result<()> {
        self.queue.extend(tasks);
        while let Some(done) = self.queue.front().and_then(Task::try_take) {
            self.queue.pop_front();
            self.write_job(done)?;
        }
        self.drain(2 * self.workers.count(), meter)
    }

    fn drain(&mut self, left: usize, meter: &Meter) -> Result<()> {
        while self.queue.len() > left
            && let Some(task) = self.queue.pop_front()
        {
            self.write_job(task.wait(meter)?)?;
        }
        Ok(())
    }

    fn write_job(&mut self, job: Job) -> Result<()> {
        for coded in job.map_err(Error::encoding)? {
            if coded.header.kind == Kind::TABLE {
                self.weight += coded.weight;
                self.pad()?;
                self.tables.append(&coded.payload)?;
            }
            self.write(&coded)?;
        }
        Ok(())
    }

    /// Lengthens the archive until a reader will accept the weight of its tables.
    fn pad(&mut self) -> Result<()> {
        while let missing @ 1.. = limits::archive_bytes_for(self.weight).saturating_sub(self.offset)
        {
            self.write_new(Kind::PADDING, vec![0; missing.min(1 << 20) as usize])?;
        }
        Ok(())
    }

    fn write_new(&mut self, kind: Kind, payload: Vec<u8>) -> Result<()> {
        self.write(&Coded::new(kind, payload).map_err(Error::encoding)?)
    }

    fn write(&mut self, Coded { header, payload, text, .. }: &Coded) -> Result<()> {
        let mut bytes = header.encode(self.offset);
        if std::mem::take(&mut self.is_pending) {
            bytes[..block::PENDING.len()].copy_from_slice(&block::PENDING);
        }
        self.out
            .write_all(&bytes)
            .and_then(|()| self.out.write_all(payload))
            .map_err(Error::Output)?;
        self.offset += (bytes.len() + payload.len()) as u64;
        self.listed.push(Listed { kind: header.kind, length: header.length, text: *text });
        Ok(())
    }

    /// Ends the snapshot with any `origins`, the spare tables, `index` and a footer. Gives the
    /// archive's length.
    pub fn finish(
        mut self,
        mut index: Index,
        origins: Option<Vec<u8>>,
        meter: &Meter,
    ) -> Result<u64> {
        self.drain(0, meter)?;
        if let Some(payload) = origins {
            self.write_new(Kind::ORIGINS, payload)?;
        }
        let tables: Vec<_> =
            self.listed.iter().filter(|block| block.kind == Kind::TABLE).copied().collect();
        let mut offset = 0;
        for table in tables {
            let mut payload = vec![0; table.length as usize];
            self.tables.read_at(offset, &mut payload)?;
            offset += u64::from(table.length);
            self.write_new(Kind::SPARE_TABLE, payload)?;
        }
        index.blocks = std::mem::take(&mut self.listed);
        let payload = index.encode();
        let footer = encode_footer(payload.len() as u32);
        self.write_new(Kind::INDEX, payload)?;
        self.write_new(Kind::FOOTER, footer.into())?;
        self.out.flush().map_err(Error::Output)?;
        Ok(self.offset)
    }
}

//! Writing decoded contents into files.
//!
//! A small content is proved by its CRC before any file is made for it, and workers write those in
//! batches. A large one is written as it comes, by a thread of its own, and removed again if its
//! CRC fails.

use std::io;
use std::mem::take;

use refrain_core::read::{Coverage, Fragment, Reading, Sink, Verdict, Wanted, WantedContent};
use refrain_core::work::{Follower, Workers};

use super::builder::TreeBuilder;
use super::site::LastFolder;
use crate::fs::data_file::DataFile;
use crate::report::{Error, Result};
use crate::sys::{self, Dir};

/// Contents up to this size for each writer are held in memory until they have passed their CRC
/// checks. Several of them can then be written at once.
const HELD_PER_THREAD: u64 = 1 << 20;
/// A batch ends at this many files, or when it keeps this much decoded text in memory.
const BATCH_FILES: usize = 256;
const BATCH_SPAN: u64 = 1 << 20;

/// Small contents that have passed their CRC checks, for one worker to write.
#[derive(Default)]
struct Batch {
    /// The fragments of each content, with the content's index among the wanted ones.
    contents: Vec<(usize, Vec<Fragment>)>,
    files: usize,
    /// Where the first content starts in the text.
    start: Option<u64>,
    /// The total size of the wrapped contents, which are not in the text.
    wrapped_bytes: u64,
}

struct FileSink<'a> {
    builder: &'a TreeBuilder<'a>,
    threads: usize,
    hand_over: &'a mut dyn FnMut(Batch, usize),
    batch: Batch,
    /// The content that is being decoded, if it is small.
    fragments: Vec<Fragment>,
    large: Option<Follower<LargeFile>>,
}

/// Writes the files of `wanted`, and returns the numbers of the items whose data is lost.
pub fn write_files(
    reading: &Reading,
    builder: &TreeBuilder,
    wanted: &Wanted,
    coverage: Coverage,
    writers: &Workers,
) -> Result<Vec<u32>> {
    let threads = writers.count();
    let decode = |hand_over: &mut dyn FnMut(Batch, usize)| {
        let batch = Batch::default();
        let mut sink =
            FileSink { builder, threads, hand_over, batch, fragments: vec![], large: None };
        let lost = reading.decode(wanted, coverage, &mut sink)?;
        (sink.hand_over)(sink.batch, 1);
        Ok::<_, Error>(lost)
    };
    let lost = writers.pipeline(|batch| write_batch(builder, wanted, batch), decode)?;
    builder.check()?;
    Ok(lost)
}

impl Sink<Error> for FileSink<'_> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<()> {
        if content.located.content.size <= HELD_PER_THREAD * self.threads as u64 {
            self.fragments.push(fragment);
            return Ok(());
        }
        if fragment.offset == 0
            && let Some(large) = LargeFile::begin(self.builder, content.users)
        {
            self.large = Some(Follower::new(large, self.threads)?);
        }
        if let Some(large) = &mut self.large {
            large.update(move |large| large.write(&fragment));
        }
        Ok(())
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<()> {
        let WantedContent { index, located, users } = content;
        let fragments = take(&mut self.fragments);
        match self.large.take() {
            Some(large) if verdict.is_verified() => {
                large.finish()?.end(self.builder, users, located.content.size)
            }
            Some(large) => large.finish()?.discard(self.builder),
            None if verdict.is_verified() && !fragments.is_empty() => {
                self.batch.contents.push((index, fragments));
                self.batch.files += users.len();
                match located.is_wrapped {
                    true => self.batch.wrapped_bytes += located.content.size,
                    false => _ = self.batch.start.get_or_insert(located.position),
                }
            }
            None => {}
        }
        let span = self.batch.start.map_or(0, |start| located.text().end.saturating_sub(start));
        if self.batch.files >= BATCH_FILES || span + self.batch.wrapped_bytes >= BATCH_SPAN {
            let fragments = self.batch.contents.iter().flat_map(|(_, fragments)| fragments);
            let bytes: u64 = fragments.map(|fragment| fragment.len() as u64).sum();
            (self.hand_over)(take(&mut self.batch), (bytes / BATCH_SPAN).max(1) as usize);
        }
        self.builder.check()
    }
}

fn write_batch(builder: &TreeBuilder, wanted: &Wanted, batch: Batch) {
    let mut files = Vec::with_capacity(batch.files);
    for (index, fragments) in &batch.contents {
        let WantedContent { located, users, .. } = wanted.get(*index);
        files.extend(users.iter().map(|&first| (first, fragments, located.content.size)));
    }
    // The items' order brings the files of one folder together.
    files.sort_unstable_by_key(|&(first, ..)| first);
    let mut last = LastFolder::default();
    for (first, fragments, size) in files {
        builder.make_under_any(builder.names(first), &mut last, |number, folder| {
            let data = builder.create_file(number, folder)?;
            let written =
                fragments.iter().try_for_each(|fragment| data.write(fragment.offset, fragment));
            builder.finish_file(number, folder, data, written.map(|()| size))
        });
    }
}

/// Writes a large content, as it is decoded, into the first of its files that could be created.
struct LargeFile {
    /// The index of that file among the content's users, and the item under whose name it was
    /// created.
    user: usize,
    number: u32,
    data: DataFile,
    written: io::Result<()>,
}

impl LargeFile {
    fn begin(builder: &TreeBuilder, users: &[u32]) -> Option<Self> {
        let names = |(user, &first)| builder.names(first).map(move |number| (user, number));
        users.iter().enumerate().flat_map(names).find_map(|(user, number)| {
            let create = |folder: &Dir| builder.create_file(number, folder);
            let data = builder.attempt(number, &mut LastFolder::default(), create)?;
            Some(Self { user, number, data, written: Ok(()) })
        })
    }

    fn write(&mut self, fragment: &Fragment) {
        if self.written.is_ok() {
            self.written = self.data.write(fragment.offset, fragment);
        }
    }

    fn discard(self, builder: &TreeBuilder) {
        builder.attempt(self.number, &mut LastFolder::default(), |folder| {
            builder.discard(self.number, folder);
            Ok(())
        });
    }

    /// Completes the file, then copies it to the content's other items.
    fn end(self, builder: &TreeBuilder, users: &[u32], size: u64) {
        let Self { user, number: own, data, written } = self;
        let mut last = LastFolder::default();
        let original = written.and_then(|()| {
            // Closing a duplicate descriptor reports any delayed write error, before the file is
            // copied.
            sys::close(data.file.try_clone()?)?;
            Ok(DataFile::new(data.file.try_clone()?, builder.entry(own)?))
        });
        let original = || original.as_ref().map_err(same_error);
        builder.attempt(own, &mut last, |folder| {
            builder.finish_file(own, folder, data, original().map(|_| size))
        });
        let copy = |number, folder: &Dir| builder.copy_file(number, folder, original()?, size);
        if !builder.is_built(own) {
            let untried = builder.names(users[user]).skip_while(|&number| number <= own);
            builder.make_under_any(untried, &mut last, copy);
        }
        for &first in &users[user + 1..] {
            builder.make_under_any(builder.names(first), &mut last, copy);
        }
    }
}

fn same_error(error: &io::Error) -> io::Error {
    error.raw_os_error().map_or_else(|| error.kind().into(), io::Error::from_raw_os_error)
}

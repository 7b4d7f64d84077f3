//! Writing decoded contents into files.
//!
//! A small content is proved by its CRC before any file is made for it, and workers write those in
//! batches. A large one is written as it comes, by a thread of its own, and removed again if its
//! CRC fails.

use std::fs::File;
use std::io;

use super::builder::Builder;
use super::site::Cursor;
use crate::read::contents::{Event, Piece, Wanted};
use crate::scratch::BUFFER;
use crate::sparse::Extents;
use crate::sys::{self, Dir};
use crate::workers::{Follower, Workers};
use crate::{Archive, Observer, Result};

/// The largest content that is held until it is proved.
const SMALL: u64 = 1 << 20;
/// A batch ends at this many files, or when it pins this many bytes of decoded text.
const BATCH_FILES: usize = 256;
const BATCH_SPAN: u64 = 1 << 20;

/// Contents that are proved good, each with its index among the wanted.
type Batch = Vec<(usize, Vec<Piece>)>;

/// A large content on its way into the first of its files that could be made.
struct Large {
    /// Which of the content's users that is, and under which of its names.
    user: usize,
    number: u32,
    file: File,
    extents: Extents,
    written: io::Result<()>,
}

/// Writes the files of `wanted`, and gives the items whose data is lost.
pub fn write_files(
    archive: &Archive,
    builder: &Builder,
    wanted: &Wanted,
    whole_until: Option<u64>,
    writers: &Workers,
    observer: &dyn Observer,
) -> Result<Vec<u32>> {
    let mut lost = wanted.unknown.clone();
    writers.pipeline(
        |batch| write_batch(builder, wanted, batch),
        |hand_over| {
            let (mut batch, mut batch_files, mut pieces) = (Batch::new(), 0, Vec::new());
            let mut large: Option<Follower<Large>> = None;
            archive.decode(&wanted.contents, whole_until, observer, &mut |index, event| {
                let (located, users) = (&wanted.contents[index], wanted.users(index));
                match event {
                    Event::Bytes(piece) if located.content.size <= SMALL => pieces.push(piece),
                    Event::Bytes(piece) => {
                        if piece.offset == 0 {
                            let follow = |large| Follower::new(large, writers.count());
                            large = Large::begin(builder, users).map(follow).transpose()?;
                        }
                        if let Some(large) = &mut large {
                            large.update(move |large| large.write(&piece));
                        }
                    }
                    Event::End { is_good } => {
                        lost.extend(if is_good { &[] } else { users });
                        let pieces = std::mem::take(&mut pieces);
                        if let Some(large) = large.take() {
                            large.finish()?.end(
                                builder,
                                users,
                                is_good.then_some(located.content.size),
                            );
                        } else if is_good && !pieces.is_empty() {
                            batch.push((index, pieces));
                            batch_files += users.len();
                        }
                        let span = batch.first().map_or(0, |&(first, _)| {
                            located.text().end - wanted.contents[first].position
                        });
                        if batch_files >= BATCH_FILES || span >= BATCH_SPAN {
                            batch_files = 0;
                            hand_over(std::mem::take(&mut batch));
                        }
                        builder.check()?;
                    }
                }
                Ok(())
            })?;
            hand_over(batch);
            Ok::<_, crate::Error>(())
        },
    )?;
    builder.check().map(|()| lost)
}

fn write_batch(builder: &Builder, wanted: &Wanted, batch: Batch) {
    let mut files: Vec<_> = batch
        .iter()
        .flat_map(|(index, pieces)| {
            wanted.users(*index).iter().map(move |&number| (number, pieces))
        })
        .collect();
    // Tree order brings the files of one folder together.
    files.sort_unstable_by_key(|&(number, _)| number);
    let mut cursor = Cursor::default();
    for (first, pieces) in files {
        builder.make_under_any(builder.names(first), &mut cursor, |number, folder| {
            let (extents, file) = (
                Extents::new(builder.entry(number)?.holes()),
                builder.create_file(number, folder)?,
            );
            let written = pieces.iter().try_fold(0, |_, piece| {
                extents
                    .write(&file, piece.offset, piece)
                    .map(|()| piece.offset + piece.len() as u64)
            });
            builder.finish_file(number, folder, file, written)
        });
    }
}

impl Large {
    fn begin(builder: &Builder, users: &[u32]) -> Option<Self> {
        let names = |(user, &first)| builder.names(first).map(move |number| (user, number));
        users.iter().enumerate().flat_map(names).find_map(|(user, number)| {
            builder.attempt(number, &mut Cursor::default(), |folder| {
                let extents = Extents::new(builder.entry(number)?.holes());
                Ok(Self {
                    user,
                    number,
                    file: builder.create_file(number, folder)?,
                    extents,
                    written: Ok(()),
                })
            })
        })
    }

    fn write(&mut self, piece: &Piece) {
        if self.written.is_ok() {
            self.written = self.extents.write(&self.file, piece.offset, piece);
        }
    }

    /// Completes the file, then copies it to the content's other items. `size` is absent if the
    /// content proved bad.
    fn end(self, builder: &Builder, users: &[u32], size: Option<u64>) {
        let Self { user, number: own, file, extents, written } = self;
        let mut cursor = Cursor::default();
        let Some(size) = size else {
            builder.attempt(own, &mut cursor, |folder| {
                builder.discard(own, folder);
                Ok(())
            });
            return;
        };
        // Closing any descriptor brings out a failed write, which must not be copied.
        let original =
            written.and_then(|()| sys::close(file.try_clone()?)).and_then(|()| file.try_clone());
        let original = || original.as_ref().map_err(same_error);
        builder.attempt(own, &mut cursor, |folder| {
            builder.finish_file(own, folder, file, original().map(|_| size))
        });
        let copy = |number, folder: &Dir| {
            let (original, file) = (original()?, builder.create_file(number, folder)?);
            let own_extents = Extents::new(builder.entry(number)?.holes());
            let copied = copy_data((original, &extents), (&file, &own_extents), size);
            builder.finish_file(number, folder, file, copied)
        };
        if !builder.is_built(own) {
            let untried = builder.names(users[user]).skip_while(|&number| number <= own);
            builder.make_under_any(untried, &mut cursor, copy);
        }
        for &first in &users[user + 1..] {
            builder.make_under_any(builder.names(first), &mut cursor, copy);
        }
    }
}

fn same_error(error: &io::Error) -> io::Error {
    error.raw_os_error().map_or_else(|| error.kind().into(), io::Error::from_raw_os_error)
}

/// Copies the `size` bytes of a content from one file to another, each with its own holes.
pub fn copy_data(from: (&File, &Extents), to: (&File, &Extents), size: u64) -> io::Result<u64> {
    let mut buffer = vec![0; size.min(BUFFER as u64) as usize];
    for offset in (0..size).step_by(BUFFER) {
        let part = &mut buffer[..(size - offset).min(BUFFER as u64) as usize];
        from.1.read_exact(from.0, offset, part)?;
        to.1.write(to.0, offset, part)?;
    }
    Ok(size)
}

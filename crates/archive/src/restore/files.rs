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
    /// How many of the content's items have been tried.
    tried: usize,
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
    for (number, pieces) in files {
        builder.attempt(number, &mut cursor, |folder| {
            let (extents, file) = (
                Extents::new(builder.entry(number)?.holes()),
                builder.create_file(number, folder)?,
            );
            let written = pieces.iter().try_fold(0, |_, piece| {
                extents
                    .write(&file, piece.offset, piece)
                    .map(|()| piece.offset + piece.len() as u64)
            });
            builder.finish_file(number, folder, &file, written)
        });
    }
}

impl Large {
    fn begin(builder: &Builder, users: &[u32]) -> Option<Self> {
        (1..).zip(users).find_map(|(tried, &number)| {
            builder.attempt(number, &mut Cursor::default(), |folder| {
                let extents = Extents::new(builder.entry(number)?.holes());
                Ok(Self {
                    tried,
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

    /// Copies the file to the content's other items, then completes it. `size` is absent if the
    /// content proved bad.
    fn end(self, builder: &Builder, users: &[u32], size: Option<u64>) {
        let mut cursor = Cursor::default();
        let first = users[self.tried - 1];
        let Some(size) = size else {
            builder.attempt(first, &mut cursor, |folder| {
                builder.discard(first, folder);
                Ok(())
            });
            return;
        };
        for &number in &users[self.tried..] {
            builder.attempt(number, &mut cursor, |folder| {
                self.written.as_ref().map_err(|error| io::Error::from(error.kind()))?;
                let (extents, file) = (
                    Extents::new(builder.entry(number)?.holes()),
                    builder.create_file(number, folder)?,
                );
                builder.finish_file(number, folder, &file, self.copy_to(&file, &extents, size))
            });
        }
        builder.attempt(first, &mut cursor, |folder| {
            builder.finish_file(first, folder, &self.file, self.written.map(|()| size))
        });
    }

    fn copy_to(&self, file: &File, extents: &Extents, size: u64) -> io::Result<u64> {
        let mut buffer = vec![0; BUFFER];
        for offset in (0..size).step_by(BUFFER) {
            let part = &mut buffer[..(size - offset).min(BUFFER as u64) as usize];
            self.extents.read_exact(&self.file, offset, part)?;
            extents.write(file, offset, part)?;
        }
        Ok(size)
    }
}

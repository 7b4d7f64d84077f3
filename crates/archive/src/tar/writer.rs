//! Writing entries as a pax stream.
//!
//! tar programs restore a folder's time and mode properly only if its contents follow it, and the
//! text is in another order. So the data is decoded first, into memory or a temporary file.

use std::io::{self, BufWriter, Write};
use std::ops::Range;

use refrain_format::entry::{Entry, Kind};
use tar::{EntryType, Header};

use super::BLOCK;
use super::pax::{self, Records};
use crate::observer::{Meter, Stage};
use crate::read::contents::{Event, Wanted};
use crate::restore::Tree;
use crate::scratch::{BUFFER, Scratch};
use crate::sparse::HoleFiller;
use crate::{Archive, Error, Observer, Result, Selection, name, select, sparse};

const DATA_IN_MEMORY: usize = 32 << 20;
/// tar programs read and write this many bytes at a time.
const RECORD: u64 = 20 * BLOCK as u64;

impl Archive {
    /// Writes the chosen entries to `out` as a pax tar stream. Files that are lost to damage are
    /// left out of it.
    pub fn write_tar(
        &self,
        selection: &Selection,
        out: impl Write,
        observer: &dyn Observer,
    ) -> Result<()> {
        let (catalog, view) = (self.catalog()?, self.view()?);
        let mut chosen = self.choose(selection, &view)?;
        self.check_output(catalog.total_size(&chosen))?;
        Tree::new(&chosen, &view)?;
        chosen.sort_by(|a, b| name::tree_order(&a.path, &b.path));

        let wanted = Wanted::new(catalog, (0..).zip(chosen.iter().copied()));
        let (mut data, mut start) = (Scratch::new(DATA_IN_MEMORY), 0);
        let mut ranges: Vec<Option<Range<u64>>> =
            chosen.iter().map(|entry| entry.content().is_none().then_some(0..0)).collect();
        self.decode(&wanted.contents, None, observer, &mut |index, event| match event {
            Event::Bytes(piece) => data.append(&piece),
            Event::End { is_good } => {
                wanted
                    .users(index)
                    .iter()
                    .for_each(|&user| ranges[user as usize] = is_good.then_some(start..data.len()));
                start = data.len();
                Ok(())
            }
        })?;

        let meter = Meter::new(
            observer,
            Stage::Writing,
            Some(
                chosen
                    .iter()
                    .fold(0, |total, entry| catalog.data_bytes(entry).saturating_add(total)),
            ),
        );
        let (mut tar, mut lost) =
            (TarWriter { out: BufWriter::with_capacity(BUFFER, out), written: 0 }, Vec::new());
        for ((&entry, range), first_name) in
            chosen.iter().zip(ranges).zip(select::first_names(&chosen))
        {
            match (range, first_name) {
                (None, _) => lost.push(entry),
                (Some(range), Some(first)) => {
                    tar.headers(entry, &Holes::default(), 0, Some(&chosen[first as usize].path))?;
                    meter.advance(range.end - range.start)?;
                }
                (Some(range), None) => {
                    let size = range.end - range.start + entry.hole_bytes();
                    let holes = Holes::on_block_bounds(entry.holes(), size);
                    tar.headers(entry, &holes, size, None)?;
                    let mut filler = HoleFiller::new(&mut tar, &holes.filled);
                    data.replay(range, |bytes| {
                        meter.advance(bytes.len() as u64).and_then(|()| filler.write(bytes))
                    })?;
                    filler.fill_to(size - holes.kept_bytes)?;
                    tar.pad(BLOCK as u64)?;
                }
            }
        }
        tar.put(&[0; 2 * BLOCK])?;
        tar.pad(RECORD)?;
        tar.out.flush().map_err(Error::Output)?;
        if selection.is_all() {
            self.audit(observer)?;
        }
        self.conclude(lost, observer)
    }
}

/// A file's holes, as a tar can have them. GNU tar takes the data between two holes to be whole
/// blocks, so the odd ends of a hole are written out as zeros.
#[derive(Debug, Default, PartialEq, Eq)]
struct Holes {
    /// By offsets in the file.
    kept: Vec<Range<u64>>,
    kept_bytes: u64,
    /// By offsets in the member's data.
    filled: Vec<Range<u64>>,
}

impl Holes {
    fn on_block_bounds(holes: &[Range<u64>], size: u64) -> Self {
        let (mut this, block) = (Self::default(), BLOCK as u64);
        for hole in holes {
            let start = hole.start.next_multiple_of(block);
            let end = if hole.end == size { size } else { hole.end / block * block };
            let kept = end.saturating_sub(start);
            let from = hole.start - this.kept_bytes;
            let filled = from..from + (hole.end - hole.start - kept);
            this.filled.extend((!filled.is_empty()).then_some(filled));
            this.kept.extend((kept > 0).then_some(start..end));
            this.kept_bytes += kept;
        }
        this
    }
}

struct TarWriter<W> {
    out: W,
    written: u64,
}

impl<W: Write> Write for TarWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).inspect(|&count| self.written += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl<W: Write> TarWriter<W> {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).map_err(Error::Output)
    }

    fn pad(&mut self, multiple: u64) -> Result<()> {
        self.put(&vec![0; (self.written.next_multiple_of(multiple) - self.written) as usize])
    }

    /// Writes all that comes before the data of an entry whose file has `size`.
    fn headers(
        &mut self,
        entry: &Entry,
        holes: &Holes,
        size: u64,
        linked_to: Option<&[u8]>,
    ) -> Result<()> {
        let (mut header, mut records) = (Header::new_ustar(), Records::default());
        header.set_entry_type(match &entry.kind {
            _ if linked_to.is_some() => EntryType::Link,
            Kind::Directory => EntryType::Directory,
            Kind::Symlink(_) => EntryType::Symlink,
            Kind::Fifo => EntryType::Fifo,
            Kind::File(_) | Kind::Removed => EntryType::Regular,
        });
        let mut path =
            [&entry.path[..], if entry.kind == Kind::Directory { b"/" } else { b"" }].concat();
        let mut map = Vec::new();
        if !holes.kept.is_empty() {
            map = sparse_map(&entry.path, &holes.kept, size, &mut records);
            // A program that does not know the form must not give the raw bytes the file's name.
            path = b"GNUSparseFile.0/data".into();
        }
        let owner = entry.owner.as_deref().cloned().unwrap_or_default();
        if let Some(fields) = header.as_ustar_mut() {
            put_text(&mut fields.name, "path", &path, &mut records);
            put_text(
                &mut fields.linkname,
                "linkpath",
                linked_to.or(entry.target()).unwrap_or_default(),
                &mut records,
            );
            put_text(&mut fields.uname[..31], "uname", &owner.user, &mut records);
            put_text(&mut fields.gname[..31], "gname", &owner.group, &mut records);
        }
        // Tells readers to take names as bytes, not as UTF-8 to be converted or normalised.
        if records.0.iter().any(|(_, value)| !value.is_ascii()) {
            records.0.insert(0, (b"hdrcharset".into(), b"BINARY".into()));
        }
        let mut fitting =
            |key: &str, number: u64, octal_digits: u32| match number < 8u64.pow(octal_digits) {
                true => number,
                false => {
                    records.add(key, number.to_string());
                    0
                }
            };
        header.set_size(fitting("size", map.len() as u64 + size - holes.kept_bytes, 11));
        header.set_uid(fitting("uid", owner.uid.into(), 7));
        header.set_gid(fitting("gid", owner.gid.into(), 7));
        // A tar cannot say "no owner", and the 0 that stands in must not make a file setuid root.
        let keeps_set_ids = entry.owner.is_some() || entry.kind == Kind::Directory;
        header.set_mode(if keeps_set_ids { entry.mode } else { entry.mode & !0o6000 }.into());
        let seconds = entry.mtime.seconds.clamp(0, 8i64.pow(11) - 1);
        header.set_mtime(seconds as u64);
        if seconds != entry.mtime.seconds || entry.mtime.nanoseconds > 0 {
            records.add("mtime", pax::format_time(entry.mtime));
        }
        entry
            .xattrs()
            .iter()
            .for_each(|xattr| records.add(pax::xattr_key(&xattr.name), &xattr.value));
        self.extended_header(&records)?;
        header.set_cksum();
        self.put(header.as_bytes())?;
        self.put(&map)
    }

    fn extended_header(&mut self, records: &Records) -> Result<()> {
        const NAME: &[u8] = b"PaxHeader";
        if records.0.is_empty() {
            return Ok(());
        }
        let (mut header, bytes) = (Header::new_ustar(), records.encode());
        header.as_old_mut().name[..NAME.len()].copy_from_slice(NAME);
        header.set_entry_type(EntryType::XHeader);
        header.set_mode(0o644);
        header.set_uid(0);
        header.set_gid(0);
        header.set_size(bytes.len() as u64);
        header.set_cksum();
        self.put(header.as_bytes())?;
        self.put(&bytes)?;
        self.pad(BLOCK as u64)
    }
}

/// Puts as much of `text` in `field` as fits, and all of it in a record if that is not all.
fn put_text(field: &mut [u8], key: &str, text: &[u8], records: &mut Records) {
    let fitting = text.len().min(field.len());
    field[..fitting].copy_from_slice(&text[..fitting]);
    if fitting < text.len() {
        records.add(key, text);
    }
}

/// The map that opens the data of a file in GNU's sparse form 1.0, whose records it adds.
fn sparse_map(path: &[u8], holes: &[Range<u64>], size: u64, records: &mut Records) -> Vec<u8> {
    records.add("GNU.sparse.major", "1");
    records.add("GNU.sparse.minor", "0");
    records.add("GNU.sparse.name", path);
    records.add("GNU.sparse.realsize", size.to_string());
    // GNU tar takes the file's length from the end of the last part.
    let parts: Vec<_> = sparse::between(holes, size).chain(std::iter::once(size..size)).collect();
    let lines = parts.iter().map(|part| format!("{}\n{}\n", part.start, part.end - part.start));
    let mut map = format!("{}\n{}", parts.len(), lines.collect::<String>()).into_bytes();
    map.resize(map.len().next_multiple_of(BLOCK), 0);
    map
}

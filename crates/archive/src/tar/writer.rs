//! Writing entries as a pax stream.

use std::io::{self, BufWriter, Write};
use std::ops::Range;

use refrain_core::sparse::{self, HoleFiller};
use refrain_core::storage::{BUFFER, Scratch};
use refrain_core::tar::BLOCK;
use refrain_core::tar::pax::{self, Records};
use refrain_core::work::Meter;
use refrain_format::entry::{Entry, EntryKind};
use tar::{EntryType, Header};

use crate::report::{Error, Result};

/// tar programs read and write this many bytes at a time.
const RECORD: u64 = 20 * BLOCK as u64;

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
        let mut this = Self::default();
        let block = BLOCK as u64;
        for hole in holes {
            let start = hole.start.next_multiple_of(block);
            let end = if hole.end == size { size } else { hole.end / block * block };
            let kept = end.saturating_sub(start);
            let from = hole.start - this.kept_bytes;
            let filled = from..from + (hole.end - hole.start - kept);
            if !filled.is_empty() {
                this.filled.push(filled);
            }
            if kept > 0 {
                this.kept.push(start..end);
            }
            this.kept_bytes += kept;
        }
        this
    }
}

pub struct TarWriter<'a> {
    out: BufWriter<&'a mut dyn Write>,
    written: u64,
}

impl Write for TarWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).inspect(|&count| self.written += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl<'a> TarWriter<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self { out: BufWriter::with_capacity(BUFFER, out), written: 0 }
    }

    /// Adds an entry whose content is `range` of `data`.
    pub fn add(
        &mut self,
        entry: &Entry,
        data: &Scratch,
        range: Range<u64>,
        meter: &Meter,
    ) -> Result<()> {
        let size = range.end - range.start + entry.hole_bytes();
        let holes = Holes::on_block_bounds(entry.holes(), size);
        self.headers(entry, &holes, size, None)?;
        let mut filler = HoleFiller::new(self, &holes.filled);
        data.read_out(range, |bytes| {
            meter.advance(bytes.len() as u64)?;
            filler.write(bytes)
        })?;
        filler.fill_to(size - holes.kept_bytes)?;
        self.pad(BLOCK as u64)
    }

    pub fn add_link(&mut self, entry: &Entry, first_name: &[u8]) -> Result<()> {
        self.headers(entry, &Holes::default(), 0, Some(first_name))
    }

    pub fn finish(mut self) -> Result<()> {
        self.put(&[0; 2 * BLOCK])?;
        self.pad(RECORD)?;
        self.flush().map_err(Error::Output)
    }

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
        let mut header = Header::new_ustar();
        let mut records = Records::default();
        header.set_entry_type(match &entry.kind {
            _ if linked_to.is_some() => EntryType::Link,
            EntryKind::Directory => EntryType::Directory,
            EntryKind::Symlink(_) => EntryType::Symlink,
            EntryKind::Fifo => EntryType::Fifo,
            EntryKind::File(_) | EntryKind::Removed => EntryType::Regular,
        });
        let mut path =
            [&entry.path[..], if entry.kind == EntryKind::Directory { b"/" } else { b"" }].concat();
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
        let keeps_set_ids = entry.owner.is_some() || entry.kind == EntryKind::Directory;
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
        let mut header = Header::new_ustar();
        let bytes = records.encode();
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

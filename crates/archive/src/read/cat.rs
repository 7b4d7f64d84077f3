//! Finding one file, and writing out its bytes.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use refrain_core::read::{
    Coverage, Fragment, HELD_IN_MEMORY, Provenance, Reader, Reading, Sink, Verdict, Wanted,
    WantedContent,
};
use refrain_core::sparse::HoleFiller;
use refrain_core::storage::Scratch;
use refrain_core::work::NoticeKind;
use refrain_format::entry::{Entry, EntryKind};

use super::entry::EntryType;
use crate::name::members::{no_match, report_omissions};
use crate::name::{self, Reach};
use crate::report::{Error, Result};

/// A reader to find `path` with. On an archive's first use it loads only the entries that may
/// match, since a program that reads just one file needs no others.
pub fn reader_for(reader: &Reader, path: &Path) -> Reader {
    if !reader.is_first_use() {
        return reader.clone();
    }
    let spellings = Vec::from_iter(name::spellings(name::as_bytes(path)));
    let reach = Reach::of_path(name::as_bytes(path));
    let keeps = move |path: &[u8]| {
        spellings.iter().any(|spelling| path.starts_with(spelling)) || reach.may_need(path)
    };
    reader.clone().narrowed(Arc::new(keeps))
}

/// The entry at the tidy `path`. That of the one file in a compressor ends with a slash.
pub fn find_entry<'a>(reading: &Reading<'a>, path: &[u8]) -> Option<&'a Entry> {
    reading.snapshot.find(path).or_else(|| reading.snapshot.find(&[path, b"/"].concat()))
}

/// The file at `path` or, failing that, the one whose escaped name is `path`.
pub fn find_file<'a>(reading: &Reading<'a>, path: &Path) -> Result<&'a Entry> {
    let snapshot = reading.snapshot;
    let tidied = name::tidy(name::as_bytes(path));
    let as_typed = find_entry(reading, &tidied);
    let as_shown = name::spellings(&tidied).skip(1).find_map(|path| find_entry(reading, &path));
    if as_typed.is_some() && as_shown.is_some() {
        let reason = "this is the file with just that name, not the one that is listed like it";
        reading.reporter.notice(NoticeKind::Remark, &tidied, reason);
    }
    match as_typed.or(as_shown) {
        Some(entry @ Entry { kind: EntryKind::File(_), .. }) => {
            report_omissions(reading, |omitted| *omitted == *entry.path);
            Ok(entry)
        }
        Some(entry) => Err(Error::NotAFile(path.into(), EntryType::of(&entry.kind))),
        None => {
            reading.conclude([])?;
            Err(match snapshot.has_anything_under(&tidied) {
                true => Error::NotAFile(path.into(), EntryType::Directory),
                false => no_match(reading, path),
            })
        }
    }
}

pub fn write_file(reading: &Reading, entry: &Entry, out: &mut dyn Write) -> Result<()> {
    let size = reading.catalog.size(entry);
    reading.check_output(size)?;
    let coverage = match reading.catalog.content_of(entry) {
        Some(only) if only.text() == (0..reading.layout.text_end()) => Coverage::Everything,
        _ => Coverage::Needed,
    };
    let held = Scratch::new(HELD_IN_MEMORY, reading.resources());
    let mut sink = Cat { filler: HoleFiller::new(out, entry.holes()), held };
    let lost = reading.decode(&Wanted::new(reading.catalog, [(0, entry)]), coverage, &mut sink)?;
    if lost.is_empty() {
        sink.filler.fill_to(size)?;
    }
    out.flush().map_err(Error::Output)?;
    Ok(reading.conclude(lost.iter().map(|_| entry))?)
}

/// Writes a large file out as it is decoded, for as long as its blocks are intact. A small file,
/// and all that follows a damaged block, is held until it has passed its CRC check.
struct Cat<'a> {
    filler: HoleFiller<'a>,
    held: Scratch,
}

impl Sink for Cat<'_> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> refrain_core::Result<()> {
        let is_large = content.located.content.size > HELD_IN_MEMORY as u64;
        if is_large && fragment.provenance == Provenance::IntactBlocks {
            self.filler.write(&fragment)
        } else {
            self.held.append(&fragment)
        }
    }

    fn end(&mut self, _: WantedContent, verdict: Verdict) -> refrain_core::Result<()> {
        let verified = if verdict.is_verified() { self.held.size() } else { 0 };
        self.held.read_out(0..verified, |bytes| self.filler.write(bytes))
    }
}

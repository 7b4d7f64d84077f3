//! Keeping the names of absolute and `..` inputs the same from one append to the next.
//!
//! Such inputs are stored from the deepest folder that they share, which depends on what else is
//! packed along. So an append records, for each name at the top of the archive, which folder it
//! came from. A new archive must have the same bytes wherever its tree lay, and so keeps that
//! record beside them, in an extended attribute of its file, unless it is encrypted.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::path::Path;

use byteorder::{ByteOrder, LE};
use refrain_core::catalog::sorted::holds;
use refrain_core::read::Reading;
use refrain_core::work::{NoticeKind, Reporter};
use refrain_format::block::BlockKind;
use refrain_format::codec::Method;
use refrain_format::entry::{Entry, Xattr};
use refrain_format::origins::{self, FolderDigest, is_same_folder};

use crate::name;
use crate::report::{Misuse, Result};
use crate::sys::{self, Handle};

const ATTRIBUTE: &str = "user.refrain.origins";
/// The longest value that Linux allows. Most file systems allow less.
const ATTRIBUTE_BYTES: usize = 64 << 10;
/// Recorded for a name that a relative input took over. Where that lay is not recorded.
const UNKNOWN: FolderDigest = [0; 16];

type Record = BTreeMap<Vec<u8>, FolderDigest>;

/// What an archive holds already, and where that came from.
#[derive(Default)]
pub struct Origins<'a> {
    entries: &'a [&'a Entry],
    replaces_all: bool,
    in_archive: Record,
    in_attribute: Record,
    /// The origins of the new snapshot's inputs.
    new: Record,
    digests: HashMap<Vec<u8>, FolderDigest>,
}

impl<'a> Origins<'a> {
    /// `entries` are those of the snapshot of `reading`, whose archive is in `file`. A record that
    /// cannot be decoded is only missing: damage to its block stops the append later.
    pub fn of(
        reading: &Reading,
        file: Option<&File>,
        entries: &'a [&'a Entry],
        replaces_all: bool,
    ) -> Result<Self> {
        let mut this = Self { entries, replaces_all, ..Self::default() };
        let read = |payload: &[u8], record: &mut Record| {
            let _ = origins::decode(payload, |top, folder| {
                if holds(entries, top) {
                    record.insert(top.to_vec(), folder);
                }
            });
        };
        let end = reading.layout.snapshot(reading.snapshot.number).map_or(0, |at| at.bytes.end);
        for block in reading.layout.blocks_of(BlockKind::ORIGINS).filter(|block| block.offset < end)
        {
            let payload = reading.blocks.payload(block)?.intact().unwrap_or_default();
            read(&payload, &mut this.in_archive);
        }
        let first_end = reading.layout.snapshots.first().map_or(0, |first| first.bytes.end);
        let attribute = file.and_then(|file| sys::xattr(file, ATTRIBUTE, ATTRIBUTE_BYTES));
        // Copying another archive over the file leaves the attribute behind.
        if let Some(payload) = attribute.unwrap_or_default().strip_prefix(&tag(first_end)) {
            read(payload, &mut this.in_attribute);
        }
        Ok(this)
    }

    /// The folder from which to store `path`, given the one that it shares with the other inputs.
    /// All three are absolute paths without their leading slash.
    pub fn base_of<'p>(
        &mut self,
        path: &'p [u8],
        shared: &[u8],
        reporter: &Reporter,
    ) -> Result<&'p [u8]> {
        let (usual, is_root) = (&path[..shared.len()], path == sys::volume(path));
        let (base, remark) = match self.entries.is_empty() || is_root {
            true => (usual, None),
            false => self.choose(path, usual)?,
        };
        if let Some(why) = remark.filter(|_| !self.replaces_all) {
            let reason = format!("stored as {}, {why}", name::show(below(path, base)));
            reporter.notice(NoticeKind::Remark, &sys::rooted(path), reason);
        }
        let folder = self.digest(&sys::rooted(base));
        if !is_root {
            self.new.insert(top(below(path, base)).to_vec(), folder);
        }
        Ok(base)
    }

    /// The base for `path` in an archive that has entries, with a remark if it is a guess or is not
    /// the `usual` one. A recorded origin decides; failing that, a name that the archive has.
    fn choose<'p>(
        &mut self,
        path: &'p [u8],
        usual: &'p [u8],
    ) -> Result<(&'p [u8], Option<String>)> {
        let volume = sys::volume(path);
        let folders = name::ancestors_longer_than(path, volume.len());
        let bases = Vec::from_iter([volume].into_iter().chain(folders));
        for &base in &bases {
            if let Some(origin) = self.origin(top(below(path, base)))
                && is_same_folder(&origin, &self.digest(&sys::rooted(base)))
            {
                return Ok((base, None));
            }
        }
        let bases = &bases[..bases.partition_point(|base| base.len() <= usual.len())];
        let is_unclaimed = |base: &[u8]| self.origin(top(below(path, base))).is_none();
        let is_taken = |base: &[u8]| holds(self.entries, top(below(path, base)));
        let is_likely = |base: &&[u8]| is_unclaimed(base) && holds(self.entries, below(path, base));
        let likely = bases.iter().copied().find(is_likely);
        if let Some(base) = likely.or((is_unclaimed(usual) || self.replaces_all).then_some(usual)) {
            let doubt = "in place of what the archive has there, whose origin it does not record";
            return Ok((base, is_taken(base).then(|| doubt.into())));
        }
        let taken = top(below(path, usual));
        let Some(base) = bases.iter().rfind(|&&base| is_unclaimed(base) && !is_taken(base)) else {
            return Err(Misuse::NoNameLeft { path: path.into(), taken: taken.into() }.into());
        };
        let why = format!("since the archive's {} is from another folder", name::show(taken));
        Ok((base, Some(format!("{why}; a relative path would replace that"))))
    }

    /// Takes note of a relative input, which is always stored as it was typed.
    pub fn note_relative(&mut self, stored: &[u8]) {
        if let Some(&origin) = self.in_archive.get(top(stored))
            && !is_same_folder(&origin, &self.digest(b"."))
        {
            self.new.entry(top(stored).to_vec()).or_insert(UNKNOWN);
        }
    }

    fn origin(&self, top: &[u8]) -> Option<FolderDigest> {
        let records = [&self.new, &self.in_archive, &self.in_attribute];
        records.iter().find_map(|record| record.get(top).copied()).filter(|&known| known != UNKNOWN)
    }

    fn digest(&mut self, folder: &[u8]) -> FolderDigest {
        *self.digests.entry(folder.to_vec()).or_insert_with(|| {
            let real = Path::canonicalize(name::as_path(folder));
            origins::folder_digest(folder, real.as_deref().map_or(folder, name::as_bytes))
        })
    }

    /// The payload of a block with the origins that the archive does not have yet, if there are
    /// any.
    pub fn finish(self) -> Option<Vec<u8>> {
        encode(self.new.iter().filter(|&(top, folder)| self.in_archive.get(top) != Some(folder)))
    }

    /// For a copy of the archive, the payloads of its block and of its attribute. One that is
    /// encrypted or in pieces `has_no_attribute`.
    pub fn carried_over(mut self, has_no_attribute: bool) -> (Option<Vec<u8>>, Option<Vec<u8>>) {
        if has_no_attribute {
            self.in_attribute.append(&mut self.in_archive);
            return (encode(self.in_attribute.iter()), None);
        }
        (encode(self.in_archive.iter()), encode(self.in_attribute.iter()))
    }
}

fn encode<'r>(records: impl Iterator<Item = (&'r Vec<u8>, &'r FolderDigest)>) -> Option<Vec<u8>> {
    let records = Vec::from_iter(records.map(|(top, &folder)| (&top[..], folder)));
    // Only millions of inputs can pass the limit on a stream, and then no origins are recorded.
    (!records.is_empty()).then(|| origins::encode(records, Method::Zstd(3)).ok())?
}

/// Keeps `payload` beside a new archive, whose snapshot ends at `end`. Without it, as on a file
/// system that has no such attributes, the first append has to guess, and says so.
pub fn attach(file: &File, end: u64, payload: &[u8]) {
    let value = [&tag(end), payload].concat();
    let _ = Handle::File(file).set_xattr(&Xattr { name: ATTRIBUTE.into(), value });
}

/// A prefix that ties the attribute to its archive: the offset at which the first snapshot ends.
fn tag(end: u64) -> [u8; 8] {
    let mut bytes = [0; 8];
    LE::write_u64(&mut bytes, end);
    bytes
}

/// What is left of `path` after `base`, a folder above it.
pub fn below<'p>(path: &'p [u8], base: &[u8]) -> &'p [u8] {
    path.get(base.len() + usize::from(!base.is_empty())..).unwrap_or_default()
}

fn top(stored: &[u8]) -> &[u8] {
    name::ancestors(stored).next().unwrap_or(stored)
}

//! Finding the entries of a pack, a bundle or a loose file, and what they expand to.

use std::ops::Range;

use refrain_format::wire::Cursor;

use crate::arena::{Reader, Span};
use crate::error::{Error, Result, ensure};
use crate::formats::git::ids::Ids;
use crate::formats::git::object::{Id, Object, ObjectType, ObjectWriter, WRONG_SIZE, prefix};
use crate::formats::git::parse::Commit;
use crate::formats::git::{delta, entry, paths};
use crate::job::Job;

/// The bytes that are kept of a stream's text, for the header of a delta or of a loose object.
const HEAD: usize = 32;
/// A longer commit is not looked at, and nor is more of a bundle's header.
const LONGEST_COMMIT: usize = 1 << 20;

#[derive(Clone, Copy)]
pub enum Base {
    None(ObjectType),
    /// The entry with this index in the same file.
    Offset(u32),
    /// The id with this index in [`Scan::base_ids`].
    Id(u32),
}

pub struct Entry {
    /// Its zlib stream, with the header and the checksum.
    pub stream: Range<u64>,
    /// The length of that stream's text, without the header of a loose object.
    pub text_bytes: u64,
    /// The size of the object once it is whole.
    pub size: u64,
    pub base: Base,
    pub zlib_header: [u8; 2],
}

/// The most that a file's streams may inflate to, and that its objects may come to.
#[derive(Clone, Copy)]
pub struct ScanLimits {
    pub inflated: u64,
    pub expanded: u64,
}

pub struct Scan {
    pub bytes: Span,
    pub width: usize,
    pub is_loose: bool,
    /// Where the first entry starts.
    header_bytes: u64,
    pub entries: Vec<Entry>,
    pub base_ids: Ids,
    /// The [starts](prefix) of the ids of the commits that are whole here, and of their parents.
    pub commits: Vec<u64>,
    /// Why it may have more entries than these.
    pub problem: Option<Error>,
    /// What is left of the limits.
    pub limits: ScanLimits,
}

impl Scan {
    /// It fails only if it is interrupted.
    pub fn new(job: &Job, bytes: &Span, path: &[u8], limits: ScanLimits) -> Result<Self> {
        let is_loose = !entry::starts_pack(&bytes.read(0..HEAD as u64)?);
        let attempt = |width| {
            let mut scan = Self {
                bytes: bytes.clone(),
                width,
                is_loose,
                header_bytes: 0,
                entries: Vec::new(),
                base_ids: Ids::none(width),
                commits: Vec::new(),
                problem: None,
                limits,
            };
            match if is_loose { scan.read_loose(job) } else { scan.read_pack(job) } {
                Err(error) if error.is_interruption() => Err(error),
                read => Ok(Self { problem: read.err(), ..scan }),
            }
        };
        let first = attempt(if is_loose { paths::loose_width(path) } else { 20 })?;
        // Until its end, only a delta that gives its base by id shows which hash a pack has.
        if first.base_ids.count() == 0 || matches!(first.problem, None | Some(Error::Expands)) {
            return Ok(first);
        }
        let second = attempt(32)?;
        Ok(if second.entries.len() > first.entries.len() { second } else { first })
    }

    fn read_loose(&mut self, job: &Job) -> Result<()> {
        const NO_OBJECT: Error = Error::Malformed("it is no git object");
        let mut input = Reader::new(self.bytes.clone());
        let (zlib_header, kept, length) = self.read_stream(job, &mut input, |text| {
            let (object_type, _) = ObjectType::of_header(text).ok_or(NO_OBJECT)?;
            Ok(object_type == ObjectType::Commit)
        })?;
        let (object_type, size) = ObjectType::of_header(&kept).ok_or(NO_OBJECT)?;
        let header = object_type.header(size).len();
        if length - header as u64 != size {
            return Err(WRONG_SIZE);
        }
        let base = Base::None(object_type);
        let entry =
            Entry { stream: 0..input.position(), text_bytes: size, size, base, zlib_header };
        self.add(entry, &kept[header..])?;
        ensure(input.left() == 0, "bytes follow a git object")
    }

    fn read_pack(&mut self, job: &Job) -> Result<()> {
        let mut input = Reader::new(self.bytes.clone());
        let count = entry::read_headers(&mut input)?;
        self.header_bytes = input.position();
        let header = self.bytes.read(0..self.header_bytes.min(LONGEST_COMMIT as u64))?;
        let words = header.split(|byte| b"\n -".contains(byte));
        self.commits.extend(words.filter_map(Id::from_hex).map(|id| prefix(&id)));

        let mut offsets = Vec::new();
        for _ in 0..count {
            let offset = input.position();
            let (code, text_bytes) = entry::read_head(&mut input)?;
            let base = self.read_base(code, offset, &offsets, &mut input)?;
            let start = input.position();
            let (zlib_header, kept, length) =
                self.read_stream(job, &mut input, |_| Ok(code == entry::COMMIT))?;
            let size = match base {
                _ if length != text_bytes => return Err(WRONG_SIZE),
                Base::None(_) => text_bytes,
                _ => delta::read_sizes(&mut Cursor(&kept))?[1],
            };
            let stream = start..input.position();
            self.add(Entry { stream, text_bytes, size, base, zlib_header }, &kept)?;
            offsets.push(offset);
        }
        if input.left() == 32 && self.base_ids.count() == 0 {
            self.width = 32;
        }
        if input.left() < self.width as u64 { Err(Error::CutOff) } else { Ok(()) }
    }

    /// `offsets` are those of the entries before the one at `offset`.
    fn read_base(
        &mut self,
        code: u8,
        offset: u64,
        offsets: &[u64],
        input: &mut Reader,
    ) -> Result<Base> {
        match code {
            entry::OFFSET_DELTA => offsets
                .binary_search(&offset.wrapping_sub(entry::read_distance(input)?))
                .map(|index| Base::Offset(index as u32))
                .map_err(|_| Error::Malformed("a delta's base is no object")),
            entry::REF_DELTA => {
                self.base_ids.bytes.extend(input.take(self.width)?);
                Ok(Base::Id(self.base_ids.count() as u32 - 1))
            }
            _ => ObjectType::of_code(code)
                .map(Base::None)
                .ok_or(Error::Malformed("an object's type is not known")),
        }
    }

    /// Gives a stream's zlib header, the start of its text, and the length of that. `is_commit` is
    /// asked once that start is known.
    fn read_stream(
        &mut self,
        job: &Job,
        input: &mut Reader,
        is_commit: impl Fn(&[u8]) -> Result<bool>,
    ) -> Result<([u8; 2], Vec<u8>, u64)> {
        let zlib_header = *input.peek(2)?.first_chunk().ok_or(Error::CutOff)?;
        let (mut kept, mut most, mut length) = (Vec::new(), HEAD, 0);
        inflate(job, input, |mut text| {
            length += text.len() as u64;
            let left = self.limits.inflated.checked_sub(text.len() as u64);
            self.limits.inflated = left.ok_or(Error::Expands)?;
            while let Some(part @ [_, ..]) = text.split_off(..text.len().min(most - kept.len())) {
                kept.extend_from_slice(part);
                if kept.len() == HEAD && is_commit(&kept)? {
                    most = LONGEST_COMMIT;
                }
            }
            Ok(())
        })?;
        Ok((zlib_header, kept, length))
    }

    fn add(&mut self, entry: Entry, text: &[u8]) -> Result<()> {
        self.limits.expanded =
            self.limits.expanded.checked_sub(entry.size).ok_or(Error::Expands)?;
        if let Base::None(ObjectType::Commit) = entry.base
            && let Some(Commit { tree, parents, .. }) = Commit::parse(text)
        {
            let own = Id::of(ObjectType::Commit, text, tree.len());
            self.commits.extend(parents.iter().chain([&own]).map(|id| prefix(id)));
        }
        self.entries.push(entry);
        Ok(())
    }

    /// Its bytes before the first entry, and those after the last.
    pub fn framing(&self) -> [Span; 2] {
        let end = self.entries.last().map_or(self.header_bytes, |last| last.stream.end);
        [0..self.header_bytes, end..u64::MAX].map(|range| self.bytes.slice(range))
    }

    pub(super) fn inflate(&self, job: &Job, entry: &Entry) -> Result<Object> {
        let mut header = match entry.base {
            Base::None(object_type) if self.is_loose => object_type.header(entry.size).len(),
            _ => 0,
        };
        let mut text = ObjectWriter::new(job.arena, entry.text_bytes);
        inflate(job, &mut Reader::new(self.bytes.slice(entry.stream.clone())), |bytes| {
            let skipped = header.min(bytes.len());
            header -= skipped;
            text.write(&bytes[skipped..])
        })?;
        text.finish()
    }
}

fn inflate(job: &Job, input: &mut Reader, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut decoder = job.shared.zlib_decoders.take();
    let inflated = decoder.inflate(input, |text| job.poll().and_then(|()| each(text)));
    job.shared.zlib_decoders.give_back(decoder);
    inflated
}

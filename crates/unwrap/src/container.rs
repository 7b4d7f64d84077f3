//! The trait that every format implements, and what its methods are given.

use crate::arena::Span;
use crate::by_product::ByProduct;
use crate::error::{Error, Left, Result};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::members::Lister;
use crate::output::Output;
use crate::part::{Digest, Part, Role, StreamTotals};
use crate::recipe::{PartData, Recipe};
use crate::streams::{Compressor, FoundStreams, InflatedStreams};
use crate::wrapper::Wrapper;

/// The bytes at the start of a file that tell its format, and those at its end that may.
pub const HEAD_BYTES: u64 = 64 << 10;
pub const TAIL_BYTES: u64 = 68 << 10;

/// A file this large may take much memory.
pub const LARGE_FILE: u64 = 32 << 20;
/// A part this long may have left the arena's cache by the time that it is whole.
const LONG_PART: u64 = 4 << 20;

/// A format whose files can be split into parts and a recipe, and joined again bit for bit.
pub trait Container: Sync {
    fn kind(&self) -> RecipeKind;

    /// What a file is counted as if it stays wrapped. One that itself hides no repeats is not counted.
    fn wrapper(&self) -> Option<Wrapper> {
        None
    }

    /// Whether it is so slow that its files are split only [on request](crate::Unwrapper::with_slow_formats).
    fn is_on_request(&self) -> bool {
        false
    }

    /// Whether a file is mostly one compressed member, and is counted as that.
    fn is_package(&self) -> bool {
        false
    }

    /// Whether a file that starts with `head` seems to have this format. Only splitting it shows
    /// whether it has. `head` is the whole file, or at least [`HEAD_BYTES`] of it.
    fn detect(&self, _head: &[u8]) -> bool {
        false
    }

    /// Splits `file`. The recipe is tried before it is used, so this may assume the usual shape.
    /// The files of a git store are split [together](crate::Unwrapper::histories) instead.
    fn split(&self, _context: &SplitContext, _file: &Part) -> Result<Split> {
        Err(Error::NothingInside)
    }

    /// Writes the file of `recipe`, which may be hostile, in bounded memory.
    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        compressor: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>>;

    /// What [`split`](Self::split) found out, from the recipe alone. Parts that are wrapped have
    /// only their sizes. git's columns have none, since a repack splits them anew.
    fn outline(&self, _recipe: &Recipe) -> Result<Outline> {
        Err(Error::Mismatch)
    }

    /// The same as [`detect`](Self::detect), for a file with other bytes before the container.
    /// Without its `tail`, the file's end cannot be seen yet.
    fn detect_embedded(&self, _head: &[u8], _tail: Option<&[u8]>) -> bool {
        false
    }

    /// For a format that compresses nothing: what `head` has of each member. Such a file is only
    /// worth opening for the sake of a member.
    fn uncompressed_members<'h>(&self, _head: &'h [u8]) -> Option<Vec<&'h [u8]>> {
        None
    }

    fn holds(&self) -> Holds {
        Holds::Binary
    }

    /// Lists the file of `size` bytes, if it [holds](Self::holds) members, just as its bytes would
    /// be listed. The parts have no bytes, and it fails if it would need them.
    fn list(&self, _recipe: &Recipe, _size: u64, _lister: &mut Lister) -> Result<()> {
        Err(Error::Mismatch)
    }

    /// How `file` belongs with others that lie beside it.
    fn link(&self, _file: &Span) -> Result<Link> {
        Ok(Link::None)
    }

    /// Whether joining needs the bytes of the part at `index`, and not only its by-product.
    fn reads_part(&self, _index: usize) -> bool {
        true
    }

    /// The parts that are each a whole deflate stream's text, with that stream's records. Other
    /// files may have the same, and then it is made once.
    fn whole_streams<'r>(&self, _recipe: &Recipe<'r>) -> Result<Vec<(&'r PartData, Span)>> {
        Ok(Vec::new())
    }

    /// Whether no other file is worked on beside one of this `size`. That is for when it takes much
    /// memory, or keeps all threads busy by itself. It has a `recipe` if it is being joined.
    fn goes_alone(&self, size: u64, _recipe: Option<&Recipe>) -> bool {
        size >= LARGE_FILE
    }
}

/// What a search can find in the files of a format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holds {
    /// Each part is a member, which can be read without joining the file.
    Members,
    /// The file is itself text.
    Text,
    Binary,
    /// It is a git pack, or a loose object that is in a store.
    Objects,
    /// It is an index of git's objects. It lists its other bytes as framing.
    Ids,
}

/// Takes the path of the member that each part is, in order.
pub type EachPath<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// A *companion* is a file that follows from another, its *leader*, as a git index does from its
/// pack. They belong together if they have a key in common.
pub enum Link {
    None,
    Leader(Vec<Vec<u8>>),
    Companion(Vec<Vec<u8>>),
}

/// Tells the format of a file from its head and its tail.
pub type Detector = fn(&[u8], &[u8]) -> Option<RecipeKind>;

/// What splitting a file has at hand.
#[derive(Clone, Copy)]
pub struct SplitContext<'a> {
    pub job: &'a Job<'a>,
    pub inflated: &'a InflatedStreams,
    pub detector: Detector,
    /// It is 1 for a file that lies in no other.
    pub depth: u64,
    /// All the parts of the file around it, or all the files of its batch.
    pub siblings: &'a [Part],
    pub companions: &'a [&'a Part],
    /// It has been split already.
    pub leader: Option<&'a Part>,
}

impl SplitContext<'_> {
    pub fn part(&self, bytes: Span, role: Role) -> Result<Part> {
        let (crc, digest) = self.job.sums(&bytes)?;
        self.summed_part(bytes, role, crc, digest)
    }

    /// The same for the only part of `file`, whose `crc` is known. A long one is not read again for
    /// its digest: any other file with the same digest has the same part.
    pub fn only_part(&self, file: &Part, bytes: Span, role: Role, crc: u32) -> Result<Part> {
        if bytes.len() <= LONG_PART {
            return self.part(bytes, role);
        }
        let digest = blake3::derive_key("refrain: the only part of a file", &file.digest);
        self.summed_part(bytes, role, crc, digest)
    }

    fn summed_part(&self, bytes: Span, role: Role, crc: u32, digest: Digest) -> Result<Part> {
        let size = bytes.len();
        let mut part =
            Part { bytes, size, crc, digest, role, kind: None, left: None, inside: None };
        if let Role::Member(_) = part.role {
            let is_short = size <= HEAD_BYTES + TAIL_BYTES;
            let head = part.bytes.read(0..if is_short { size } else { HEAD_BYTES })?;
            let tail = if is_short { &head } else { &part.bytes.read(size - TAIL_BYTES..size)? };
            part.kind = (self.detector)(&head, tail);
            let format = Wrapper::without_recipe(&head).filter(|_| part.kind.is_none());
            part.left = format.map(|format| Left { format, cause: Error::NoRecipe }.into());
        }
        Ok(part)
    }
}

/// A file that has been split, by a recipe that has not been tried yet.
#[derive(Default)]
pub struct Split {
    /// The sections of its recipe.
    pub sections: Vec<Span>,
    pub parts: Vec<Part>,
    pub streams: FoundStreams,
    /// See [`Unwrapped::is_sure_gain`](crate::Unwrapped::is_sure_gain).
    pub is_sure_gain: bool,
    /// Whether the parser would see its members just as well in the file as it is.
    pub hides_nothing: bool,
}

pub struct Outline {
    /// One for each part after the recipe.
    pub roles: Vec<Role>,
    pub totals: StreamTotals,
}

impl Outline {
    /// That of a file with no deflate streams.
    pub(crate) fn of(roles: impl Into<Vec<Role>>) -> Self {
        Self { roles: roles.into(), totals: StreamTotals::default() }
    }

    /// The same, with the roles of the members that `paths` names.
    pub(crate) fn of_members(
        recipe: &Recipe,
        paths: fn(&Recipe, EachPath) -> Result<()>,
    ) -> Result<Self> {
        let mut roles = Vec::new();
        paths(recipe, &mut |path| {
            roles.push(Role::member(path));
            crate::error::ensure(roles.len() <= recipe.parts.len(), "it has too few parts")
        })?;
        Ok(Self::of(roles))
    }
}

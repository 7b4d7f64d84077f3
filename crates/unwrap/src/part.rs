//! What a file is split into.

use std::sync::Arc;

use crate::arena::Span;
use crate::by_product::ByProduct;
use crate::error::Left;
use crate::kind::RecipeKind;

/// Paths only say which parts are alike, so the end of a long one will do.
const KEPT_PATH: usize = 256;

/// Equal digests stand for equal bytes.
pub type Digest = [u8; 32];

/// What a part holds. Like parts compress best side by side, and in this order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A file, with its path in the one around it. That is empty if it is the only one there.
    Member(Box<[u8]>),
    /// Data of one sort that is no file, such as the text of git's trees. A format numbers its own.
    Column(u8),
    Recipe(RecipeKind),
}

impl Role {
    pub fn member(path: &[u8]) -> Self {
        Self::Member(path[path.len().saturating_sub(KEPT_PATH)..].into())
    }
}

/// A file, or one of the byte strings that a file is split into.
#[derive(Clone)]
pub struct Part {
    /// They need not be kept once it has an `inside`.
    pub bytes: Span,
    pub size: u64,
    pub crc: u32,
    pub digest: Digest,
    pub role: Role,
    /// The format that it seems to have.
    pub kind: Option<RecipeKind>,
    /// Why it is stored as it is, if it is compressed and lies in another file.
    pub left: Option<Box<Left>>,
    /// Its own parts, which are stored in its place.
    pub inside: Option<Arc<Unwrapped>>,
}

impl Part {
    pub(crate) fn may_be_split(&self) -> bool {
        self.kind.is_some() && self.inside.is_none()
    }

    /// It is equal for two parts that are stored alike: the same bytes, split in the same way.
    pub fn identity(&self) -> &Digest {
        self.inside.as_ref().map_or(&self.digest, |inside| &inside.identity)
    }
}

/// What a file's compressed streams come to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StreamTotals {
    pub inflated_bytes: u64,
    /// What the model's wrong predictions take in the recipe.
    pub correction_bytes: u64,
}

/// A file that has been split, with all that is nested in it.
pub struct Unwrapped {
    /// The recipe, and then all that it takes.
    pub parts: Vec<Part>,
    /// Those of the file and of its members, at any depth.
    pub totals: StreamTotals,
    /// Whether the parts are bound to compress better than the file, if neither repeats earlier
    /// text.
    pub is_sure_gain: bool,
    /// What joining the parts gives besides the file.
    pub(crate) by_product: Option<ByProduct>,
    /// The parts at any depth. One that is met several times counts each time.
    pub(crate) part_count: u64,
    identity: Digest,
}

impl Unwrapped {
    /// `totals` are those of the file's own streams.
    pub fn new(parts: Vec<Part>, mut totals: StreamTotals) -> Self {
        let mut identity = blake3::Hasher::new_derive_key("refrain: the parts of a file");
        for part in &parts {
            identity.update(part.identity());
            if let (Some(inside), Role::Member(_)) = (&part.inside, &part.role) {
                let StreamTotals { inflated_bytes, correction_bytes } = inside.totals;
                totals.inflated_bytes = totals.inflated_bytes.saturating_add(inflated_bytes);
                totals.correction_bytes = totals.correction_bytes.saturating_add(correction_bytes);
            }
        }
        let identity = identity.finalize().into();
        let nested = parts.iter().flat_map(|part| &part.inside).map(|inside| inside.part_count);
        let part_count = nested.fold(parts.len() as u64, u64::saturating_add);
        Self { parts, totals, is_sure_gain: false, by_product: None, part_count, identity }
    }
}

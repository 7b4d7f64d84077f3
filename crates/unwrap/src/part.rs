//! What a file is taken apart into.

use std::sync::Arc;

use crate::bytes::{Shelf, Span};
use crate::error::Result;
use crate::recipe::{Ingredient, Kind};
use crate::sniff::{has_zip_end, sniff};

/// Names only say which parts are alike, so the end of a long one will do.
const KEPT_NAME: usize = 256;

/// What a part holds. Like parts compress best side by side, and in this order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A file, with its path in the one around it. That is empty if it is the only one there.
    Member(Box<[u8]>),
    GitBlobs,
    GitCommits,
    GitTrees,
    GitNames,
    Recipe(Kind),
}

impl Role {
    pub(crate) fn member(name: &[u8]) -> Self {
        Self::Member(name[name.len().saturating_sub(KEPT_NAME)..].into())
    }
}

#[derive(Clone, Debug)]
pub struct Part {
    /// It may be empty.
    pub bytes: Span,
    pub crc: u32,
    pub role: Role,
    /// What it seems to be.
    pub kind: Option<Kind>,
    /// Its own parts, which are stored in its place.
    pub inside: Option<Arc<Unwrapped>>,
}

#[derive(Debug)]
pub struct Unwrapped {
    /// The recipe, and then all that it takes.
    pub parts: Vec<Part>,
    /// The bytes that were inflated, at any depth.
    pub inflated_bytes: u64,
    /// What the model's wrong predictions take in the recipes, at any depth.
    pub correction_bytes: u64,
    /// Whether the parts are bound to compress better than the file, if neither repeats earlier
    /// text.
    pub is_sure_gain: bool,
}

impl Part {
    /// Its bytes as they are, to follow a recipe with.
    pub(crate) fn ingredient(&self) -> Ingredient {
        Ingredient::new(self.bytes.clone(), self.crc)
    }

    /// Reads `bytes` for their CRC and, if they are a member, their kind.
    pub(crate) fn new(shelf: &dyn Shelf, bytes: Span, role: Role) -> Result<Self> {
        let mut crc = crc32fast::Hasher::new();
        let mut kind = None;
        let mut read = 0;
        bytes.scan(shelf, |buffer| {
            crc.update(buffer);
            let is_member = matches!(role, Role::Member(_));
            if is_member && read == 0 {
                kind = sniff(buffer);
            }
            read += buffer.len() as u64;
            if is_member && read == bytes.len() {
                kind = kind.or_else(|| has_zip_end(buffer).then_some(Kind::Zip));
            }
        })?;
        Ok(Self { bytes, crc: crc.finalize(), role, kind, inside: None })
    }
}
